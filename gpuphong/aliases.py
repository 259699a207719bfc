"""Type names that all of the package uses. An array's shape and element type are in its docstring."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
