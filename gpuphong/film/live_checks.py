"""Noticing when a running simulation outgrows the camera or the colour range that its first step gave it."""

import warnings
from collections.abc import Sequence

import numpy as np

from gpuphong.aliases import Array
from gpuphong.appearance.coloring import ByNumber
from gpuphong.appearance.layer import Layer
from gpuphong.columns.columns import Columns
from gpuphong.errors import GpuphongWarning, quoted
from gpuphong.maths.statistics import sample_of
from gpuphong.prepare.framing import needs_fit
from gpuphong.prepare.setup import Setup

_OUTSIDE = 1.5  # radii of the first step's subject, from its middle
_SPECK = 0.05  # of that radius; particles within it fill a small part of the picture
_MOST = 0.5  # of the particles


class LiveChecks:
    """Looks at a sample of each step, and gives each warning once."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        fits_selection = any(layer.options.fit or layer.options.follow for layer in setup.layers)
        self._checks_camera = needs_fit(setup.scene.camera) and not fits_selection
        self._layers_to_check = [layer for layer in setup.layers if _has_surveyed_range(layer)]

    def check(self, frame: int, columns: Columns) -> None:
        if not columns.count:
            return
        if self._checks_camera and (cause := self._camera_fault(sample_of(columns.timestep.positions))):
            self._checks_camera = False
            _warn(frame, columns, f"{cause}; give position and look_at, or zoom")
        if cause := _color_fault(self._layers_to_check, columns):
            self._layers_to_check = []
            _warn(frame, columns, f"{cause}; give color_range")

    def _camera_fault(self, positions: Array) -> str | None:
        subject = self._setup.subject
        if subject is None:
            return None
        distances = np.linalg.norm(positions - subject.center, axis=1)
        if (distances * self._setup.scene.camera.zoom > _OUTSIDE * subject.radius).mean() > _MOST:
            is_zoomed_in = self._setup.scene.camera.zoom > 1
            return (
                None
                if is_zoomed_in
                else "most particles have left the view, which was fitted to the first step"
            )
        is_speck = np.ptp(positions, axis=0).max() + 2 * subject.grain < _SPECK * subject.radius
        if is_speck and self._setup.scene.camera.zoom == 1:
            return "the particles have shrunk to a speck in the view, which was fitted to the first step"
        return None


def _has_surveyed_range(layer: Layer) -> bool:
    is_by_number = layer.coloring is not None and isinstance(layer.coloring.rule, ByNumber)
    return is_by_number and not any(isinstance(end, float | int) for end in layer.options.color_range or ())


def _color_fault(layers: Sequence[Layer], columns: Columns) -> str | None:
    for layer in layers:
        assert layer.coloring is not None and isinstance(rule := layer.coloring.rule, ByNumber)
        values = columns.numbers(rule.column)
        if values is None:
            continue
        shares = rule.shares(sample_of(values))
        if ((shares < 0) | (shares > 1)).mean() > _MOST:
            ends = f"{rule.low:g} to {rule.high:g}"
            return f"most values of {quoted(rule.column)} lie beyond the first step's range of {ends}, and look alike"
    return None


def _warn(frame: int, columns: Columns, message: str) -> None:
    warnings.warn(f"{columns.file}: at frame {frame}, {message}", GpuphongWarning, stacklevel=2)
