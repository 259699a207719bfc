"""A particle file, or numbered ones, as a trajectory."""

import glob
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from gpuphong.errors import InputError, display_name
from gpuphong.readers.detect import open_file
from gpuphong.readers.parsing.base import Options
from gpuphong.readers.series import Series
from gpuphong.timesteps.trajectory import Trajectory


class NumberedFiles(os.PathLike[str]):
    """Files whose names differ only in their numbers. It stands for a pattern that matches just these."""

    def __init__(self, paths: Iterable[str | os.PathLike[str]]) -> None:
        names = sorted({str(Path(path)) for path in paths}, key=_numeric_order)
        split_names = [_split_at_numbers(name) for name in names]
        for name, parts in zip(names, split_names, strict=True):
            if parts[::2] != split_names[0][::2]:
                both = f"{display_name(names[0])} and {display_name(name)}"
                raise InputError(f"{both} are not one trajectory: their names differ in more than numbers")
        self.paths = [Path(name) for name in names]
        variants_by_part = zip(*split_names, strict=True)
        self._pattern = "".join(
            "*" if len(set(variants)) > 1 else variants[0] for variants in variants_by_part
        )

    def __fspath__(self) -> str:
        return self._pattern


def matching_files(pattern: str | os.PathLike[str]) -> list[Path]:
    """Returns the file of this name, or else those that it matches as a pattern, in numeric order."""
    if isinstance(pattern, NumberedFiles):
        return pattern.paths
    path = Path(pattern)
    if os.path.lexists(path) or not re.search(r"[*?[]", str(path)) or "\0" in str(path):
        return [path]
    # A scene file's folder, put before the pattern, may have brackets in its name.
    folder = next((parent for parent in path.parents if os.path.isdir(parent)), Path())  # noqa: PTH112
    names = glob.glob(str(path.relative_to(folder)), root_dir=folder)  # noqa: PTH207
    files = [folder / name for name in sorted(names, key=_numeric_order) if (folder / name).is_file()]
    if not files:
        raise InputError(f"{display_name(path)}: no file matches the pattern")
    return files


def _split_at_numbers(name: str) -> list[str]:
    """Returns a name's text and numbers in turn, starting with text."""
    return re.split(r"([0-9]+)", name)


def _numeric_order(name: str) -> tuple[list[str | int], str]:
    parts = _split_at_numbers(name)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name


def open_trajectory(
    path: str | os.PathLike[str],
    *,
    columns: Sequence[str] | None = None,
    species: str = "auto",
    assembly: str | None = None,
) -> Trajectory:
    """Returns the timesteps of a particle file, or of the files that a pattern matches, in numeric order.

    The keywords are the options of `Particles` that say how a file is read.
    """
    files = matching_files(path)
    options = Options(tuple(columns) if columns else None, species, assembly)
    if len(files) > 1:
        return Series(Path(path), files, options)
    trajectory = open_file(files[0], options)
    if not trajectory.has_positions:
        raise InputError(
            f"{trajectory.name}: a topology has no positions; give it with --topology, beside a trajectory"
        )
    return trajectory
