"""A particle file, or numbered ones, as a trajectory."""

import glob
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from gpuphong.errors import InputError, display_name
from gpuphong.readers.detect import open_file
from gpuphong.readers.parsing.base import Options
from gpuphong.readers.series import Series
from gpuphong.timesteps.trajectory import Trajectory


class NumberedFiles(os.PathLike[str]):
    """Files whose names differ only in their numbers. It stands for a pattern that matches just these."""

    def __init__(self, paths: Iterable[str | os.PathLike[str]]) -> None:
        names = sorted({str(Path(path)) for path in paths}, key=_numeric_order)
        parts = [re.split(r"([0-9]+)", name) for name in names]
        for name, own in zip(names, parts, strict=True):
            if own[::2] != parts[0][::2]:
                both = f"{display_name(names[0])} and {display_name(name)}"
                raise InputError(f"{both} are not one trajectory: their names differ in more than numbers")
        self.paths = [Path(name) for name in names]
        self._pattern = "".join("*" if len(set(each)) > 1 else each[0] for each in zip(*parts, strict=True))

    def __fspath__(self) -> str:
        return self._pattern


def matching_files(given: str | os.PathLike[str]) -> list[Path]:
    """The file itself, or else those that it matches as a pattern, in numeric order."""
    if isinstance(given, NumberedFiles):
        return given.paths
    path = Path(given)
    if os.path.lexists(path) or not re.search(r"[*?[]", str(path)) or "\0" in str(path):
        return [path]
    # A scene file's folder, put before the pattern, may have brackets in its name.
    folder = next((parent for parent in path.parents if os.path.isdir(parent)), Path())  # noqa: PTH112
    names = glob.glob(str(path.relative_to(folder)), root_dir=folder)  # noqa: PTH207
    files = [folder / name for name in sorted(names, key=_numeric_order) if (folder / name).is_file()]
    if not files:
        raise InputError(f"{display_name(path)}: no file matches the pattern")
    return files


def _numeric_order(name: str) -> tuple[list[str | int], str]:
    parts = re.split(r"([0-9]+)", name)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name


def open_trajectory(
    path: str | os.PathLike[str], *, columns: Sequence[str] | None = None, **options: Any
) -> Trajectory:
    """The timesteps of a particle file, or of the files that a pattern matches, in numeric order.

    The keywords are the options of `Particles` that say how a file is read.
    """
    files, choices = matching_files(path), Options(tuple(columns) if columns else None, **options)
    if len(files) > 1:
        return Series(Path(path), files, choices)
    if not (trajectory := open_file(files[0], choices)).has_positions:
        raise InputError(
            f"{trajectory.name}: a topology has no positions; give it with --topology, beside a trajectory"
        )
    return trajectory
