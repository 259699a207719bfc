"""The one road from a timestep to shapes: files, running simulations and `Renderer.move` all take it."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.maths.quaternions import IDENTITY
from gpuphong.options.color import Color
from gpuphong.particles.arrows import arrow_size, arrows_of
from gpuphong.particles.bodies import Bodies, bodies_of
from gpuphong.particles.changes import Findings, changed
from gpuphong.particles.colors import Coloring, ColorSurvey, element_colors
from gpuphong.particles.legend import Legend
from gpuphong.particles.opacity import particle_opacities
from gpuphong.particles.sizes import Scale, needs_scale, particle_radii
from gpuphong.particles.sticks import bond_sticks, box_edges
from gpuphong.particles.unchanged import only_moved
from gpuphong.particles.vectors import orientations
from gpuphong.scene.particles import Particles
from gpuphong.scene.shapes import (
    VERTEX_RADIUS,
    Balls,
    Instances,
    Shape,
    Spheres,
    balls_of,
    mesh_of,
    spheres_at,
)
from gpuphong.timesteps.timestep import Timestep

if TYPE_CHECKING:
    from gpuphong.particles.polymers import Polymers

_WALL_COLOR = "#8a93a3"
_CARTOON_REACH = 1.7  # angstroms from an anchor, as far as the camera's fit is concerned


class Sized(NamedTuple):
    timestep: Timestep  # after its changes
    radii: Array  # of the balls around the particles; 0 for hidden ones
    bodies: Bodies | None = None
    opacities: Array = np.ones(())


@dataclass(frozen=True, eq=False)
class Appearance:
    """How one set of particles looks throughout a film. It is small, and can be pickled."""

    options: Particles
    findings: Findings
    encoding: str
    default_color: Color | None
    coloring: Coloring | None = None  # None: the survey saw no particles, so each timestep is coloured alone

    @property
    def legend(self) -> Legend | None:
        """The key to the colours, if one was asked for and they stand for something."""
        rule = self.coloring and self.coloring.rule
        legend = rule.legend() if rule and (self.options.legend or self.options.legend_title) else None
        return replace(legend, title=self.options.legend_title or legend.title) if legend else None

    def color_survey(self) -> ColorSurvey:
        return ColorSurvey(self.options, self.findings.name, self.encoding, self.default_color)

    def sized(self, timestep: Timestep, findings: Findings) -> Sized:
        if not len(timestep.positions):
            return Sized(timestep, np.empty(0))
        options, name = self.options, findings.name
        bodies, shaped, doubts = bodies_of(timestep, options, name)
        is_sized = bodies is not None and options.style == "space-filling" and np.isfinite(bodies.radii).all()
        if findings.scale is None and not is_sized and needs_scale(options, timestep):
            findings.scale = Scale.of(timestep)
        timestep = changed(timestep, options, findings)
        radii, keys = particle_radii(
            options, timestep, findings.scale, name, bodies.radii if bodies else None
        )
        opacities, faded = particle_opacities(options, timestep, name)
        matched = {"radii": keys, "shapes": shaped, "opacities": faded}
        findings.matched |= {(option, key) for option, keys in matched.items() for key in keys}
        findings.doubts |= doubts
        if polymers := self._polymers(findings):
            radii = radii * (polymers.owners < 0)
            radii[polymers.anchors] = _CARTOON_REACH * polymers.angstrom * options.radius_scale
        radii = radii if timestep.drawn is None else radii * timestep.drawn
        if options.arrows and not (findings.is_settled and findings.arrow_size):
            sizes = filter(None, (findings.arrow_size, arrow_size(timestep, radii, options, name)))
            findings.arrow_size = max(sizes, key=lambda each: each.usual, default=None)
        return Sized(timestep, radii, bodies, opacities)

    def _polymers(self, findings: Findings) -> "Polymers | None":
        """Those that are drawn as a cartoon."""
        return findings.folding.polymers if findings.folding and self.options.style == "cartoon" else None

    def _taking_colors(self, timestep: Timestep, findings: Findings) -> Array | None:
        """None for all. The others keep their element's, as what lies beside a cartoon does."""
        if self.options.color_only:
            return findings.picked(timestep, "color_only", self.options.color_only)
        polymers = self._polymers(findings)
        return polymers.owners >= 0 if polymers and self.options.color is None else None

    def colored(self, timestep: Timestep, findings: Findings) -> Array | None:
        """The drawn particles that take the chosen colours; None for all."""
        if (picked := self._taking_colors(timestep, findings)) is None:
            return timestep.drawn
        return picked if timestep.drawn is None else picked & timestep.drawn

    def framed(self, timestep: Timestep, findings: Findings) -> Array | None:
        """The particles that the camera is fitted to, if it is fitted to some of these."""
        key = "follow" if self.options.follow else "fit"
        selection = self.options.follow or self.options.fit
        return findings.picked(timestep, key, selection) if selection else None

    def _box(self, timestep: Timestep) -> list[Shape]:
        """And the walls."""
        edges = self.options.box and timestep.box and box_edges(timestep.box, self.options.material)
        has_walls = timestep.walls is not None and len(timestep.walls)
        walls = (
            [mesh_of(np.asarray(timestep.walls), color=_WALL_COLOR, opacity=self.options.wall_opacity)]
            if has_walls
            else []
        )
        return [edges, *walls] if edges else [*walls]

    def _arrows(self, sized: Sized, findings: Findings, colors: Array | None = None) -> list[Shape]:
        if not findings.arrow_size or not len(sized.radii):
            return []
        timestep, radii, _, opacities = sized
        found = arrows_of(
            timestep, radii, findings.arrow_size, self.options, findings.name, colors, opacities
        )
        return [found] if found else []

    def bounds(self, sized: Sized, findings: Findings) -> list[Balls]:
        """The particles, and then the corners of the box, the walls and the tips of arrows."""
        tips = [(balls_of(each)[1][0], VERTEX_RADIUS) for each in self._arrows(sized, findings)]
        corners = [balls for box in self._box(sized.timestep) for balls in balls_of(box)]
        return [
            (sized.timestep.positions, sized.radii),
            *corners,
            *((at, np.full(len(at), r)) for at, r in tips),
        ]

    def _colors(self, timestep: Timestep, findings: Findings) -> Array | None:
        if (coloring := self.coloring) is None:
            survey = self.color_survey()
            survey.add(timestep, self.colored(timestep, findings))
            coloring, _ = survey.finish()
        colors = coloring.paint(timestep)
        if colors is not None and (is_colored := self._taking_colors(timestep, findings)) is not None:
            return np.where(is_colored[:, None], colors, element_colors(timestep, self.encoding))
        return colors

    def moved(self, shapes: list[Shape], before: Timestep, timestep: Timestep) -> list[Shape] | None:
        """Spheres as they were `before`, in their new places; None if anything else about them is new."""
        if not self.coloring or not isinstance(shapes[0], Spheres):
            return None
        if not only_moved(
            before, timestep, self.options, self.coloring.rule.source if self.coloring.rule else None
        ):
            return None
        return [spheres_at(shapes[0], timestep.positions), *self._box(timestep)]

    def shapes(self, timestep: Timestep) -> list[Shape]:
        """A row for every particle, of no size if it is hidden; then bonds, a cartoon, arrows and the box."""
        options, findings = self.options, replace(self.findings, is_settled=True)  # a frame leaves nothing
        timestep, radii, bodies, opacities = sized = self.sized(timestep, findings)
        positions, material = timestep.positions, options.material
        if not len(radii):
            return [Spheres(positions, radii, material=material), *self._box(timestep)]
        colors, ribbons = self._colors(timestep, findings), []
        if (polymers := self._polymers(findings)) and findings.folding:
            from gpuphong.particles.cartoon import cartoon

            is_shown, radii = radii[polymers.anchors] > 0, radii * (polymers.owners < 0)
            ribbons = cartoon(
                findings.folding, positions, is_shown, options.radius_scale, colors, opacities, material
            )
        shapes: list[Shape] = []
        if bodies:
            turns = orientations(timestep, options.orientation, findings.name)
            scale, turns = (bodies.proportions * radii).T, np.array(IDENTITY) if turns is None else turns
            shapes.append(
                Instances(
                    positions, scale, turns, bodies.prototypes, bodies.codes, colors, material, opacities
                )
            )
        has_sticks = findings.scale and options.style != "space-filling"
        if has_sticks or not bodies:
            balls = Spheres(positions, radii, colors, material, opacities)
            sticks = (
                findings.scale
                and has_sticks
                and bond_sticks(timestep, balls, findings.scale, options, findings.name)
            )
            shapes += [*([] if bodies else [balls]), *([sticks] if sticks else [])]
        return [*shapes, *ribbons, *self._arrows(sized, findings, colors), *self._box(timestep)]
