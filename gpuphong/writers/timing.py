"""Frame rates as exact fractions, and whole-number delays that do not drift."""

import itertools
import warnings
from collections.abc import Iterator
from fractions import Fraction

from gpuphong.errors import FieldError, GpuphongWarning, quoted

MIN_FPS, MAX_FPS = 0.01, 1000
TELEVISION_RATES = [Fraction(1000 * nominal, 1001) for nominal in (24, 30, 48, 60, 120)]


def frame_rate(fps: float) -> Fraction:
    """29.97 and its kin are short for the television rates, such as 30000/1001."""
    if not MIN_FPS <= fps <= MAX_FPS:
        raise FieldError(f"expected a number from {MIN_FPS} to {MAX_FPS}, found {quoted(fps)}", ("fps",))
    rate = Fraction(float(fps)).limit_denominator(1001)
    return next((exact for exact in TELEVISION_RATES if abs(exact - rate) < 0.005), rate)


def delays(rate: Fraction, *, ticks_a_second: int, shortest: int, name: str) -> Iterator[int]:
    """Each frame's ticks. Browsers show a frame of fewer than `shortest` for a tenth of a second."""
    fastest = Fraction(ticks_a_second, shortest)
    if rate > fastest:
        warnings.warn(
            f"{name} cannot play faster than {float(fastest):.3g} frames a second, so this film runs slower "
            f"than the {float(rate):g} asked for; MP4 keeps the rate",
            GpuphongWarning,
            stacklevel=2,
        )
    starts = (frame * ticks_a_second // min(rate, fastest) for frame in itertools.count())
    return (end - start for start, end in itertools.pairwise(starts))
