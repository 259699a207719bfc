"""What the colours stand for, and how much of a picture that takes."""

import math
from typing import NamedTuple

MOST_ENTRIES = 24
LONGEST_LABEL = 28  # characters
MOST_WIDTH = 0.3  # of the picture
RAMP_ROWS = 7
COLUMN_ROWS = 13

# These lengths are in ems of the text.
PADDING = 0.8
ROW = 1.4
SWATCH = 0.95
GAP = 0.55
_LABEL_CHARACTER = 0.64  # a digit; wider text is narrowed to fit
_TITLE_CHARACTER = 0.58

_EMS_IN_HEIGHT = 42
_SMALLEST_EM = 10  # pixels


def em_in(size: tuple[int, int], text_scale: float) -> float:
    """Returns the size of text in a picture of this size, in pixels."""
    return max(min(size) / _EMS_IN_HEIGHT, _SMALLEST_EM) * text_scale


class Legend(NamedTuple):
    """A colour for each label, or a ramp with labels at `places` from 0 to 1. Both run from the top down."""

    title: str
    labels: tuple[str, ...]
    colors: tuple[tuple[int, ...], ...]  # bytes, as in the picture
    places: tuple[float, ...] = ()
    has_more: bool = False  # there are categories beyond those listed

    @property
    def columns(self) -> int:
        return 1 if self.places else math.ceil((len(self.labels) + self.has_more) / COLUMN_ROWS)

    @property
    def label_width(self) -> float:
        longest = max(len(label or "(none)") for label in self.labels)
        return _LABEL_CHARACTER * min(longest, LONGEST_LABEL) + 0.4

    @property
    def width(self) -> float:
        """The width in ems. It is known without a font, so that the camera can leave room."""
        title_width = _TITLE_CHARACTER * min(len(self.title), LONGEST_LABEL)
        column_width = SWATCH + GAP + self.label_width + PADDING
        return PADDING + max(self.columns * column_width, title_width + PADDING)
