"""Hashes of settings and timesteps. Stored records hold them, so what is hashed, and how, must not change."""

import dataclasses
import functools
import hashlib
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Protocol

import numpy as np

from gpuphong.columns.columns import Columns
from gpuphong.loading.sources import Surveyed
from gpuphong.scene.material import Material
from gpuphong.scene.particles import Particles
from gpuphong.scene.scene import Scene
from gpuphong.scene.settings import Animation
from gpuphong.timesteps.timestep import Timestep
from gpuphong.writers.deflate import zlib

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

HASH_PREFIX = "hash:"
# The fields of a timestep in each of a record's two hashes. These lists are fixed, since a change would make
# every stored record stale. A field that `Timestep` gains later needs a further hash.
FIRST_HASH_FIELDS = (
    *("positions", "elements", "radii", "colors", "colors_are_linear", "columns"),
    *("bonds", "bonds_are_complete", "box", "angstrom", "drawn", "walls"),
)
SECOND_HASH_FIELDS = ("step", "time", "images", "periodic", "orientations", "prototypes", "structure_ranges")

# These fields say where data comes from. The data's own hashes stand for them.
_NOT_SETTINGS: dict[type, tuple[str, ...]] = {
    Scene: ("name", "files"),
    Particles: ("file", "topology", "walls", "compute"),
    Animation: ("timesteps",),
}
# Arrays enter SHA-256 as a CRC of each block: as good against accidents, and as fast as memory.
_BLOCK_BYTES = 1 << 16


class _Digest(Protocol):
    def update(self, data: bytes, /) -> None: ...

    def hexdigest(self) -> str: ...


def given_fields(value: "DataclassInstance") -> dict[str, object]:
    """Leaves out those at their default, so that a later release's new options match older records."""
    given: dict[str, object] = {}
    for field in dataclasses.fields(value):
        if field.name in _NOT_SETTINGS.get(type(value), ()):
            continue
        member = getattr(value, field.name)
        if isinstance(member, np.ndarray) or member != field.default:
            given[field.name] = member
    return given


def as_python(value: object) -> object:
    return value.item() if isinstance(value, np.generic) else value


def hashed(value: object) -> str:
    digest = hashlib.sha256()
    _add(digest, value)
    return HASH_PREFIX + digest.hexdigest()


def _add(digest: _Digest, value: object) -> None:
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        digest.update(f"{value.dtype.str}{value.shape}".encode())
        data = np.ascontiguousarray(value).reshape(-1).view(np.uint8).data
        for start in range(0, len(data), _BLOCK_BYTES):
            digest.update(zlib.crc32(data[start : start + _BLOCK_BYTES]).to_bytes(4, "little"))
    elif isinstance(value, np.ndarray | list | tuple):
        digest.update(f"[{len(value)}]".encode())
        for member in value:
            _add(digest, member)
    elif isinstance(value, Material):
        digest.update(_material_hash(value))
    elif isinstance(value, Mapping):
        for key in sorted(value):
            digest.update(ascii(key).encode())
            _add(digest, value[key])
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        _add(digest, given_fields(value))
    else:
        digest.update(f"{as_python(value)!a};".encode())


@functools.lru_cache(64)  # thousands of objects share a few
def _material_hash(material: Material) -> bytes:
    return hashed(given_fields(material)).encode()


class DataHashes:
    """Two hashes of each layer's selected timesteps, taken while the survey reads them anyway."""

    def __init__(self) -> None:
        self._first: dict[int, _Digest] = {}
        self._second: dict[int, _Digest] = {}

    def add(self, timesteps: Sequence[Surveyed]) -> None:
        for layer, (original, columns) in enumerate(timesteps):
            _add(self._first.setdefault(layer, hashlib.sha256()), _fields_of(original, FIRST_HASH_FIELDS))
            second = self._second.setdefault(layer, hashlib.sha256())
            _add(second, _second_fields_of(original))
            if columns.context.user_definitions:
                _add(second, _effects_of_functions(columns))

    @property
    def first(self) -> list[str]:
        return _texts(self._first.values())

    @property
    def second(self) -> list[str]:
        return _texts(self._second.values())


def _texts(digests: Iterable[_Digest]) -> list[str]:
    return [HASH_PREFIX + digest.hexdigest() for digest in digests]


def _fields_of(timestep: Timestep, names: Sequence[str]) -> dict[str, object]:
    return {name: value for name, value in given_fields(timestep).items() if name in names}


def _second_fields_of(timestep: Timestep) -> dict[str, object]:
    """Gives a protein's hundreds of helices and strands as one text, which is much quicker to hash."""
    fields = _fields_of(timestep, SECOND_HASH_FIELDS)
    ranges = timestep.structure_ranges
    fields["structure_ranges"] = ";".join(
        f"{kind} {chain} {first} {last}" for kind, chain, first, last in ranges
    )
    return fields


def _effects_of_functions(columns: Columns) -> list[object]:
    """Returns what the user's functions gave. Those that `center` or `align` called show in the positions."""
    from gpuphong.columns.user_columns import function_values

    return [function_values(columns), columns.timestep.positions]
