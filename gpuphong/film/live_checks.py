"""Noticing when a running simulation outgrows the camera or the colour range that its first step gave it."""

from collections.abc import Sequence

import numpy as np

from gpuphong.aliases import Array
from gpuphong.appearance.coloring import ByNumber
from gpuphong.appearance.layer import Layer
from gpuphong.columns.columns import Columns
from gpuphong.errors import quoted, warn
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
        is_users_view = setup.scene.camera.zoom != 1 or setup.scene.animation.keyframes or fits_selection
        self._checks_camera = needs_fit(setup.scene.camera) and not is_users_view
        self._rules_to_check = list(filter(None, map(_surveyed_rule, setup.layers)))

    def check(self, frame: int, columns: Columns) -> None:
        if not columns.count:
            return
        if self._checks_camera and (cause := self._camera_fault(sample_of(columns.timestep.positions))):
            self._checks_camera = False
            _warn(frame, columns, f"{cause}; give position and look_at, or zoom")
        if cause := _color_fault(self._rules_to_check, columns):
            self._rules_to_check = []
            _warn(frame, columns, f"{cause}; give color_range")

    def _camera_fault(self, positions: Array) -> str | None:
        subject = self._setup.subject
        assert subject is not None
        distances = np.linalg.norm(positions - subject.center, axis=1)
        view = "the view, which was fitted to the first step"
        if (distances > _OUTSIDE * subject.radius).mean() > _MOST:
            return f"most particles have left {view}"
        if np.ptp(positions, axis=0).max() + 2 * subject.grain < _SPECK * subject.radius:
            return f"the particles have shrunk to a speck in {view}"
        return None


def _surveyed_rule(layer: Layer) -> ByNumber | None:
    """Returns the layer's rule for colouring numbers, if the first step set its range."""
    rule = layer.coloring.rule if layer.coloring else None
    has_own_range = any(not isinstance(end, str) for end in layer.options.color_range or ())
    return rule if isinstance(rule, ByNumber) and not has_own_range else None


def _color_fault(rules: Sequence[ByNumber], columns: Columns) -> str | None:
    for rule in rules:
        values = columns.numbers(rule.column)
        if values is None:
            continue
        shares = rule.shares(sample_of(values))
        if ((shares < 0) | (shares > 1)).mean() > _MOST:
            first_range = f"the first step's range of {rule.low:g} to {rule.high:g}"
            return f"most values of {quoted(rule.column)} lie beyond {first_range}, and so look alike"
    return None


def _warn(frame: int, columns: Columns, message: str) -> None:
    warn(f"{columns.file}: at frame {frame}, {message}")
