"""Which frames in a folder a film may replace: those that a film of ours left there."""

from pathlib import Path

from gpuphong.errors import display_name
from gpuphong.resume.finished import has_mark


def is_foreign(frame: Path) -> bool:
    """Returns whether something is at this path that gpuphong did not write as a film's frame.

    Each file is judged by itself, since a folder's mark says nothing of what was put there later.
    """
    from gpuphong.writers.png import is_own_frame

    try:
        if frame.is_symlink():
            return True
        if not frame.is_file():
            return frame.exists()
        with frame.open("rb") as file:
            # The first release encoded stills like frames, but only a still carries a record of its own.
            return not is_own_frame(file) or has_mark(frame)
    except FileNotFoundError:
        return False
    except OSError:
        return True


def objection(frames: list[Path]) -> str | None:
    """Returns the reason why these frames must not be replaced, or None if they may be."""
    foreign = sorted(filter(is_foreign, frames))
    if not foreign:
        return None
    names = str(foreign[0])
    if len(foreign) > 1:
        names += f" and {len(foreign) - 1:,} more"
    return display_name(
        f"{names}: not from a film that gpuphong wrote; choose another folder, "
        "or use --force to replace all frames in this one"
    )
