"""What a timestep tells the labels and a following camera."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import FieldError, quoted
from gpuphong.particles.selecting import offer, selected
from gpuphong.scene.labels import Labels, Pin, caption_parts
from gpuphong.timesteps.timestep import Timestep

_UNITS = {1.0: "Å", 0.1: "nm"}


@dataclass(frozen=True, eq=False)
class OverlayData:
    timestep: float = 0
    step: float | None = None
    time: float | None = None
    count: int = 0  # of the drawn particles
    unit: str = ""
    pins: tuple[tuple[str, Array], ...] = ()
    shift: Array | None = None  # how far the followed particles have come


def _time(labels: Labels, first: Timestep | None, index: float) -> float | None:
    if labels.dt is None:
        return first.time if first else None
    return labels.dt * (first.step if first and first.step is not None else index)


def overlay_data_of(
    labels: Labels,
    timesteps: Sequence[Timestep],
    names: Sequence[str],
    index: float,
    count: int,
    shift: Array | None,
) -> OverlayData:
    first, pins = timesteps[0] if timesteps else None, []
    for pin in (each for each in labels.pin if isinstance(each, Pin)):
        if (point := _place(pin, timesteps, names)) is not None:
            pins.append((pin.text, point))
    unit = labels.unit if labels.unit is not None else _UNITS.get((first and first.angstrom) or 0, "")
    return OverlayData(
        index, first.step if first else None, _time(labels, first, index), count, unit, tuple(pins), shift
    )


def _place(pin: Pin, timesteps: Sequence[Timestep], names: Sequence[str]) -> Array | None:
    """A selection is sought in each set of particles in turn."""
    if not isinstance(pin.at, str):
        return np.array(pin.at)
    for timestep, name in zip(timesteps, names, strict=True):
        if (picked := selected(timestep, pin.at, "pin", name)).any():
            return np.asarray(timestep.positions[picked].mean(axis=0, dtype=np.float64))
    return None


def doubts_about(
    labels: Labels, timesteps: Sequence[Timestep], names: Sequence[str], scene: str
) -> list[str]:
    """For the first timestep. Raises FieldError if the caption needs what the file lacks."""
    first, name = (timesteps[0], names[0]) if timesteps else (None, scene)
    fields = {each for _, each, _ in caption_parts(labels.caption or "")}
    has_step = first is not None and first.step is not None
    if "time" in fields and _time(labels, first, 0) is None:
        unit = "step" if has_step else "timestep"
        cure = f"use {{{unit}}}, or give the time of one {unit} with --dt"
        raise FieldError(f"the file gives no time; {cure}", ("caption",), name)
    if "step" in fields and not has_step:
        raise FieldError("the file gives no step; {timestep} counts its timesteps from 0", ("caption",), name)
    return [
        f"{name}: pin: {quoted(pin.at)} matches no particle at first"
        + (offer(first, pin.at) if first and len(first.positions) else "")
        for pin in labels.pin
        if isinstance(pin, Pin) and isinstance(pin.at, str) and _place(pin, timesteps, names) is None
    ]
