"""The backends cuda, native and numpy, which turn a packed scene into pixels behind one small protocol."""

import os
from typing import NamedTuple

from gpuphong.backends.protocol import Backend
from gpuphong.errors import BackendError, InputError, unknown

BACKENDS = ("cuda", "native", "numpy")
_CANDIDATES = {
    "auto": BACKENDS,
    "gpu": ("cuda",),
    "cpu": BACKENDS[1:],
    **{name: (name,) for name in BACKENDS},
}


class Choice(NamedTuple):
    backend: Backend
    passed_over: dict[str, str]  # why each better backend cannot run

    @property
    def summary(self) -> str:
        """A line that says which backend it is, and why if that is the slow one."""
        line = f"{self.backend.name} ({self.backend.description})"
        reason = self.passed_over.get("native")
        if not reason:
            return line
        return f"{line}, which is much slower than native; native cannot run: {reason}"


def requested_backend(name: str | None) -> str:
    """Returns this name, else GPUPHONG_BACKEND's, else "auto", and checks that it is known."""
    chosen = name or os.environ.get("GPUPHONG_BACKEND") or "auto"
    if chosen not in _CANDIDATES:
        problem = unknown("backend", chosen, _CANDIDATES)
        raise InputError(problem if name else f"GPUPHONG_BACKEND: {problem}")
    return chosen


def open_backend(name: str, device: int = 0) -> Backend:
    if name == "cuda":
        from gpuphong.backends.cuda.availability import device_count

        device_count()  # most machines fail here, and need not import the rest
        from gpuphong.backends.cuda.backend import CudaBackend

        return CudaBackend(device)
    if name == "native":
        from gpuphong.backends.native import NativeBackend

        return NativeBackend()
    from gpuphong.backends.numpy import NumpyBackend

    return NumpyBackend()


def choose_backend(name: str | None = None, device: int = 0) -> Choice:
    """Opens the first backend that really works, of those that the name allows."""
    passed_over: dict[str, str] = {}
    for candidate in _CANDIDATES[requested_backend(name)]:
        try:
            return Choice(open_backend(candidate, device), passed_over)
        except BackendError as error:
            passed_over[candidate] = str(error)
    raise BackendError(f'backend "{candidate}" cannot run: {passed_over[candidate]}')
