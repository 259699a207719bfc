"""What one column holds over many timesteps: its labels, or the range and a sample of its numbers."""

import math
from dataclasses import dataclass, field

import numpy as np

from gpuphong.aliases import Array
from gpuphong.columns.columns import Columns

MOST_RANKED = 10_000  # with more labels, each one's colour comes from the label alone
_MOST_SAMPLED = 100_000


@dataclass
class LabelSurvey:
    labels: set[str] = field(default_factory=set)
    shown: set[str] = field(default_factory=set)  # those of drawn particles

    def of_timestep(self, columns: Columns, name: str, counted: Array | None) -> "LabelSurvey":
        """Returns what one more timestep adds, which is nothing once there are too many labels to rank."""
        if len(self.labels) > MOST_RANKED or (categories := columns.categories(name)) is None:
            return LabelSurvey()
        labels = categories.present()
        return LabelSurvey(labels, labels if counted is None else categories.present(counted))

    def merge(self, later: "LabelSurvey") -> None:
        self.labels = self.labels | later.labels
        self.shown = self.shown | later.shown


@dataclass
class Sample:
    """Numbers that each stand for `weight` of them."""

    values: Array = field(default_factory=lambda: np.empty(0))
    weight: int = 1

    def merge(self, later: "Sample") -> None:
        """Thins both if they are too many. It does so at random, since a stride could follow a lattice."""
        added = later.values
        if self.weight != later.weight or self.weight > 1 or not self._has_room_for(later):
            random = np.random.default_rng(len(self.values))
            while self.weight < later.weight or not self._has_room_for(later):
                self.values = self.values[random.random(len(self.values)) < 0.5]
                self.weight *= 2
            if self.weight > later.weight and len(added):
                kept_count = random.binomial(len(added), later.weight / self.weight)
                added = added[random.integers(len(added), size=kept_count)]
        self.values = np.concatenate([self.values, added])

    def _has_room_for(self, later: "Sample") -> bool:
        return len(self.values) + len(later.values) * later.weight // self.weight <= _MOST_SAMPLED


@dataclass
class NumberSurvey:
    """Only the finite numbers of drawn particles count."""

    low: float = math.inf
    high: float = -math.inf
    least_positive: float = math.inf
    is_dates: bool = False
    sample: Sample = field(default_factory=Sample)

    def of_timestep(self, columns: Columns, name: str, counted: Array | None) -> "NumberSurvey":
        """Returns what one more timestep adds."""
        values = columns.numbers(name)
        if values is None:
            return NumberSurvey()
        is_counted = np.isfinite(values) if counted is None else np.isfinite(values) & counted
        if not is_counted.all():
            values = values[is_counted]
        return NumberSurvey(
            low=float(values.min(initial=np.inf)),
            high=float(values.max(initial=-np.inf)),
            least_positive=float(values.min(where=values > 0, initial=np.inf)),
            is_dates=columns.dates(name) is not None,
            sample=Sample(values),
        )

    def merge(self, later: "NumberSurvey") -> None:
        self.low = min(self.low, later.low)
        self.high = max(self.high, later.high)
        self.least_positive = min(self.least_positive, later.least_positive)
        self.is_dates = self.is_dates or later.is_dates
        self.sample.merge(later.sample)

    def ends(self, *, is_log: bool) -> tuple[float, float]:
        """Returns the least and the greatest number that the scale can show."""
        least = self.least_positive if is_log else self.low
        if least <= self.high:
            return least, self.high
        return (1, 1) if is_log else (0, 1)

    def percentile(self, percent: float, *, is_log: bool) -> float:
        values = self.sample.values
        if is_log:
            values = values[values > 0]
        return float(np.percentile(values, percent)) if len(values) else 1.0
