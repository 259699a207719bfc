"""What the process has to work with: the package's data folders, and its share of the cores."""

import functools
import math
import os
from pathlib import Path

from gpuphong.errors import InputError, quoted

_PACKAGE = Path(__file__).resolve().parent
_MAX_THREADS = 1024


def data_folder(name: str) -> Path:
    """`kernels` or `scenes`: inside the package when installed, beside it in a checkout."""
    return _PACKAGE / name if (_PACKAGE / name).is_dir() else _PACKAGE.parent / name


@functools.cache
def _container_quota() -> float:
    """The cores' worth of time that a control group grants, which the affinity mask does not show."""
    root = Path("/sys/fs/cgroup")
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        try:
            quota, period = (int(word) for name in names for word in (root / name).read_text().split())
        except (OSError, ValueError):
            continue
        if quota > 0:
            return quota / period
    return math.inf


def thread_count() -> int:
    if chosen := os.environ.get("GPUPHONG_THREADS"):
        if not (chosen.isdecimal() and 1 <= int(chosen) <= _MAX_THREADS):
            raise InputError(f"GPUPHONG_THREADS: expected 1 to {_MAX_THREADS}, found {quoted(chosen)}")
        return int(chosen)
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(allowed, _container_quota()))
