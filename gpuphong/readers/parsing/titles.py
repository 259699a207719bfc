"""The step and time that programs put in a timestep's title or comment."""

import re
from typing import Any

# "t= 2.5 step= 100" (GROMACS), "i = 100, time = 2.5" (CP2K), "Timestep: 100" (LAMMPS), "Time=2.5"
_TIME = re.compile(rb'(?i)(?<![\w-])(?:t|time) *+[=:] *+"?([-+]?\d{1,30}(?:\.\d*+)?(?:e[-+]?\d{1,2})?)')
_STEP = re.compile(rb'(?i)(?<![\w-])(?:(?:time)?step *+[=:]?|i *+=) *+"?(\d{1,18})(?![\d.])')


def clock_in(title: bytes) -> dict[str, Any]:
    """As fields of a `Timestep`."""
    time, step = _TIME.search(title), _STEP.search(title)
    return {"time": float(time[1]) if time else None, "step": int(step[1]) if step else None}
