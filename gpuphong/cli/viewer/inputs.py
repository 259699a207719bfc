"""The command's input, kept up with its files, and the setups that tabs have asked for."""

import json
import os
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gpuphong.backends.protocol import Backend
from gpuphong.cli.flags import options_from
from gpuphong.cli.viewer.requests import editable_keyframes
from gpuphong.loading.load import load
from gpuphong.packing.geometry import Geometry
from gpuphong.picture.packer import Packer
from gpuphong.picture.tracer import Tracer
from gpuphong.prepare.setup import Setup, set_up
from gpuphong.readers.trajectories import NumberedFiles
from gpuphong.scene.particles import SOURCE_OPTIONS
from gpuphong.scene.scene import Scene
from gpuphong.scene.timeline import selected_timesteps

Flags = Mapping[str, Any]  # as the command line gives them: text, a list of texts, or a switch

_OPENING_OPTIONS = (*SOURCE_OPTIONS, "walls", "up")  # they are used once, when the files are read
_MOST_KEPT = 3
_REST_AFTER_READING = 3  # times as long as it took, so that a growing file leaves time to draw


@contextmanager
def collecting_warnings(messages: list[str]) -> Iterator[None]:
    """Adds the text of each warning to the list, once."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield
    for warning in caught:
        if str(warning.message) not in messages:
            messages.append(str(warning.message))


@dataclass(eq=False)
class Prepared:
    """A setup, with the geometry and the BVHs of the timestep that it showed last."""

    setup: Setup
    tracer: Tracer
    warnings: list[str]
    packer: Packer
    _last_geometry: dict[float, Geometry] = field(default_factory=dict)  # by its timestep

    def geometry(self, index: float) -> Geometry:
        if index not in self._last_geometry:
            with collecting_warnings(self.warnings):
                geometry = self.packer.geometry(self.setup, self.setup.sources.at(index), index)
            self._last_geometry = {index: geometry}
        return self._last_geometry[index]


class Inputs:
    """The files that the viewer was started with. All tabs share them."""

    def __init__(self, names: Sequence[str], flags: Flags, backend: Backend) -> None:
        self.names = list(names)
        self.source = NumberedFiles(names) if len(names) > 1 else names[0]
        self.flags = {name: value for name, value in flags.items() if value not in (None, (), [])}
        self.backend = backend
        self._read()
        first = self.prepared(self.flags, is_film=False)
        self.first_warnings = first.warnings
        self.first_position = first.setup.timesteps.index(first.setup.still_timestep)
        self.first_keyframes = editable_keyframes(first.setup.scene.animation.keyframes)

    def _read(self) -> None:
        started = time.monotonic()
        messages: list[str] = []
        with collecting_warnings(messages):
            self.scene = load(
                self.source, **options_from({name: self.flags.get(name) for name in _OPENING_OPTIONS})
            )
        self._reading_warnings = messages
        self._kept: dict[str, Prepared] = {}  # by its flags, the latest last
        self._seen_state = self._state_of_files()
        self._next_check = time.monotonic() + _REST_AFTER_READING * (time.monotonic() - started)

    def _state_of_files(self) -> list[tuple[int, int] | None]:
        paths = list(self.scene.files)
        if len(paths) > 2 or "*" in os.fspath(self.source):  # a pattern's folder changes when a file joins it
            paths += {path.parent for path in self.scene.files}
        return list(map(_time_and_size, paths))

    def has_changed(self) -> bool:
        """Tells whether the files have changed, and if so reads them again. An error leaves the old scene."""
        if time.monotonic() < self._next_check:
            return False
        state = self._state_of_files()
        if state == self._seen_state:
            return False
        self._seen_state = state
        files = self.scene.files
        self._read()
        if self.scene.files == files:  # they may have grown while they were read
            self._seen_state = state
        return True

    def scene_with(self, flags: Flags) -> Scene:
        later_flags = {name: value for name, value in flags.items() if name not in _OPENING_OPTIONS}
        return load(self.scene, **options_from(later_flags))

    def prepared(self, flags: Flags, *, is_film: bool) -> Prepared:
        key = json.dumps([flags, is_film], sort_keys=True)
        prepared = self._kept.pop(key, None) or self._prepare(flags, is_film=is_film)
        self._kept[key] = prepared
        if len(self._kept) > _MOST_KEPT:
            del self._kept[next(iter(self._kept))]
        return prepared

    def _prepare(self, flags: Flags, *, is_film: bool) -> Prepared:
        """Makes a still of a trajectory suit all of its timesteps, so that they can be scrubbed."""
        messages = list(self._reading_warnings)
        with collecting_warnings(messages):
            scene = self.scene_with(flags)
            selected = selected_timesteps(scene)
            if not is_film and scene.animation.at is None and len(selected) > 1:
                scene = load(scene, at=selected[0])
            setup = set_up(scene, whole_film=True)
        return Prepared(setup, Tracer(self.backend), messages, Packer(for_gpu=self.backend.name == "cuda"))


def _time_and_size(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size
