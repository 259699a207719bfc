"""Which particle a pixel shows."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpuphong.particles.attributes import attribute, attribute_names, categories
from gpuphong.prepare.setup import Setup
from gpuphong.scene.particles import Particles
from gpuphong.scene.shapes import SHAPE_TYPES, Shape, class_of
from gpuphong.timesteps.timestep import Timestep

_MOST_COLUMNS, _LONGEST_VALUE = 60, 200


def _objects_in(shape: Shape) -> int:
    about = SHAPE_TYPES[class_of(shape)]
    return 1 if about.is_one_object else len(getattr(shape, about.rows or ""))


def _columns(timestep: Timestep, row: int) -> list[tuple[str, str]]:
    def text(name: str) -> str:
        if name == "element" and (found := categories(timestep, name)):
            return str(found.labels[found.codes[row]])
        value = np.asarray(attribute(timestep, name))[row]
        if isinstance(value, bytes):
            return value.decode(errors="replace")
        return f"{value:.6g}" if isinstance(value, np.floating) else str(value)

    return [(name, text(name)[:_LONGEST_VALUE]) for name in attribute_names(timestep)[:_MOST_COLUMNS]]


def picked(setup: Setup, index: float, hit: dict[str, Any]) -> dict[str, Any]:
    """For the `hit` of an explanation. A bond, a ribbon or an arrow stands for the particle nearest to it."""
    layers, number = zip(setup.appearances, setup.read(index), strict=True), hit["object"]
    for thing in setup.scene.objects:
        if not isinstance(thing, Particles):
            number -= _objects_in(thing)
        else:
            appearance, timestep = next(layers)
            counts = list(map(_objects_in, appearance.shapes(timestep)))
            timestep, radii, *_ = appearance.sized(timestep, replace(appearance.findings))
            if number < sum(counts) and radii.any():
                gaps = np.where(radii > 0, np.linalg.norm(timestep.positions - hit["point"], axis=1), np.inf)
                row = number if number < counts[0] else int(gaps.argmin())
                if number < counts[0] or gaps[row] < 6 * radii[row]:  # and not a wall, or the box
                    about = {"title": f"Particle at index {row}", "columns": _columns(timestep, row)}
                    return about | {"point": timestep.positions[row].tolist()}
            number -= sum(counts)
        if number < 0:
            break
    return {"title": f"Object {hit['object']}", "columns": [], "point": hit["point"]}
