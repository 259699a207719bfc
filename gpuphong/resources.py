"""What the process has to work with: the package's data folders, and its share of the cores and memory."""

import functools
import math
import os
import re
from contextlib import suppress
from pathlib import Path

from gpuphong.errors import GpuphongError, InputError, quoted

_PACKAGE = Path(__file__).resolve().parent
_MAX_THREADS = 1024
_GROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")
_MEMORY_INFO = Path("/proc/meminfo")
_STATUS = Path("/proc/self/status")
_LIMITS = Path("/proc/self/limits")
_KIB = 1024


def data_folder(name: str) -> Path:
    """Returns the folder `kernels` or `scenes`: inside an installed package, or beside it in a checkout."""
    installed = _PACKAGE / name
    return installed if installed.is_dir() else _PACKAGE.parent / name


def _control_groups(controller: str) -> set[Path]:
    """Returns the process's control groups and all above them, as paths from a hierarchy's root."""
    groups = {Path()}
    with suppress(OSError):
        for line in _MEMBERSHIP.read_text().splitlines():
            # A line is "number:controllers:path". In cgroup v2 it names no controllers.
            _, _, rest = line.partition(":")
            controllers, _, name = rest.partition(":")
            if not controllers or controller in controllers.split(","):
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
    for group in _control_groups("cpu"):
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


def _numbers_in(file: Path) -> dict[str, int]:
    """Returns the first number of each line, by the words before it. A missing file has none."""
    try:
        lines = re.findall(r"^([^:\d\n]+?):?[ \t]+(\d+)", file.read_text(errors="replace"), re.MULTILINE)
    except OSError:
        return {}
    return {name: int(number) for name, number in lines}


def _room_under(limit_file: Path, usage_file: Path) -> float:
    """Returns the bytes between a control group's use and its limit, or infinity if it has no limit."""
    try:
        return int(limit_file.read_text()) - int(usage_file.read_text())
    except (OSError, ValueError):  # "max" stands for no limit
        return math.inf


def _cached_bytes(folder: Path, *names: str) -> int:
    """Returns what a control group holds in caches, which count as used but give way."""
    statistics = _numbers_in(folder / "memory.stat")
    return sum(statistics.get(name, 0) for name in names)


def _room_in_memory_and_swap() -> float:
    """Returns the bytes that the machine has left, or the tightest of the control groups if that is less."""
    machine = _numbers_in(_MEMORY_INFO)
    memory = machine.get("MemAvailable", math.inf) * _KIB
    swap: float = machine.get("SwapFree", 0) * _KIB
    both = math.inf
    for group in _control_groups("memory"):
        v2 = _GROUPS / group
        cached = _cached_bytes(v2, "active_file", "inactive_file", "slab_reclaimable")
        memory = min(memory, _room_under(v2 / "memory.max", v2 / "memory.current") + cached)
        swap = min(swap, _room_under(v2 / "memory.swap.max", v2 / "memory.swap.current"))

        v1 = _GROUPS / "memory" / group
        cached = _cached_bytes(v1, "total_active_file", "total_inactive_file")
        memory = min(memory, _room_under(v1 / "memory.limit_in_bytes", v1 / "memory.usage_in_bytes") + cached)
        with_swap = _room_under(v1 / "memory.memsw.limit_in_bytes", v1 / "memory.memsw.usage_in_bytes")
        both = min(both, with_swap + cached)
    return min(memory + max(swap, 0), both)


def available_memory() -> float:
    """Returns how many more bytes the process can take, swap included. Outside Linux it is infinity."""
    limits = _numbers_in(_LIMITS)
    used = _numbers_in(_STATUS)
    address_space = limits.get("Max address space", math.inf) - used.get("VmSize", 0) * _KIB
    data = limits.get("Max data size", math.inf) - used.get("VmData", 0) * _KIB
    return max(min(_room_in_memory_and_swap(), address_space, data), 0)


def require_memory(byte_count: int, work: str) -> None:
    """Raises GpuphongError unless so many more bytes are available. `work` is the subject of its message."""
    available = available_memory()
    if byte_count > available:
        raise GpuphongError(
            f"{work} needs at least {byte_count / 1e6:,.0f} MB more memory, and {available / 1e6:,.0f} MB "
            "are available; ask for fewer copies, or give the job more memory"
        )
