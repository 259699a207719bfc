"""What an output's name asks for, and all that can be refused before rendering."""

import os
import warnings
from enum import Enum, auto
from pathlib import Path

from gpuphong.errors import FieldError, GpuphongWarning, InputError, display_name, quoted, unknown
from gpuphong.film.storyboard import asked_frames, frames_to_show
from gpuphong.picture.layers import GEOMETRY_LAYERS, check_layer
from gpuphong.resume.ownership import objection
from gpuphong.scene.scene import TRANSPARENT, Scene
from gpuphong.writers.checks import check_place, check_writable
from gpuphong.writers.folders import frames_in
from gpuphong.writers.formats import FILM_SUFFIXES, PICTURE_SUFFIXES, PathLike, refusal

_PLAYABLE = 4096, 2304  # H.264's level 5.2


class OutputKind(Enum):
    PICTURE = auto()
    FILM = auto()
    FOLDER = auto()


def default_output(scene: Scene) -> Path:
    """The scene's name as .png, or as .mp4 if something moves; a transparent film is .webp."""
    if frames_to_show(scene) == 1:
        return Path(f"{scene.name}.png")
    return Path(f"{scene.name}.webp" if scene.background == TRANSPARENT else f"{scene.name}.mp4")


def names_folder(output: str) -> bool:
    return not Path(output).suffix or output.endswith(("/", os.sep)) or os.path.isdir(output)  # noqa: PTH112


def check_output(
    scene: Scene, output: PathLike, layer: str = "color", *, is_live: bool = False, force: bool = False
) -> OutputKind:
    """Raises InputError unless the scene can go there. With `is_live`, more timesteps are still to come."""
    check_layer(layer)
    if not isinstance(output, str | os.PathLike) or not (text := os.fspath(output)) or "\0" in text:
        raise FieldError(f"expected the name of a file or folder, found {quoted(output)}", ("output",))
    path, suffix = Path(text), Path(text).suffix.lower()
    moves = frames_to_show(scene) > 1 or (is_live and asked_frames(scene) is None)
    if names_folder(text):
        check_place(path / "frame.png")
        _spare_inputs(scene, frames := _frames_to_replace(path))
        if not force and (cause := objection(frames)):
            raise InputError(cause)
        return OutputKind.FOLDER
    if suffix not in PICTURE_SUFFIXES + FILM_SUFFIXES:
        known = [each[1:] for each in dict.fromkeys(PICTURE_SUFFIXES + FILM_SUFFIXES)]
        _spare_inputs(scene, [path])
        raise refusal(
            path, f"{unknown('format', suffix[1:], known, likeness=0.65)} (a folder's name may end with /)"
        )
    _spare_inputs(scene, [path])
    is_film = suffix in FILM_SUFFIXES and (moves or suffix not in PICTURE_SUFFIXES)
    if not is_film and (count := scene.animation.frames or 1) > 1:
        cure = f"use {', '.join(FILM_SUFFIXES)} or a folder, or set frames to 1"
        raise refusal(path, f"{quoted(suffix)} holds one picture, not {count:,} frames; {cure}")
    alpha = scene.background == TRANSPARENT and layer not in GEOMETRY_LAYERS
    check_writable(path, film=is_film, size=scene.render.size, alpha=alpha)
    if suffix == ".mp4" and (max(size := scene.render.size) > _PLAYABLE[0] or min(size) > _PLAYABLE[1]):
        cause = "many players and browsers decode no MP4 larger than {}x{}".format(*_PLAYABLE)
        warnings.warn(f"{display_name(path)}: {cause}", GpuphongWarning, stacklevel=2)
    return OutputKind.FILM if is_film else OutputKind.PICTURE


def _frames_to_replace(folder: Path) -> list[Path]:
    try:
        frames = frames_in(folder)
    except OSError as error:
        raise refusal(folder, f"cannot list the folder: {error.strerror}") from None
    for blocker in filter(Path.is_dir, frames):
        raise refusal(blocker, "is a folder, where a frame would go")
    return frames


def _identity(path: Path) -> tuple[int, int] | None:
    """The same for all names of one file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


def _spare_inputs(scene: Scene, replaced: list[Path]) -> None:
    inputs = {_identity(file): file for file in scene.files}
    for path in replaced:
        if (identity := _identity(path)) and identity in inputs:
            raise refusal(path, f"it would overwrite the input {display_name(inputs[identity])}")
