"""Round numbers and dates along a scale, and their labels."""

import math

import numpy as np

_FEWEST_TICKS = 3
_MOST_TICKS = 7
_DATE_UNITS = ("Y", "M", "D", "h", "m", "s")
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def round_ticks(low: float, high: float) -> list[float]:
    """Returns three to seven multiples of 1, 2 or 5 times a power of ten, between the two."""
    gaps = _MOST_TICKS - 1
    least_step = high / gaps - low / gaps
    if not least_step > max(1e-15 * abs(high), 1e-300):
        return [low]
    power = 10.0 ** math.floor(math.log10(least_step))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least_step * (1 - 1e-9))
    first = math.ceil(low / step - 1e-9)
    last = math.floor(high / step + 1e-9)
    return [multiple * step for multiple in range(first, last + 1)]


def log_ticks(low: float, high: float) -> list[float]:
    """Returns powers of ten between the two, with their doubles and fivefolds if those are too few."""
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for factors in ((1,), (1, 2, 5)):
        candidates = [factor * 10.0**power for power in powers for factor in factors]
        ticks = [tick for tick in candidates if low <= tick * (1 + 1e-12) <= high * (1 + 1e-9)]
        if len(ticks) >= _FEWEST_TICKS:
            return ticks[:: math.ceil(len(ticks) / _MOST_TICKS)]
    return round_ticks(low, high)


def date_ticks(low: float, high: float) -> dict[float, str]:
    """Labels whole years, months, days, hours, minutes or seconds: the first of which a few fit."""
    ends = np.array([low, high], np.int64).astype("datetime64[s]")
    for unit in _DATE_UNITS:
        first, last = ends.astype(f"datetime64[{unit}]")
        count = int((last - first).astype(np.int64)) + 1
        dates = first + np.arange(0, count, math.ceil(count / 6))
        seconds = dates.astype("datetime64[s]").astype(np.int64)
        is_inside = seconds >= low
        if is_inside.sum() >= 2:
            break
    labels = np.datetime_as_string(dates[is_inside], "m" if unit == "h" else None)
    ticks = zip(seconds[is_inside], labels, strict=True)
    return {float(tick): label.replace("T", " ") for tick, label in ticks}


def labelled(ticks: list[float]) -> dict[float, str]:
    return dict(zip(ticks, tick_labels(ticks), strict=True))


def tick_labels(ticks: list[float]) -> list[str]:
    """Writes numbers with as few digits as tell them apart."""
    for digits in range(3, 17):
        labels = [_typeset(tick + 0.0, digits) for tick in ticks]  # adding 0.0 drops the sign of -0.0
        are_exact = all(math.isclose(float(f"{tick:.{digits}g}"), tick, rel_tol=1e-12) for tick in ticks[1:])
        if are_exact and len(set(labels)) == len(ticks):
            break
    return labels


def _typeset(value: float, digits: int) -> str:
    if abs(value) >= 100:
        digits = max(digits, 6)  # so that numbers below a million are written out
    text, _, exponent = f"{value:,.{digits}g}".partition("e")
    if exponent:
        factor = {"1": "", "-1": "-"}.get(text, f"{text}\N{MULTIPLICATION SIGN}")
        text = f"{factor}10{str(int(exponent)).translate(_SUPERSCRIPTS)}"
    return text.replace("-", "\N{MINUS SIGN}")
