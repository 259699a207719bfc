"""Which particle a pixel shows."""

from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.appearance.appearance import Appearance
from gpuphong.columns.columns import Columns
from gpuphong.prepare.setup import Setup
from gpuphong.scene.particles import Particles
from gpuphong.scene.shapes import object_count

_MOST_COLUMNS = 60
_LONGEST_VALUE = 200  # characters
_FARTHEST = 6  # radii from a particle; what lies farther from all of them is a wall or the box


class Picked(NamedTuple):
    title: str
    columns: list[tuple[str, str]]  # names and values
    point: list[float]


def picked(setup: Setup, index: float, object_id: int, point: list[float]) -> Picked:
    """Describes the object that was hit. A bond, a ribbon or an arrow stands for the nearest particle."""
    appearances = map(Appearance, setup.layers, setup.sources.at(index))
    first_id = 0
    for member in setup.scene.objects:
        if first_id > object_id:
            break
        if not isinstance(member, Particles):
            first_id += object_count(member)
            continue
        appearance = next(appearances)
        count = sum(map(object_count, appearance.shapes()))
        if object_id < first_id + count:
            row = _particle_row(appearance, object_id - first_id, np.array(point))
            if row is not None:
                position = appearance.timestep.positions[row].tolist()
                return Picked(f"Particle at index {row}", _values_in_row(appearance.columns, row), position)
        first_id += count
    return Picked(f"Object {object_id}", [], point)


def _particle_row(appearance: Appearance, id_in_layer: int, point: Array) -> int | None:
    if id_in_layer < appearance.timestep.count:
        return id_in_layer
    radii = appearance.radii
    if not radii.any():
        return None
    distances = np.where(radii > 0, np.linalg.norm(appearance.timestep.positions - point, axis=1), np.inf)
    nearest = int(distances.argmin())
    return nearest if distances[nearest] < _FARTHEST * radii[nearest] else None


def _values_in_row(columns: Columns, row: int) -> list[tuple[str, str]]:
    names = columns.names(with_costly=False)[:_MOST_COLUMNS]
    return [(name, _as_text(columns, name, row)[:_LONGEST_VALUE]) for name in names]


def _as_text(columns: Columns, name: str, row: int) -> str:
    if name == "element" and (elements := columns.categories(name)):
        return str(elements.labels[elements.codes[row]])
    value = np.asarray(columns.values(name))[row]
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return f"{value:.6g}" if isinstance(value, np.floating) else str(value)
