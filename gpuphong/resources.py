"""What the process has to work with: the package's data folders, and its share of the cores."""

import functools
import math
import os
from contextlib import suppress
from pathlib import Path

from gpuphong.errors import InputError, quoted

_PACKAGE = Path(__file__).resolve().parent
_MAX_THREADS = 1024
_GROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def data_folder(name: str) -> Path:
    """Returns the folder `kernels` or `scenes`: inside an installed package, or beside it in a checkout."""
    installed = _PACKAGE / name
    return installed if installed.is_dir() else _PACKAGE.parent / name


def _control_groups() -> set[Path]:
    """Returns the process's control groups and all above them, as paths from a hierarchy's root."""
    groups = {Path()}
    with suppress(OSError):
        for line in _MEMBERSHIP.read_text().splitlines():
            # A line is "number:controllers:path". In cgroup v2 it names no controllers.
            _, _, rest = line.partition(":")
            controllers, _, name = rest.partition(":")
            if not controllers or "cpu" in controllers.split(","):
                group = Path(name.lstrip("/"))
                groups.update([group, *group.parents])
    return groups


def _quota_in(*files: Path) -> float:
    """Returns the cores granted by files that hold a quota and then a period, or infinity if none are."""
    try:
        text = " ".join(file.read_text() for file in files)
        quota, period = map(int, text.split())
    except (OSError, ValueError):
        return math.inf
    return quota / period if quota > 0 else math.inf


@functools.cache
def _container_quota() -> float:
    """Returns the cores' worth of time that control groups grant, which the affinity mask does not show."""
    quotas = []
    for group in _control_groups():
        v2_folder = _GROUPS / group
        v1_folder = _GROUPS / "cpu" / group
        quotas.append(_quota_in(v2_folder / "cpu.max"))
        quotas.append(_quota_in(v1_folder / "cpu.cfs_quota_us", v1_folder / "cpu.cfs_period_us"))
    return min(quotas)


def _allowed_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _slurm_cores() -> float:
    """Returns the cores that Slurm grants, which not every cluster enforces, or infinity outside Slurm."""
    granted = os.environ.get("SLURM_CPUS_PER_TASK", "")
    if granted.isdecimal() and int(granted) > 0:
        return int(granted)
    return math.inf


def thread_count() -> int:
    """Returns how many threads to use: GPUPHONG_THREADS, or else one for each core that is granted."""
    chosen = os.environ.get("GPUPHONG_THREADS")
    if not chosen:
        return math.ceil(min(_allowed_cores(), _slurm_cores(), _container_quota()))
    if not (chosen.isdecimal() and 1 <= int(chosen) <= _MAX_THREADS):
        raise InputError(f"GPUPHONG_THREADS: expected 1 to {_MAX_THREADS}, found {quoted(chosen)}")
    return int(chosen)
