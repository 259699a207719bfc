"""A layer: one set of particles in one style, and all about its look that is fixed for a film."""

from collections.abc import Sequence
from typing import NamedTuple

from gpuphong.analysis.length_scale import LengthScale
from gpuphong.appearance.arrows import ArrowSize, larger
from gpuphong.appearance.coloring import Coloring
from gpuphong.appearance.legend import Legend
from gpuphong.appearance.style import Style
from gpuphong.options.color import Color
from gpuphong.scene.particles import Particles


class Calibration(NamedTuple):
    """What is measured once and then used in every frame, so that nothing flickers.

    A frame measures for itself whatever is still None.
    """

    length_scale: LengthScale | None = None
    slice_point: Sequence[float] | None = None
    arrow_size: ArrowSize | None = None
    is_final: bool = False  # the survey is over, so later timesteps no longer improve on it

    def is_outgrown_by(self, count: int) -> bool:
        """Tells whether to measure lengths again. A pour's first grains say little about the rest."""
        if self.is_final or self.length_scale is None:
            return False
        return count > 2 * self.length_scale.particle_count

    def merged(self, later: "Calibration") -> "Calibration":
        length_scale = self.length_scale or later.length_scale
        if later.length_scale and self.is_outgrown_by(later.length_scale.particle_count):
            length_scale = later.length_scale
        return Calibration(
            length_scale, self.slice_point or later.slice_point, larger(self.arrow_size, later.arrow_size)
        )


class Layer(NamedTuple):
    """A layer's options, style and fixed look. It holds no timesteps, so it can be pickled."""

    options: Particles
    style: Style
    encoding: str
    default_color: Color | None
    calibration: Calibration = Calibration()
    coloring: Coloring | None = None  # None until a survey has seen particles

    @property
    def wants_legend(self) -> bool:
        return bool(self.options.legend or self.options.legend_title)

    @property
    def legend(self) -> Legend | None:
        """The key to the colours, if one was asked for and they stand for something."""
        if not self.wants_legend or self.coloring is None or self.coloring.rule is None:
            return None
        legend = self.coloring.rule.legend()
        if legend is not None and self.options.legend_title:
            return legend._replace(title=self.options.legend_title)
        return legend
