"""What an output's name asks for, and all that can be refused before rendering."""

import os
from enum import Enum, auto
from pathlib import Path

from gpuphong.errors import FieldError, InputError, display_name, quoted, warn
from gpuphong.film.storyboard import asked_frames, frames_to_show
from gpuphong.picture.passes import render_pass_named
from gpuphong.resume.ownership import objection
from gpuphong.scene.scene import TRANSPARENT, Scene
from gpuphong.writers.checks import check_place, check_writable
from gpuphong.writers.folders import frames_in
from gpuphong.writers.formats import FILM_SUFFIXES, PICTURE_SUFFIXES, PathLike, refusal, unknown_format

_SUFFIXES = tuple(dict.fromkeys(PICTURE_SUFFIXES + FILM_SUFFIXES))
# The largest frame of H.264's level 5.2.
_PLAYABLE_WIDTH = 4096
_PLAYABLE_HEIGHT = 2304


class OutputKind(Enum):
    """What an output holds: one picture, a film in one file, or a folder of frames."""

    PICTURE = auto()
    FILM = auto()
    FOLDER = auto()


def default_output(scene: Scene) -> Path:
    """Returns the scene's name with .png, or with .mp4 if something moves. A transparent film is .webp."""
    if frames_to_show(scene) == 1:
        return Path(f"{scene.name}.png")
    if scene.background == TRANSPARENT:
        return Path(f"{scene.name}.webp")
    return Path(f"{scene.name}.mp4")


def names_folder(output: str) -> bool:
    """Returns whether the name has no suffix, ends with a slash, or is that of an existing folder."""
    return not Path(output).suffix or output.endswith(("/", os.sep)) or os.path.isdir(output)  # noqa: PTH112


def check_output(
    scene: Scene, output: PathLike, layer: str = "color", *, is_live: bool = False, force: bool = False
) -> OutputKind:
    """Returns what kind of output this is, or raises InputError if the scene cannot be rendered to it.

    `layer` is the render pass. With `is_live`, more timesteps are still to come. With `force`, a folder's
    frames may be replaced whoever wrote them.
    """
    render_pass = render_pass_named(layer)
    name = _checked_name(output)
    path = Path(name)
    is_moving = frames_to_show(scene) > 1 or (is_live and asked_frames(scene) is None)
    if names_folder(name):
        _check_folder(scene, path, force=force)
        return OutputKind.FOLDER
    _spare_inputs(scene, [path])
    kind = _kind_of_file(scene, path, is_moving=is_moving)
    has_alpha = scene.background == TRANSPARENT and render_pass.is_of_colors
    check_writable(path, film=kind == OutputKind.FILM, size=scene.render.size, alpha=has_alpha)
    if path.suffix.lower() == ".mp4" and not _is_playable(scene.render.size):
        cause = f"many players and browsers decode no MP4 larger than {_PLAYABLE_WIDTH}x{_PLAYABLE_HEIGHT}"
        warn(f"{display_name(path)}: {cause}")
    return kind


def _checked_name(output: object) -> str:
    name = os.fspath(output) if isinstance(output, str | os.PathLike) else ""
    if not name or "\0" in name:
        raise FieldError(f"expected the name of a file or folder, found {quoted(output)}", ("output",))
    return name


def _kind_of_file(scene: Scene, path: Path, *, is_moving: bool) -> OutputKind:
    """Returns whether the file is a picture or a film. A suffix that suits both is a film if it moves."""
    suffix = path.suffix.lower()
    if suffix not in _SUFFIXES:
        raise refusal(path, f"{unknown_format(suffix, _SUFFIXES)} (a folder's name may end with /)")
    if suffix in FILM_SUFFIXES and (is_moving or suffix not in PICTURE_SUFFIXES):
        return OutputKind.FILM
    frame_count = scene.animation.frames or 1
    if frame_count > 1:
        cure = f"use {', '.join(FILM_SUFFIXES)} or a folder, or set frames to 1"
        raise refusal(path, f"{quoted(suffix)} holds one picture, not {frame_count:,} frames; {cure}")
    return OutputKind.PICTURE


def _is_playable(size: tuple[int, int]) -> bool:
    return max(size) <= _PLAYABLE_WIDTH and min(size) <= _PLAYABLE_HEIGHT


def _check_folder(scene: Scene, folder: Path, *, force: bool) -> None:
    check_place(folder / "frame.png")
    frames = _frames_to_replace(folder)
    _spare_inputs(scene, frames)
    if force:
        return
    cause = objection(frames)
    if cause:
        raise InputError(cause)


def _frames_to_replace(folder: Path) -> list[Path]:
    try:
        frames = frames_in(folder)
    except OSError as error:
        raise refusal(folder, f"cannot list the folder: {error.strerror}") from None
    for frame in frames:
        if frame.is_dir():
            raise refusal(frame, "is a folder, where a frame would go")
    return frames


def _identity(path: Path) -> tuple[int, int] | None:
    """Returns a value that is the same for all names of one file, or None if there is no such file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


def _spare_inputs(scene: Scene, replaced: list[Path]) -> None:
    """Raises InputError if any of the files to be replaced is one that the scene reads."""
    inputs = {_identity(file): file for file in scene.files}
    for path in replaced:
        identity = _identity(path)
        if identity is not None and identity in inputs:
            raise refusal(path, f"it would overwrite the input {display_name(inputs[identity])}")
