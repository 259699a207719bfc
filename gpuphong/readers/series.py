"""Many files as one trajectory: one after another, or side by side where each processor wrote its own."""

import operator
from bisect import bisect_right
from itertools import accumulate
from pathlib import Path

import numpy as np

from gpuphong.errors import InputError, display_name
from gpuphong.readers.detect import open_file
from gpuphong.readers.parsing.base import FileTrajectory, Options, warn
from gpuphong.readers.parsing.text import CutOffError
from gpuphong.timesteps.timestep import Timestep

_MOST_COMPARED = 16


class Series:
    """The timesteps of each group of files in turn."""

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
        self._current = 0

    def __len__(self) -> int:
        return self._starts[-1]

    def __getitem__(self, index: int, /) -> Timestep:
        index = range(len(self))[operator.index(index)]
        number = bisect_right(self._starts, index) - 1
        if number != self._current:
            for part in self._groups[self._current]:
                part.release()
            self._current = number
        return _joined([part[index - self._starts[number]] for part in self._groups[number]], self.name)


def _by_processor(parts: list[FileTrajectory], name: str) -> list[list[FileTrajectory]] | None:
    """Dumps that start at the same step and share no particle, in the order of their steps."""
    by_step: dict[int, list[FileTrajectory]] = {}
    for part in parts:
        if (step := getattr(part, "steps", [None])[0]) is None:
            return None
        by_step.setdefault(step, []).append(part)
    groups = [by_step[step] for step in sorted(by_step)]
    fullest = max(reversed(groups), key=len)
    last = min(map(len, fullest)) - 1
    if len(fullest) == 1 or not _are_apart([part[last] for part in fullest[:_MOST_COMPARED]]):
        return None
    if len(groups[-1]) < len(fullest):
        warn(f"{name}: the last timestep lacks some processors' files; reading those before it")
        groups.pop()
    return groups


def _are_apart(steps: list[Timestep]) -> bool:
    """Replicas of one system have the same ids, and fill the same space."""
    filled = [each for each in steps if len(each.positions)]
    if len(filled) < 2:
        return bool(filled)
    if all("id" in each.columns for each in filled):
        ids = np.concatenate([each.columns["id"] for each in filled])
        return len(np.unique(ids)) == len(ids)
    one, other = (each.positions for each in filled[:2])
    shared = np.minimum(one.max(axis=0), other.max(axis=0)) - np.maximum(one.min(axis=0), other.min(axis=0))
    return bool((shared < 0.25 * np.minimum(np.ptp(one, axis=0), np.ptp(other, axis=0))).any())


def _joined(parts: list[Timestep], name: str) -> Timestep:
    filled = [part for part in parts if part.count] or parts[:1]
    first = filled[0]
    if len(filled) == 1:
        return first
    if any(part.columns.keys() != first.columns.keys() for part in filled):
        raise InputError(f"{name}: the files of step {first.step} have different columns")
    return Timestep.concat(filled)
