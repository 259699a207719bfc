"""Frame rates as exact fractions, and whole-number delays that do not drift."""

import itertools
from collections.abc import Iterator
from fractions import Fraction

from gpuphong.errors import FieldError, quoted, warn

MIN_FPS = 0.01
MAX_FPS = 1000
TELEVISION_RATES = [Fraction(1000 * nominal, 1001) for nominal in (24, 30, 48, 60, 120)]
_TELEVISION_TOLERANCE = 0.005  # frames a second


def frame_rate(fps: float) -> Fraction:
    """Returns the rate as a fraction. A number such as 29.97 stands for a television rate, 30000/1001."""
    if not MIN_FPS <= fps <= MAX_FPS:
        raise FieldError(f"expected a number from {MIN_FPS} to {MAX_FPS}, found {quoted(fps)}", ("fps",))
    rate = Fraction(float(fps)).limit_denominator(1001)
    for television_rate in TELEVISION_RATES:
        if abs(television_rate - rate) < _TELEVISION_TOLERANCE:
            return television_rate
    return rate


def delays(rate: Fraction, *, ticks_per_second: int, shortest: int, name: str) -> Iterator[int]:
    """Returns each frame's duration in ticks, without end, for the format `name`.

    No frame gets fewer than `shortest`, because browsers would show it for a tenth of a second.
    """
    fastest = Fraction(ticks_per_second, shortest)
    if rate > fastest:
        warn(
            f"{name} cannot play faster than {float(fastest):.3g} frames a second, so this film runs slower "
            f"than the {float(rate):g} asked for; MP4 keeps the rate"
        )
    starts = (frame * ticks_per_second // min(rate, fastest) for frame in itertools.count())
    return (end - start for start, end in itertools.pairwise(starts))
