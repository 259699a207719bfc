"""The resume record: all that decides a render's pixels, and so which frames may be mixed.

It is a stored format. Later releases must open version 1; docs/animation.md describes it.
"""

import dataclasses
import functools
import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpuphong.errors import InputError, display_name
from gpuphong.maths.prototypes import Prototype
from gpuphong.prepare.setup import Setup, trajectories_of
from gpuphong.scene.camera import Camera
from gpuphong.scene.effects import Effects
from gpuphong.scene.labels import Labels
from gpuphong.scene.material import Material, Shading
from gpuphong.scene.particles import Particles
from gpuphong.scene.scene import Scene
from gpuphong.scene.settings import Animation, Settings
from gpuphong.timesteps.timestep import Timestep
from gpuphong.writers.deflate import zlib

VERSION = 1
_NOT_SETTINGS = {
    Scene: ("name", "files"),
    Particles: ("file", "topology", "walls"),
    Animation: ("timesteps",),
}
# Fixed, so that a field that `Timestep` gains later leaves older records valid.
_HASHED_OF_A_TIMESTEP = (
    *("positions", "elements", "radii", "colors", "colors_are_linear", "columns"),
    *("bonds", "bonds_are_complete", "box", "angstrom", "drawn", "walls"),
)
_ALWAYS_THERE = (Scene, Camera, Settings, Effects, Animation, Labels, Shading)
_STORED_CLASS_NAMES: dict[type, str] = {Prototype: "Form"}  # what records call it
_MOST_LISTED = 16  # longer lists and arrays are stored as a hash
_MOST_NAMED = 4  # changes in one message
_HASH = "hash:"
# Arrays enter SHA-256 as a CRC of each block: as good against accidents, and as fast as memory.
_BLOCK_BYTES = 1 << 16


def _feed(digest: Any, value: Any) -> None:
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        digest.update(f"{value.dtype.str}{value.shape}".encode())
        data = np.ascontiguousarray(value).reshape(-1).view(np.uint8).data
        for start in range(0, len(data), _BLOCK_BYTES):
            digest.update(zlib.crc32(data[start : start + _BLOCK_BYTES]).to_bytes(4, "little"))
    elif isinstance(value, np.ndarray | list | tuple):
        digest.update(f"[{len(value)}]".encode())
        for each in value:
            _feed(digest, each)
    elif isinstance(value, Material):
        digest.update(_material_hash(value))
    elif dataclasses.is_dataclass(value) or isinstance(value, Mapping):
        parts = value if isinstance(value, Mapping) else _given_fields(value)
        for key in sorted(parts):
            digest.update(ascii(key).encode())
            _feed(digest, parts[key])
    else:
        digest.update(f"{_plain(value)!a};".encode())


@functools.lru_cache(64)  # thousands of objects share a few
def _material_hash(material: Material) -> bytes:
    return _hashed(_given_fields(material)).encode()


def _hashed(value: Any) -> str:
    digest = hashlib.sha256()
    _feed(digest, value)
    return _HASH + digest.hexdigest()


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _given_fields(value: Any) -> dict[str, Any]:
    """Without those at their default, so that a later release's new options match a record without them."""
    skipped = _NOT_SETTINGS.get(type(value), ())
    fields = (
        (each, getattr(value, each.name)) for each in dataclasses.fields(value) if each.name not in skipped
    )
    return {
        each.name: given for each, given in fields if isinstance(given, np.ndarray) or given != each.default
    }


def _flattened(value: Any, name: str) -> dict[str, Any]:
    """As JSON values by names such as "lights[0].color"."""
    parts: dict[str, Any]
    if isinstance(value, np.ndarray):
        return {name: value.tolist() if value.size <= _MOST_LISTED else _hashed(value)}
    if dataclasses.is_dataclass(value):
        parts = {f"{name}.{key}".lstrip("."): each for key, each in _given_fields(value).items()}
        if not isinstance(value, _ALWAYS_THERE):  # being there at all counts
            parts[name] = _STORED_CLASS_NAMES.get(type(value), type(value).__name__)
    elif not isinstance(value, Mapping | list | tuple):
        return {name: _plain(value)}
    elif len(value) > _MOST_LISTED:
        return {name: _hashed(value)}
    elif isinstance(value, Mapping):
        parts = {f"{name}.{key}": each for key, each in value.items()}
    elif all(isinstance(each, str | int | float) for each in value):
        return {name: list(value)}
    else:
        parts = {f"{name}[{index}]": each for index, each in enumerate(value)}
    return {key: leaf for part, each in parts.items() for key, leaf in _flattened(each, part).items()}


class DataHashes:
    """Of each trajectory's selected timesteps, taken while the setup reads them anyway."""

    def __init__(self) -> None:
        self._digests: dict[int, Any] = {}

    def add(self, timesteps: Sequence[Timestep]) -> None:
        for number, timestep in enumerate(timesteps):
            fields = {
                key: each for key, each in _given_fields(timestep).items() if key in _HASHED_OF_A_TIMESTEP
            }
            _feed(self._digests.setdefault(number, hashlib.sha256()), fields)

    def result(self) -> list[str]:
        return [_HASH + each.hexdigest() for each in self._digests.values()]


@dataclass(frozen=True)
class Record:
    settings: dict[str, Any]
    data: list[str]  # a hash for each of the scene's particles; none for an iterable's
    data_names: list[str]  # for messages only, since a file may be moved

    @classmethod
    def of(cls, setup: Setup, layer: str, data: list[str]) -> "Record":
        chosen = setup.timesteps
        timesteps = f"{chosen[0]} to {chosen[-1]}" + (f" by {chosen.step}" if chosen.step != 1 else "")
        settings = {"layer": layer, "timesteps": timesteps, **_flattened(setup.scene, "")}
        return cls(settings, data, [each.name for each in trajectories_of(setup.scene)])

    def encoded(self) -> bytes:
        return json.dumps(
            {"version": VERSION, "settings": self.settings, "data": self.data}, indent=1
        ).encode()

    def check_against(self, stored: bytes, place: Path, cure: str) -> None:
        """Raises InputError, naming what changed, unless `stored` is of the same render."""
        try:
            earlier = json.loads(stored)
            if earlier["version"] == VERSION:
                causes = _changes({**earlier["settings"]}, self.settings) + [
                    f"the data of {self.data_names[number]} changed"
                    for number, each in enumerate(self.data)
                    if earlier["data"][number : number + 1] != [each]
                ]
            else:
                causes = [
                    f"its record has version {int(earlier['version'])}, from another release of gpuphong"
                ]
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError, OverflowError):
            causes = ["its record is damaged"]
        if causes:
            more = f", and {len(causes) - _MOST_NAMED} more" * (len(causes) > _MOST_NAMED)
            raise InputError(
                display_name(f"{place}: cannot resume: {', '.join(causes[:_MOST_NAMED])}{more}; {cure}")
            )


def _changes(earlier: dict[str, Any], now: dict[str, Any]) -> list[str]:
    def change(name: str) -> str:
        was, is_now = (
            json.dumps(each[name])[:60] if name in each else "the default" for each in (earlier, now)
        )
        return f"{name} changed" if _HASH in was + is_now else f"{name} changed from {was} to {is_now}"

    return [change(name) for name in {**earlier, **now} if earlier.get(name) != now.get(name)]
