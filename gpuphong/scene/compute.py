"""The value of `compute`: columns of the user's own, as functions of a timestep or as arrays."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpuphong.aliases import Array
from gpuphong.errors import FieldError, quoted
from gpuphong.limits import MAX_COLUMNS
from gpuphong.options.arrays import host_array
from gpuphong.options.kinds import Kind, expected
from gpuphong.scene.selection import KEYWORDS

# A function is given a `gpuphong.Timestep`, which a later step of the pipeline defines.
ColumnFunction = Callable[[Any], ArrayLike]
UserColumns = Mapping[str, ColumnFunction | ArrayLike]

_FIXED_COLUMNS = ("x", "y", "z", "element")
_NAME = re.compile(r"[^\W\d][\w.\[\]]*")


def column_values(value: object) -> Array:
    """Returns numbers, booleans, text or dates as a NumPy array, from a list or any library's array."""
    if hasattr(value, "__dlpack_device__") and not isinstance(value, np.ndarray):
        return host_array(value)
    try:
        values = np.asarray(value)
    except ValueError:
        raise expected("an array with rows of one length", value) from None
    if values.dtype.kind in "OT" and all(isinstance(label, str) for label in values.flat):
        values = np.array(values.tolist(), str)
    if values.dtype.kind not in "fiubSUM":
        raise expected("an array of numbers or of text", value)
    return values


def _check_name(name: object) -> None:
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise expected("a name that starts with a letter and has no spaces", name)
    if name.lower() in KEYWORDS:
        raise FieldError(f"{quoted(name)} is a word of selections; choose another name")
    if name.lower() in _FIXED_COLUMNS:
        raise FieldError(f"{quoted(name)} cannot be replaced; choose another name")


def _check_column(value: object) -> object:
    if callable(value):
        return value
    if isinstance(value, str):
        raise expected("a function of a timestep, or an array", value)
    values = column_values(value).copy()
    if values.ndim not in (1, 2):
        raise FieldError(f"expected a function, or shape (N,) or (T, N), found {values.shape}")
    values.flags.writeable = False
    return values


class _CheckedColumns(dict[str, object]):
    """Columns that have been checked and copied, so that the layers of one file can share them."""


def _check_columns(columns: object) -> Mapping[str, object]:
    if isinstance(columns, _CheckedColumns):
        return columns
    if not isinstance(columns, Mapping):
        raise expected("a dict of names and functions or arrays", columns)
    if len(columns) > MAX_COLUMNS:
        raise FieldError(f"{len(columns):,} columns; the limit is {MAX_COLUMNS:,}")
    checked = _CheckedColumns()
    for name, value in columns.items():
        _check_name(name)
        try:
            checked[name] = _check_column(value)
        except FieldError as error:
            raise error.under(name) from None
    return checked


USER_COLUMNS = Kind(_check_columns, {"type": "object"})
