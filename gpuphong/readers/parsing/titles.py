"""The step and time that programs put in a timestep's title or comment."""

import re

# "t= 2.5 step= 100" (GROMACS), "i = 100, time = 2.5" (CP2K), "Timestep: 100" (LAMMPS), "Time=2.5"
_TIME = re.compile(rb'(?i)(?<![\w-])(?:t|time) *+[=:] *+"?([-+]?\d{1,30}(?:\.\d*+)?(?:e[-+]?\d{1,2})?)')
_STEP = re.compile(rb'(?i)(?<![\w-])(?:(?:time)?step *+[=:]?|i *+=) *+"?(\d{1,18})(?![\d.])')


def time_in_title(title: bytes) -> float | None:
    match = _TIME.search(title)
    return float(match[1]) if match else None


def step_in_title(title: bytes) -> int | None:
    match = _STEP.search(title)
    return int(match[1]) if match else None
