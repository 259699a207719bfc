"""Many files as one trajectory: one after another, or side by side where each processor wrote its own."""

import operator
from bisect import bisect_right
from itertools import accumulate
from pathlib import Path

import numpy as np

from gpuphong.errors import InputError, display_name, warn
from gpuphong.readers.detect import open_file
from gpuphong.readers.parsing.base import FileTrajectory, Options
from gpuphong.readers.parsing.text import CutOffError
from gpuphong.timesteps.timestep import Timestep

_MOST_COMPARED = 16
_MOST_OVERLAP = 0.25  # of two processors' regions, along the axis that parts them


class Series:
    """The timesteps of each group of files in turn. A group is one file, or one from each processor."""

    def __init__(self, pattern: Path, files: list[Path], options: Options) -> None:
        self.name = display_name(pattern)
        parts: list[FileTrajectory] = []
        for file in files:
            try:
                parts.append(open_file(file, options))
            except CutOffError as error:
                if file is not files[-1]:
                    raise
                warn(f"{error}; reading the {len(parts):,} files before it")
            parts[-1].release()
        self.files = tuple(file for part in parts for file in part.files)
        self.assemblies = parts[0].assemblies
        self._groups = _by_processor(parts, self.name) or [[part] for part in parts]
        self._starts = list(accumulate((min(map(len, group)) for group in self._groups), initial=0))
        self._open_group = 0

    def __len__(self) -> int:
        return self._starts[-1]

    def __getitem__(self, index: int, /) -> Timestep:
        index = range(len(self))[operator.index(index)]
        group = bisect_right(self._starts, index) - 1
        if group != self._open_group:
            for part in self._groups[self._open_group]:
                part.release()
            self._open_group = group
        index_in_group = index - self._starts[group]
        return _joined([part[index_in_group] for part in self._groups[group]], self.name)


def _by_processor(parts: list[FileTrajectory], name: str) -> list[list[FileTrajectory]] | None:
    """Groups dumps that start at the same step and share no particle, or returns None if there are none."""
    by_step: dict[int, list[FileTrajectory]] = {}
    for part in parts:
        first_step = getattr(part, "steps", [None])[0]
        if first_step is None:
            return None
        by_step.setdefault(first_step, []).append(part)
    groups = [by_step[step] for step in sorted(by_step)]
    fullest = max(reversed(groups), key=len)
    last = min(map(len, fullest)) - 1
    if len(fullest) == 1 or not _are_apart([part[last] for part in fullest[:_MOST_COMPARED]]):
        return None
    if len(groups[-1]) < len(fullest):
        warn(f"{name}: the last timestep lacks some processors' files; reading those before it")
        groups.pop()
    return groups


def _are_apart(timesteps: list[Timestep]) -> bool:
    """Tells parts of one system from its replicas, which have the same ids and fill the same space."""
    filled = [timestep for timestep in timesteps if timestep.count]
    if len(filled) < 2:
        return bool(filled)
    if all("id" in timestep.columns for timestep in filled):
        ids = np.concatenate([timestep.columns["id"] for timestep in filled])
        return len(np.unique(ids)) == len(ids)
    one, other = (timestep.positions for timestep in filled[:2])
    overlap = np.minimum(one.max(axis=0), other.max(axis=0)) - np.maximum(one.min(axis=0), other.min(axis=0))
    smaller_size = np.minimum(np.ptp(one, axis=0), np.ptp(other, axis=0))
    return bool((overlap < _MOST_OVERLAP * smaller_size).any())


def _joined(parts: list[Timestep], name: str) -> Timestep:
    filled = [part for part in parts if part.count] or parts[:1]
    first = filled[0]
    if len(filled) == 1:
        return first
    if any(part.columns.keys() != first.columns.keys() for part in filled):
        raise InputError(f"{name}: the files of step {first.step} have different columns")
    return Timestep.concat(filled)
