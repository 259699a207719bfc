"""One pass over a film's timesteps, which fixes how one set of particles looks in all of them."""

import warnings
from dataclasses import replace

import numpy as np

from gpuphong.errors import GpuphongWarning, quoted
from gpuphong.options.color import Color
from gpuphong.particles.appearance import Appearance
from gpuphong.particles.changes import Findings
from gpuphong.particles.colors import ByNumber
from gpuphong.particles.sizes import Scale
from gpuphong.scene.particles import COLORMAPS, Particles, trajectory_of, without_timesteps
from gpuphong.scene.shapes import VERTEX_RADIUS, Balls
from gpuphong.timesteps.timestep import Timestep


class Survey:
    """Sees each timestep of a film once, in order, and keeps none."""

    def __init__(self, particles: Particles, encoding: str, default_color: Color | None) -> None:
        self._findings = Findings(trajectory_of(particles).name)
        self._appearance = Appearance(without_timesteps(particles), self._findings, encoding, default_color)
        self._colors = self._appearance.color_survey()
        self.framed: Balls | None = None  # of the last timestep, those that the camera is fitted to
        self._has_particles = self._has_box = self._has_walls = self._shows_any = False

    def add(self, timestep: Timestep) -> list[Balls]:
        """Returns its bounds."""
        findings, count = self._findings, len(timestep.positions)
        # The first few particles of a pour say little about the spacing of the many that follow.
        if findings.scale and count > 2 * findings.scale.count and (scale := Scale.of(timestep)).count:
            findings.scale = scale
        timestep, radii, *_ = sized = self._appearance.sized(timestep, findings)
        if count:
            self._colors.add(timestep, self._appearance.colored(timestep, findings))
            self._has_particles = True
            self._shows_any = self._shows_any or bool(radii.any())
        bounds = self._appearance.bounds(sized, findings)
        self._has_box |= timestep.box is not None
        self._has_walls |= timestep.walls is not None
        if (picked := self._appearance.framed(timestep, findings)) is not None:
            # Particles that only another layer draws count as points.
            self.framed = timestep.positions[picked], np.maximum(radii[picked], VERTEX_RADIUS)
        return bounds

    def finish(self) -> Appearance:
        """Warns of each option that found nothing to act on."""
        self._findings.is_settled = True
        if not self._has_particles:
            return self._appearance
        coloring, colored = self._colors.finish()
        appearance, options = replace(self._appearance, coloring=coloring), self._appearance.options
        matched = self._findings.matched | {("colors", key) for key in colored}
        offers = self._findings.offers
        keys = [
            (option, key)
            for option in ("colors", "radii", "shapes", "opacities")
            for key in getattr(options, option) or ()
        ]
        messages = [
            f"{option}: {quoted(key)} matches no particle"
            for option, key in keys
            if (option, key) not in matched
        ]
        messages += self._findings.messages()
        if not self._shows_any and ("show", options.show) not in offers.keys() - matched:
            messages.append("every particle is hidden or has a radius of 0")
        if options.wall_opacity < 1 and not self._has_walls:
            messages.append("wall_opacity has no effect, since there are no walls")
        if options.arrow_scale and not options.arrows:
            messages.append("arrow_scale has no effect, since there are no arrows")
        if options.box and not self._has_box:
            messages.append("box: the file gives no simulation box")
        if (options.legend or options.legend_title) and appearance.legend is None:
            messages.append("legend: the colours stand for nothing; choose something with color_by")
        if not isinstance(coloring.rule, ByNumber) and (
            options.color_range or options.colormap != COLORMAPS[0] or options.color_scale == "log"
        ):
            key = (
                "color_range"
                if options.color_range
                else "color_scale"
                if options.color_scale == "log"
                else "colormap"
            )
            messages.append(f"{key} has no effect, since the colours stand for no number; see color_by")
        for message in messages:
            warnings.warn(f"{self._findings.name}: {message}", GpuphongWarning, stacklevel=2)
        return appearance
