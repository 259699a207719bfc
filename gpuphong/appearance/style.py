"""What a style decides. Each style is a subclass, in a file of its own in `gpuphong.styles`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

from gpuphong.aliases import Array
from gpuphong.analysis.elements import VAN_DER_WAALS_RADII
from gpuphong.columns.columns import Columns
from gpuphong.scene.particles import Particles
from gpuphong.scene.shapes import Shape
from gpuphong.timesteps.inputs import Inputs, inputs

if TYPE_CHECKING:
    from gpuphong.appearance.appearance import Appearance


class Style(ABC):
    """A way to draw particles, such as ball-and-stick. It has no state, and only `shapes` has no default."""

    # The share of its full radius that a particle which is no atom gets by default.
    radius_share: ClassVar[float] = 1.0
    # Whether `shapes` reads the length scale, which the survey must then fix for the film.
    needs_length_scale: ClassVar[bool] = False
    # Whether `shapes` does nothing with positions but put the particles there, so that a GPU may keep them.
    only_places_particles: ClassVar[bool] = False
    # A selection that stays in this style when a layer of another style is added on top of it.
    kept_under_other_styles: ClassVar[str | None] = None

    @abstractmethod
    def shapes(self, appearance: "Appearance") -> list[Shape]:
        """Returns what is drawn. The first shape has a row for every particle, of no size if it is hidden."""

    def inputs(self, columns: Columns) -> Inputs:
        """Returns all that `left_out`, `bounding_radii` and `colored` read."""
        return inputs()

    def atom_radii(self, angstrom: float) -> Array:
        """Returns a new array of default radii by atomic number, in the file's unit."""
        return VAN_DER_WAALS_RADII * angstrom

    def left_out(self, columns: Columns) -> Array | None:
        """Returns (N,) booleans for the particles that this style never draws, or None if it draws all."""
        return None

    def bounding_radii(self, columns: Columns, options: Particles, radii: Array) -> Array:
        """Returns the radii of the balls that the camera is fitted to, given the particles' own."""
        return radii

    def colored(self, columns: Columns, options: Particles) -> Array | None:
        """Returns which particles take the chosen colours, or None for all. Others keep their element's."""
        return None

    def color_candidates(self, columns: Columns) -> tuple[str, ...]:
        """Returns the columns of labels that this style colours by, if they are not the usual ones."""
        return ()

    def default_color_by(self, shown_labels: Mapping[str, set[str]]) -> str:
        """Chooses among `color_candidates`, given the labels that the drawn particles have in each."""
        return next(iter(shown_labels))

    def warnings(self, columns: Columns) -> list[str]:
        """Returns what the user should hear if the style does not suit a timestep."""
        return []
