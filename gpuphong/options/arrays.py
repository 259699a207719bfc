"""The kinds of options that hold one value, or one row, for each of many objects."""

from collections.abc import Sequence, Sized
from typing import Any

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import FieldError
from gpuphong.limits import MAX_MAGNITUDE, MAX_PARTICLES
from gpuphong.options.color import Color
from gpuphong.options.kinds import (
    COLOR,
    FRACTION,
    INTENSITY,
    NON_NEGATIVE,
    NUMBER,
    VECTOR,
    Kind,
    Schema,
    any_of,
    checked,
    expected,
    is_list,
    list_of,
)

_DLPACK_CPU = 1
# A scene file may have a hundred thousand arrays smaller than this, which Python checks faster than NumPy.
_SMALL_ARRAY_SIZE = 16


def _from_dlpack(tensor: Any) -> Array:
    """Returns another library's tensor as a NumPy array, copied from its device if need be."""
    is_on_host = tensor.__dlpack_device__()[0] == _DLPACK_CPU
    if hasattr(tensor, "detach"):
        tensor = tensor.detach()
    if hasattr(tensor, "cpu"):
        # The tensors of PyTorch 2.8 and older cannot be asked for on the host, but can go there.
        return np.from_dlpack(tensor.cpu())
    if is_on_host:
        return np.from_dlpack(tensor)
    return np.from_dlpack(tensor, device="cpu")


def host_array(value: object) -> Array:
    """Returns real numbers as a NumPy array, from lists, NumPy, CuPy or anything that speaks DLPack."""
    try:
        if hasattr(value, "__cuda_array_interface__") and hasattr(value, "get"):
            value = value.get()
        elif hasattr(value, "__dlpack_device__") and not isinstance(value, np.ndarray):
            value = _from_dlpack(value)
        array = np.asarray(value)
    except (ValueError, TypeError, BufferError, RuntimeError):
        raise expected("an array of numbers with rows of one length", value) from None
    if array.dtype.kind not in "fiu":
        raise expected("an array of numbers", value)
    return array


def _is_within(array: Array, low: float, high: float) -> bool:
    if array.size < _SMALL_ARRAY_SIZE:
        return all(low <= element <= high for element in array.ravel().tolist())
    return low <= float(array.min()) and float(array.max()) <= high


def real_array(value: object, *, negative: bool = True) -> Array:
    """Returns a read-only copy of finite numbers, as float32 if it came so and else as float64."""
    original = host_array(value)
    if original.ndim and len(original) > MAX_PARTICLES:
        raise FieldError(f"{len(original):,} rows; the limit is {MAX_PARTICLES:,}")
    array = original.astype(np.float32 if original.dtype == np.float32 else np.float64, order="C")
    low = -MAX_MAGNITUDE if negative else 0.0
    if not _is_within(array, low, MAX_MAGNITUDE):
        doubles = array.astype(np.float64)
        first_wrong = np.argwhere(~((doubles >= low) & (doubles <= MAX_MAGNITUDE)))[0]
        what = "a finite number" if negative else "a finite number, at least 0"
        raise expected(what, float(array[tuple(first_wrong)])).under(*map(int, first_wrong))
    array.flags.writeable = False
    return array


def is_per_object(color: object) -> bool:
    """Returns whether a value of the COLORS kind has a colour for each object."""
    return isinstance(color, np.ndarray) or (isinstance(color, tuple) and isinstance(color[0], str))


def check_count(name: str, value: Sized, count: int) -> None:
    """Raises FieldError unless the option `name` has `count` rows."""
    if len(value) != count:
        raise FieldError(f"expected {count} rows, one for each object, found {len(value)}", (name,))


def _one_or_many(schema: Schema) -> Schema:
    return any_of(schema, {"type": "array", "items": schema})


def _check_points(value: object) -> Array:
    array = real_array(value)
    if array.shape in ((3,), (0,)):
        return array.reshape(-1, 3)
    if array.ndim != 2 or array.shape[1] != 3:
        raise FieldError(f"expected shape (N, 3), found {array.shape}")
    return array


def _check_lengths(value: object) -> Array:
    array = real_array(value, negative=False)
    if array.ndim > 1:
        raise FieldError(f"expected a number or shape (N,), found {array.shape}")
    return array


def _rows_of(width: int, *, negative: bool) -> Kind[Array]:
    """Returns the kind of one row of `width` numbers for all objects, or of one row for each."""

    def check(value: object) -> Array:
        array = real_array(value, negative=negative)
        if array.ndim not in (1, 2) or array.shape[-1] != width:
            raise FieldError(f"expected {width} numbers or shape (N, {width}), found {array.shape}")
        return array

    row = list_of(NUMBER if negative else NON_NEGATIVE, width)
    return Kind(check, _one_or_many(row.schema))


def _check_opacities(value: Any) -> float | Array:
    if not is_list(value) and np.ndim(value) == 0:
        return FRACTION.check(value[()] if isinstance(value, np.ndarray) else value)
    array = _check_lengths(value)
    if array.size:
        checked(FRACTION, float(array.max()), int(array.argmax()))
    return array


def _check_named_colors(colors: Sequence[Color]) -> tuple[Color, ...]:
    if set(map(type, colors)) != {str}:
        return tuple(COLOR.check(color) for color in colors)
    for name in dict.fromkeys(colors):  # a million particles share a few names
        COLOR.check(name)
    return tuple(colors)


def _check_colors(value: object) -> Color | tuple[Color, ...] | Array:
    if isinstance(value, str | int | float):
        return COLOR.check(value)
    if is_list(value) and len(value) and isinstance(value[0], str):
        return _check_named_colors(value)
    array = real_array(value, negative=False)
    if array.shape in ((), (3,)):
        return COLOR.check(array.tolist())
    if array.ndim != 2 or array.shape[1] != 3:
        raise FieldError(f"expected one colour or shape (N, 3), found {array.shape}")
    INTENSITY.check(float(array.max(initial=0)))
    return array


def _check_faces(value: object) -> Array:
    faces = host_array(value)
    if faces.ndim != 2 or faces.shape[1] != 3 or faces.dtype.kind == "f":
        raise FieldError(f"expected whole numbers of shape (N, 3), found {faces.dtype} of {faces.shape}")
    return faces.astype(np.int64)


POINTS = Kind(_check_points, _one_or_many(VECTOR.schema))
LENGTHS = Kind(_check_lengths, _one_or_many(NON_NEGATIVE.schema))
HALF_AXES = _rows_of(3, negative=False)
QUATERNIONS = _rows_of(4, negative=True)
FACES = Kind(_check_faces, {"type": "array", "items": {**VECTOR.schema, "items": {"type": "integer"}}})
# Whether these two hold one value or many is known only when they run.
COLORS: Kind[Any] = Kind(_check_colors, _one_or_many(COLOR.schema))
OPACITIES: Kind[Any] = Kind(_check_opacities, _one_or_many(FRACTION.schema))
