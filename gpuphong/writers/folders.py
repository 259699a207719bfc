"""The names of the frames in a folder."""

import re
from pathlib import Path

FRAME_NAME = re.compile(r"frame_([0-9]{4,})\.png")
_FEWEST_DIGITS = 4


def frame_name(frame: int, count: int = 1) -> str:
    """Returns a frame's file name. All names in a film of `count` frames are as long, so that they sort."""
    digits = max(_FEWEST_DIGITS, len(str(count - 1)))
    return f"frame_{frame:0{digits}d}.png"


def frames_in(folder: Path) -> list[Path]:
    """Returns the entries that are named like frames, in no order. A missing folder has none."""
    try:
        return [path for path in folder.iterdir() if FRAME_NAME.fullmatch(path.name)]
    except FileNotFoundError:
        return []
