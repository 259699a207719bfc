"""What `gpuphong info` says of a trajectory."""

from typing import Any

import numpy as np

from gpuphong.aliases import Array
from gpuphong.scene.elements import SYMBOLS
from gpuphong.scene.timestep import Trajectory

_MOST_TYPES = 100


def describe(trajectory: Trajectory) -> dict[str, Any]:
    """The number of timesteps and the facts of the first, as values that JSON can hold."""
    step = trajectory[0]
    box = step.box and {"origin": _plain(step.box.origin), "vectors": list(map(_plain, step.box.vectors))}
    has_radii = step.radii is not None and len(step.radii) > 0
    return {
        "timesteps": len(trajectory),
        "particles": len(step.positions),
        "first": _plain(step.positions[0]) if len(step.positions) else None,
        "elements": _element_counts(step.elements),
        "types": _type_counts(step.columns.get("type")),
        "columns": list(step.columns),
        "radii": _plain(_extremes(step.radii)) if has_radii else None,
        "colors": step.colors is not None,
        "bonds": 0 if step.bonds is None else len(step.bonds),
        "box": box,
    }


def _extremes(values: Any) -> Array:
    return np.array([values.min(), values.max()])


def _plain(values: Array) -> list[float]:
    """The shortest decimals that mean these numbers, less the last digits that arithmetic disturbs."""
    return [float(f"{float(str(value)):.15g}") + 0.0 for value in values]


def _element_counts(elements: Array | None) -> dict[str, int]:
    if elements is None:
        return {}
    numbers, counts = np.unique(elements, return_counts=True)
    return {SYMBOLS[number]: int(count) for number, count in zip(numbers, counts, strict=True) if number}


def _type_counts(types: Array | None) -> dict[str, int]:
    if types is None:
        return {}
    names, counts = np.unique(types, return_counts=True)
    return dict(zip(names[:_MOST_TYPES].astype(str).tolist(), counts.tolist(), strict=False))
