"""The survey: one pass over a film's timesteps, which learns all that must be the same in every frame."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from gpuphong.aliases import Array
from gpuphong.appearance.appearance import Appearance
from gpuphong.appearance.layer import Layer
from gpuphong.appearance.layer_survey import LayerSurvey
from gpuphong.columns.columns import Columns
from gpuphong.prepare.extent import Extent, without_strays
from gpuphong.scene.particles import Particles
from gpuphong.scene.scene import Scene
from gpuphong.scene.shapes import Balls, balls_of


@dataclass
class Survey:
    """What some timesteps hold. It keeps none of them, and it can be pickled."""

    layers: list[LayerSurvey]
    extents: list[Extent] = field(default_factory=list)  # of all that is drawn, for each timestep in turn
    fitted_extent: Extent = field(default_factory=Extent)  # of what `fit` and `follow` select
    follow_origin: Array | None = None  # where the followed particles were first seen
    stray_counts: Counter[str] = field(default_factory=Counter)  # by file, the most in one timestep

    @classmethod
    def empty(cls, layer_count: int) -> "Survey":
        return cls([LayerSurvey() for _ in range(layer_count)])

    @property
    def extent(self) -> Extent:
        total = Extent()
        for extent in self.extents:
            total.merge(extent)
        return total

    def merge(self, later: "Survey") -> None:
        """Adds the survey of the timesteps that follow these."""
        for own, other in zip(self.layers, later.layers, strict=True):
            own.merge(other)
        self.extents += later.extents
        self.fitted_extent.merge(later.fitted_extent)
        if self.follow_origin is None:
            self.follow_origin = later.follow_origin
        self.stray_counts |= later.stray_counts


def survey(
    scene: Scene, layers: Sequence[Layer], timesteps: Iterable[Sequence[Columns]], *, measures_extent: bool
) -> Survey:
    """Surveys timesteps in order. Each is given as the columns of each layer."""
    total = Survey.empty(len(layers))
    for columns in timesteps:
        total.merge(survey_timestep(scene, layers, columns, total, measures_extent=measures_extent))
    return total


def survey_timestep(
    scene: Scene,
    layers: Sequence[Layer],
    columns: Sequence[Columns],
    earlier: Survey,
    *,
    measures_extent: bool,
) -> Survey:
    """Returns what one timestep adds to a survey, and changes nothing.

    `earlier` gives the choices that the first timestep makes, such as the length scale. It need not hold the
    timesteps between, so that those can be surveyed apart and merged afterwards.
    """
    appearances = [
        Appearance(layer._replace(calibration=so_far.calibration), of_layer)
        for layer, of_layer, so_far in zip(layers, columns, earlier.layers, strict=True)
    ]
    pairs = zip(earlier.layers, appearances, strict=True)
    result = Survey([so_far.of_timestep(appearance) for so_far, appearance in pairs])
    if measures_extent:
        extent, result.stray_counts = measure_extent(scene, appearances)
        result.extents = [extent]

    fitted = [balls for appearance in appearances if (balls := appearance.fitted_balls()) is not None]
    is_following = any(layer.options.follow for layer in layers)
    middle = mean_position([centers for centers, _ in fitted]) if is_following else None
    if middle is not None:
        result.follow_origin = middle if earlier.follow_origin is None else earlier.follow_origin
        shift = middle - result.follow_origin
        fitted = [(centers - shift, radii) for centers, radii in fitted]
    result.fitted_extent = Extent.of(fitted, scene.camera)
    return result


def mean_position(groups: Sequence[Array]) -> Array | None:
    """Returns the mean of all the points in several (N, 3) arrays, or None if there is no point."""
    if not sum(map(len, groups)):
        return None
    mean: Array = np.concatenate(groups).mean(axis=0, dtype=np.float64)
    return mean


def measure_extent(scene: Scene, appearances: Sequence[Appearance]) -> tuple[Extent, Counter[str]]:
    """Returns the extent of one timestep without its strays, and how many of those each file has."""
    parts: list[Balls] = []
    for member in scene.objects:
        if not isinstance(member, Particles):
            parts += balls_of(member)
    stray_counts: Counter[str] = Counter()
    for appearance in appearances:
        centers, radii = without_strays((appearance.timestep.positions, appearance.radii))
        if radii is not appearance.radii and len(radii):
            count = int(np.count_nonzero(appearance.radii) - np.count_nonzero(radii))
            stray_counts |= {appearance.columns.file: count}
        parts += [(centers, radii), *appearance.surrounding_balls()]
    return Extent.of(parts, scene.camera), stray_counts
