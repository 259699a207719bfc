"""Names for the objects of CuPy, which has no types that mypy can read and is imported only on first use."""

from typing import Any, TypeAlias

Cupy: TypeAlias = Any  # the module
DeviceArray: TypeAlias = Any
Event: TypeAlias = Any
Kernel: TypeAlias = Any
Stream: TypeAlias = Any
