"""What a timestep tells the labels and a following camera."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpuphong.aliases import Array
from gpuphong.columns.columns import Columns
from gpuphong.columns.selecting import selected, suggestion
from gpuphong.errors import FieldError, quoted
from gpuphong.scene.labels import Labels, Pin, caption_parts
from gpuphong.scene.scene import Scene
from gpuphong.timesteps.timestep import Timestep

_UNITS = {1.0: "Å", 0.1: "nm"}  # by the length of an angstrom in them


@dataclass(frozen=True, eq=False)
class OverlayData:
    timestep: float = 0
    step: float | None = None
    time: float | None = None
    count: int = 0  # of the drawn particles
    unit: str = ""
    pins: tuple[tuple[str, Array], ...] = ()
    shift: Array | None = None  # how far the followed particles have come


def overlay_data_of(
    labels: Labels, columns: Sequence[Columns], index: float, count: int, shift: Array | None
) -> OverlayData:
    """`columns` are those of each layer. The step, the time and the unit are the first layer's."""
    first = columns[0].timestep if columns else None
    unit = labels.unit
    if unit is None:
        unit = _UNITS.get(first.angstrom or 0, "") if first else ""
    return OverlayData(
        timestep=index,
        step=first.step if first else None,
        time=_time(labels, first, index),
        count=count,
        unit=unit,
        pins=pinned_texts(labels, columns),
        shift=shift,
    )


def _time(labels: Labels, first: Timestep | None, index: float) -> float | None:
    if labels.dt is None:
        return first.time if first else None
    return labels.dt * (first.step if first and first.step is not None else index)


def _pins(labels: Labels) -> list[Pin]:
    return [pin for pin in labels.pin if isinstance(pin, Pin)]


def pinned_texts(labels: Labels, columns: Sequence[Columns]) -> tuple[tuple[str, Array], ...]:
    """Returns the text and the position of each pin that has a position in this timestep."""
    pins = ((pin.text, _position(pin, columns)) for pin in _pins(labels))
    return tuple((text, position) for text, position in pins if position is not None)


def _position(pin: Pin, columns: Sequence[Columns]) -> Array | None:
    """A selection is sought in each layer in turn."""
    if not isinstance(pin.at, str):
        return np.array(pin.at)
    for of_layer in columns:
        is_selected = selected(of_layer, pin.at, "pin")
        if is_selected.any():
            return np.asarray(of_layer.timestep.positions[is_selected].mean(axis=0, dtype=np.float64))
    return None


def check_caption(scene: Scene, columns: Sequence[Columns]) -> None:
    """Raises FieldError if the caption needs what the first timestep lacks."""
    first = columns[0].timestep if columns else None
    file = columns[0].file if columns else scene.name
    fields = {field for _, field, _ in caption_parts(scene.labels.caption or "")}
    has_step = first is not None and first.step is not None
    if "time" in fields and _time(scene.labels, first, 0) is None:
        counter = "step" if has_step else "timestep"
        cure = f"use {{{counter}}}, or give the time of one {counter} with --dt"
        raise FieldError(f"the file gives no time; {cure}", ("caption",), file)
    if "step" in fields and not has_step:
        raise FieldError("the file gives no step; {timestep} counts its timesteps from 0", ("caption",), file)


def unmatched_pins(scene: Scene, columns: Sequence[Columns]) -> list[str]:
    """Returns a warning for each pin whose selection matches nothing in the first timestep."""
    file = columns[0].file if columns else scene.name
    messages = []
    for pin in _pins(scene.labels):
        if isinstance(pin.at, str) and _position(pin, columns) is None:
            message = f"{file}: pin: {quoted(pin.at)} matches no particle at first"
            if columns and columns[0].count:
                message += suggestion(columns[0], pin.at)
            messages.append(message)
    return messages
