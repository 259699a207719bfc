"""Options that hold one value, or a row, for each of many objects."""

from typing import Any

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import FieldError
from gpuphong.limits import MAX_MAGNITUDE, MAX_PARTICLES
from gpuphong.options.fields import (
    COLOR,
    FRACTION,
    INTENSITY,
    NON_NEGATIVE,
    NUMBER,
    VECTOR,
    Kind,
    checked,
    expected,
    is_list,
    list_of,
)

_DLPACK_CPU = 1


def host_array(value: Any) -> Array:
    """Real numbers as a NumPy array, from lists, NumPy, CuPy or anything that speaks DLPack."""
    try:
        if hasattr(value, "__cuda_array_interface__") and hasattr(value, "get"):
            value = value.get()
        elif hasattr(value, "__dlpack_device__") and not isinstance(value, np.ndarray):
            on_host = value.__dlpack_device__()[0] == _DLPACK_CPU
            # The tensors of PyTorch 2.8 and older cannot be asked for on the host, but can go there.
            value = value.detach() if hasattr(value, "detach") else value
            value, on_host = (value.cpu(), True) if hasattr(value, "cpu") else (value, on_host)
            value = np.from_dlpack(value) if on_host else np.from_dlpack(value, device="cpu")
        array = np.asarray(value)
    except (ValueError, TypeError, BufferError, RuntimeError):
        raise expected("an array of numbers with rows of one length", value) from None
    if array.dtype.kind not in "fiu":
        raise expected("an array of numbers", value)
    return array


def real_array(value: Any, *, negative: bool = True) -> Array:
    """A read-only copy, finite, as float32 if it came so and else as float64."""
    given = host_array(value)
    if given.ndim and len(given) > MAX_PARTICLES:
        raise FieldError(f"{len(given):,} rows; the limit is {MAX_PARTICLES:,}")
    array = given.astype(np.float32 if given.dtype == np.float32 else np.float64, order="C")
    low = -MAX_MAGNITUDE if negative else 0.0
    # A scene file may have a hundred thousand small arrays, for which NumPy's calls are the slower way.
    extremes = array.ravel().tolist() if array.size < 16 else (float(array.min()), float(array.max()))
    if not all(low <= each <= MAX_MAGNITUDE for each in extremes):
        wide = array.astype(np.float64)
        place = np.argwhere(~((wide >= low) & (wide <= MAX_MAGNITUDE)))[0]
        what = "a finite number" if negative else "a finite number, at least 0"
        raise expected(what, float(array[tuple(place)])).under(*map(int, place))
    array.flags.writeable = False
    return array


def _check_points(value: Any) -> Array:
    array = real_array(value)
    if array.shape in ((3,), (0,)):
        return array.reshape(-1, 3)
    if array.ndim != 2 or array.shape[1] != 3:
        raise FieldError(f"expected shape (N, 3), found {array.shape}")
    return array


def _check_lengths(value: Any) -> Array:
    array = real_array(value, negative=False)
    if array.ndim > 1:
        raise FieldError(f"expected a number or shape (N,), found {array.shape}")
    return array


def _rows_of(width: int, *, negative: bool) -> Kind:
    """One row for all, or one for each."""

    def check(value: Any) -> Array:
        array = real_array(value, negative=negative)
        if array.ndim not in (1, 2) or array.shape[-1] != width:
            raise FieldError(f"expected {width} numbers or shape (N, {width}), found {array.shape}")
        return array

    row = list_of(NUMBER if negative else NON_NEGATIVE, width).schema
    return Kind(check, {"anyOf": [row, {"type": "array", "items": row}]})


def _check_opacities(value: Any) -> Any:
    if not is_list(value) and not np.ndim(value):
        return FRACTION.check(value[()] if isinstance(value, np.ndarray) else value)
    array = _check_lengths(value)
    checked(FRACTION, float(array.max(initial=0)), int(array.argmax()) if array.size else 0)
    return array


def _check_colors(value: Any) -> Any:
    if isinstance(value, str | int | float):
        return COLOR.check(value)
    if is_list(value) and any(isinstance(each, str) for each in value[:1]):
        if set(map(type, value)) != {str}:
            return tuple(COLOR.check(each) for each in value)
        for name in dict.fromkeys(value):
            COLOR.check(name)
        return tuple(value)
    array = real_array(value, negative=False)
    if array.shape in ((), (3,)):
        return COLOR.check(array.tolist())
    if array.ndim != 2 or array.shape[1] != 3:
        raise FieldError(f"expected one colour or shape (N, 3), found {array.shape}")
    INTENSITY.check(float(array.max(initial=0)))
    return array


def is_per_object(color: Any) -> bool:
    """Whether a value of the COLORS kind has a colour for each object."""
    return isinstance(color, np.ndarray) or (isinstance(color, tuple) and isinstance(color[0], str))


def check_count(name: str, value: Any, count: int) -> None:
    if len(value) != count:
        raise FieldError(f"expected {count} rows, one for each object, found {len(value)}", (name,))


POINTS = Kind(_check_points, {"anyOf": [VECTOR.schema, {"type": "array", "items": VECTOR.schema}]})
LENGTHS = Kind(
    _check_lengths, {"anyOf": [NON_NEGATIVE.schema, {"type": "array", "items": NON_NEGATIVE.schema}]}
)
COLORS = Kind(_check_colors, {"anyOf": [COLOR.schema, {"type": "array", "items": COLOR.schema}]})
HALF_AXES, QUATERNIONS = _rows_of(3, negative=False), _rows_of(4, negative=True)
OPACITIES = Kind(_check_opacities, {"anyOf": [FRACTION.schema, {"type": "array", "items": FRACTION.schema}]})
