"""The style `cartoon`."""

from collections.abc import Mapping

from gpuphong.aliases import Array
from gpuphong.appearance.appearance import Appearance
from gpuphong.columns.chains import CHAIN_INPUTS, secondary_structure
from gpuphong.columns.columns import Columns
from gpuphong.columns.groups import group_inputs, group_mask
from gpuphong.scene.particles import Particles
from gpuphong.scene.shapes import Shape
from gpuphong.styles.ball_and_stick import BallAndStick
from gpuphong.styles.cartoon_parts.bases import base_shapes
from gpuphong.styles.cartoon_parts.ribbons import ribbon_segments
from gpuphong.styles.cartoon_parts.spline import Spline
from gpuphong.timesteps.inputs import Inputs

_RIBBON_REACH = 1.7  # angstroms from a residue's anchor, as far as the camera's fit is concerned


class Cartoon(BallAndStick):
    """Chains as ribbons, arrows and tubes. Water is left out, and all else is ball-and-stick."""

    # Atoms are added to go with the ribbon, and not to replace it.
    kept_under_other_styles = "protein or nucleic"

    def inputs(self, columns: Columns) -> Inputs:
        return CHAIN_INPUTS | group_inputs(columns, "water")

    def left_out(self, columns: Columns) -> Array | None:
        return group_mask(columns, "water") if secondary_structure(columns) else None

    def bounding_radii(self, columns: Columns, options: Particles, radii: Array) -> Array:
        structure = secondary_structure(columns)
        if structure is None:
            return radii
        polymers = structure.polymers
        radii = radii * (polymers.owners < 0)
        radii[polymers.anchors] = _RIBBON_REACH * polymers.angstrom * options.radius_scale
        return radii

    def colored(self, columns: Columns, options: Particles) -> Array | None:
        structure = secondary_structure(columns)
        if structure is None or options.color is not None:
            return None
        return structure.polymers.owners >= 0

    def color_candidates(self, columns: Columns) -> tuple[str, ...]:
        return ("structure", "chain", "residue") if secondary_structure(columns) else ()

    def default_color_by(self, shown_labels: Mapping[str, set[str]]) -> str:
        return "chain" if len(shown_labels["chain"]) > 1 else "structure"

    def warnings(self, columns: Columns) -> list[str]:
        if secondary_structure(columns):
            return []
        return ["style: it has no chain of amino acids or nucleotides to draw as a cartoon"]

    def shapes(self, appearance: Appearance) -> list[Shape]:
        structure = secondary_structure(appearance.columns)
        if structure is None:
            return super().shapes(appearance)
        polymers = structure.polymers
        shapes = self.balls_and_sticks(appearance, appearance.radii * (polymers.owners < 0))

        positions = appearance.timestep.positions
        thickness = appearance.options.radius_scale
        is_shown = appearance.radii[polymers.anchors] > 0
        spline = Spline(structure, positions)
        ribbons = ribbon_segments(spline, is_shown, thickness, appearance.paint)
        if ribbons is None:
            return shapes
        return [*shapes, ribbons, *base_shapes(spline, positions, is_shown, thickness, appearance.paint)]
