"""`gpuphong.read`: a file's timesteps for the user's own program."""

import operator
from collections.abc import Sequence
from typing import Any, overload

from gpuphong.columns.public import Timestep
from gpuphong.errors import InputError, unknown
from gpuphong.loading.load import opened_scene
from gpuphong.loading.sources import Source, Sources
from gpuphong.scene.options import option_definitions
from gpuphong.scene.particles import SOURCE_OPTIONS
from gpuphong.scene.timeline import particles_in, selected_timesteps, timestep_at

_OPTIONS = (*SOURCE_OPTIONS, "timesteps")


def read(source: Any, **options: Any) -> Sequence[Timestep]:
    """Returns the timesteps of a particle file as a sequence. Each is read when it is asked for.

    `source` is anything with particles that `load` takes. `options` are those that read and move particles:
    `columns`, `species`, `assembly`, `topology`, `timesteps`, `unwrap`, `center`, `align`,
    `align_axis`, `smooth`, `interpolate`, `repeat` and `compute`.
    """
    _check_names(options)
    scene = opened_scene(source, options)
    layers = particles_in(scene)[:1]
    if not layers:
        raise InputError(f"{scene.name} has no particles to read")
    selected = selected_timesteps(scene)
    parts = layers[0].interpolate if len(selected) > 1 else 1
    return _Timesteps(Sources.of(layers, selected)[0], selected, parts, range(len(selected) * parts))


def _check_names(options: dict[str, Any]) -> None:
    for name in options:
        if name in _OPTIONS:
            continue
        if name in option_definitions() or name == "add":
            raise InputError(f"{name}: read draws nothing; it takes {', '.join(_OPTIONS)}")
        raise InputError(unknown("option", name, _OPTIONS))


class _Timesteps(Sequence[Timestep]):
    """There is one for each frame that a film would have: `parts` for each selected timestep."""

    def __init__(self, source: Source, selected: range, parts: int, frames: range) -> None:
        self._source = source
        self._selected = selected
        self._parts = parts
        self._frames = frames

    def __len__(self) -> int:
        return len(self._frames)

    @overload
    def __getitem__(self, index: int) -> Timestep: ...

    @overload
    def __getitem__(self, index: slice) -> Sequence[Timestep]: ...

    def __getitem__(self, index: int | slice) -> Timestep | Sequence[Timestep]:
        if isinstance(index, slice):
            return _Timesteps(self._source, self._selected, self._parts, self._frames[index])
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError(f"{self._source.context.file}: there is no timestep {index} among {len(self):,}")
        return Timestep(self._source.at(timestep_at(self._selected, self._frames[index], self._parts)))

    def __repr__(self) -> str:
        return f"<{len(self):,} timesteps of {self._source.context.file}>"
