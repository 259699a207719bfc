"""The command's input, kept up with its files, and the setups that tabs have asked for."""

import json
import os
import shlex
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from gpuphong.backends.protocol import Backend
from gpuphong.cli.flags import is_repeated, options_from
from gpuphong.cli.messages import flag_of
from gpuphong.cli.template import scene_text
from gpuphong.cli.viewer.requests import editable_keyframes
from gpuphong.packing.geometry import Geometry
from gpuphong.picture.packer import Packer
from gpuphong.picture.tracer import Tracer
from gpuphong.prepare.setup import Setup, selected_timesteps
from gpuphong.readers.loading import described, is_particle_file, load
from gpuphong.readers.trajectories import NumberedFiles
from gpuphong.scene.particles import SOURCE_OPTIONS
from gpuphong.scene.scene import Scene

Flags = Mapping[str, Any]  # as the command line gives them: text, a list of texts, or a switch
_OPENING = (*SOURCE_OPTIONS, "walls", "up")
_MOST_KEPT = 3
_REST_AFTER_READING = 3  # times as long as it took, so that a growing file leaves time to draw


@contextmanager
def noting(notes: list[str]) -> Iterator[None]:
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield
    notes += [text for text in dict.fromkeys(str(each.message) for each in caught) if text not in notes]


@dataclass(eq=False)
class Prepared:
    """A setup with the trees of the timestep that it showed last."""

    setup: Setup
    tracer: Tracer
    notes: list[str]
    packer: Packer
    _held: dict[float, Geometry] = field(default_factory=dict)

    def geometry(self, index: float) -> Geometry:
        if index not in self._held:
            with noting(self.notes):
                self._held = {index: self.packer.geometry(self.setup, self.setup.read(index), index)}
        return self._held[index]


class Inputs:
    def __init__(self, names: Sequence[str], flags: Flags, backend: Backend) -> None:
        self.names, self.backend = list(names), backend
        self.flags = {key: each for key, each in flags.items() if each not in (None, (), [])}
        self._source = NumberedFiles(names) if len(names) > 1 else names[0]
        self._kept: dict[str, Prepared] = {}
        self._read()
        setup = (first := self.prepared(self.flags, is_film=False)).setup
        self.first_notes, self.first_place = first.notes, setup.timesteps.index(setup.shown)
        self.first_keyframes = editable_keyframes(setup.scene.animation.keyframes)

    def _read(self) -> None:
        started, notes = time.monotonic(), list[str]()
        with noting(notes):
            scene = load(self._source, **options_from({key: self.flags.get(key) for key in _OPENING}))
        self.scene, self.notes, self._kept = scene, notes, {}
        self._seen = self._state()
        self._next_look = time.monotonic() + _REST_AFTER_READING * (time.monotonic() - started)

    def _state(self) -> list[object]:
        """A pattern's folder changes when a file joins it."""
        files, state = self.scene.files, list[object]()
        for path in (
            *files,
            *({each.parent for each in files} if len(files) > 2 or "*" in os.fspath(self._source) else ()),
        ):
            try:
                state.append(((status := path.stat()).st_mtime_ns, status.st_size))
            except OSError:
                state.append(None)
        return state

    def has_changed(self) -> bool:
        """Reads the files again if so. After an error, what was read before stays."""
        if time.monotonic() < self._next_look or (state := self._state()) == self._seen:
            return False
        self._seen, files = state, self.scene.files
        self._read()
        self._seen = state if self.scene.files == files else self._seen  # it may have grown meanwhile
        return True

    def scene_with(self, flags: Flags) -> Scene:
        return load(
            self.scene, **options_from({key: each for key, each in flags.items() if key not in _OPENING})
        )

    def prepared(self, flags: Flags, *, is_film: bool) -> Prepared:
        """A still of a trajectory suits all of its timesteps, so that they can be scrubbed."""
        key = json.dumps([flags, is_film], sort_keys=True)
        if (found := self._kept.pop(key, None)) is None:
            with noting(notes := list(self.notes)):
                scene = self.scene_with(flags)
                if (
                    not is_film
                    and scene.animation.at is None
                    and len(chosen := selected_timesteps(scene)) > 1
                ):
                    scene = load(scene, at=chosen[0])
                setup = Setup(scene, whole_film=True)
                setup.look  # noqa: B018 (its errors are the options')
            found = Prepared(setup, Tracer(self.backend), notes, Packer(for_gpu=self.backend.name == "cuda"))
        self._kept = dict([*self._kept.items(), (key, found)][-_MOST_KEPT:])
        return found

    def command(self, flags: Flags, output: str) -> str:
        """Layers come last, since each takes the flags that follow it."""

        def words(given: Flags) -> Iterator[str]:
            for key, value in given.items():
                if isinstance(value, bool):
                    yield flag_of(key if value else f"no_{key}")
                    continue
                for text in value if isinstance(value, list | tuple) else [value]:
                    yield from [f"{flag_of(key)}={text}"] if text.startswith("-") else [flag_of(key), text]

        own = {key: each for key, each in flags.items() if key != "add"}
        layers = [{"add": layer.pop("show"), **layer} for layer in map(json.loads, flags.get("add", ()))]
        names = [f"./{each}" if each.startswith("-") else each for each in self.names]
        rest = [word for each in (own, *layers) for word in words(each)]
        return shlex.join(["gpuphong", "render", *names, *rest, "-o", output])

    def scene_file(self, flags: Flags) -> str:
        with noting([]):
            scene = described(self._source, options_from(flags))
        if is_particle_file(self._source):  # only its data tells which way is up
            scene = replace(scene, camera=replace(scene.camera, up=self.scene.camera.up))
        return scene_text(scene)


def as_flag(key: str, text: str | bool) -> Any:
    return [text] if is_repeated(key) and isinstance(text, str) else text


def as_field(value: Any) -> str | bool:
    return ",".join(value) if isinstance(value, list | tuple) else value
