"""The kinds of value that options take. A kind checks a value, describes it in JSON and reads its flag."""

import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeGuard, TypeVar, cast

import numpy as np

from gpuphong.errors import FieldError, quoted, unknown
from gpuphong.limits import MAX_MAGNITUDE
from gpuphong.options.color import Color, display_rgb
from gpuphong.options.flag_parsers import AS_NUMBERS, AS_PAIRS, AS_TEXT, FlagParser

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)
Schema = dict[str, Any]  # a JSON Schema

_BOOLEAN_SCHEMA: Schema = {"type": "boolean"}


@dataclass(frozen=True)
class Kind(Generic[T_co]):
    """The type of an option.

    `check` returns a value in its stored form or raises FieldError, and `schema` says the same in JSON.
    `flag` says how a flag's text is read, for a kind that is neither plain text nor numbers.
    """

    check: Callable[[object], T_co]
    schema: Schema
    flag: FlagParser | None = None

    @property
    def flag_parser(self) -> FlagParser:
        if self.flag is not None:
            return self.flag
        return AS_TEXT if self.schema.get("type") == "string" else AS_NUMBERS

    @property
    def choices(self) -> Sequence[str | int]:
        """The only values that it takes. It is empty for a kind that is not a choice."""
        choices: Sequence[str | int] = self.schema.get("enum", ())
        return choices

    @property
    def is_switch(self) -> bool:
        """Whether it takes true and false, so that its flag needs no value."""
        return _BOOLEAN_SCHEMA in self.schema.get("anyOf", [self.schema])


def checked(kind: Kind[T], value: object, *path: str | int) -> T:
    """Returns the value in its stored form, or raises a FieldError that names `path`."""
    try:
        return kind.check(value)
    except FieldError as error:
        raise error.under(*path) from None


def expected(what: str, value: object) -> FieldError:
    """Returns the error for a value that is not `what`."""
    return FieldError(f"expected {what}, found {quoted(value)}")


def any_of(*schemas: Schema) -> Schema:
    return {"anyOf": list(schemas)}


def is_list(value: object) -> TypeGuard[Sequence[Any]]:
    """Returns whether the value is a list, a tuple or a NumPy array with at least one axis."""
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _python_value(value: object) -> object:
    return value.item() if isinstance(value, np.generic) else value


def number(low: float = -math.inf, high: float = math.inf, *, open_ends: bool = False) -> Kind[float]:
    """Returns the kind of a finite number from `low` to `high`, or with `open_ends` strictly between."""
    schema: Schema = {"type": "number"}
    conditions = []
    if math.isfinite(low):
        schema["exclusiveMinimum" if open_ends else "minimum"] = low
        conditions.append(f"above {low:g}" if open_ends else f"at least {low:g}")
    if math.isfinite(high):
        schema["exclusiveMaximum" if open_ends else "maximum"] = high
        conditions.append(f"below {high:g}" if open_ends else f"at most {high:g}")

    def check(value: object) -> float:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise expected("a number", value)
        exact = cast(float, _python_value(value))  # the limit would overflow a float32
        if not abs(exact) <= MAX_MAGNITUDE:
            raise expected(f"a finite number no larger than {MAX_MAGNITUDE:g}", exact)
        real = float(exact)
        is_within = low < real < high if open_ends else low <= real <= high
        if not is_within:
            raise expected(f"a number {' and '.join(conditions)}", real)
        return real

    return Kind(check, schema)


def integer(low: int, high: int) -> Kind[int]:
    """Returns the kind of a whole number from `low` to `high`, both included."""

    def check(value: object) -> int:
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        if isinstance(value, bool) or not isinstance(value, numbers.Integral):
            raise expected("a whole number", value)
        whole = int(value)
        if not low <= whole <= high:
            raise expected(f"a whole number from {low} to {high}", whole)
        return whole

    return Kind(check, {"type": "integer", "minimum": low, "maximum": high})


def instance(cls: type[T], what: str, schema: Schema) -> Kind[T]:
    """Returns the kind of any instance of `cls`, which messages call `what`."""

    def check(value: object) -> T:
        value = _python_value(value)
        if not isinstance(value, cls):
            raise expected(what, value)
        return value

    return Kind(check, schema)


def choice(what: str, *names: str) -> Kind[str]:
    """Returns the kind of one of these names, which messages call a `what`."""

    def check(value: object) -> str:
        if not isinstance(value, str) or value not in names:
            raise FieldError(unknown(what, value, names))
        return value

    return Kind(check, {"enum": list(names)})


def list_of(item: Kind[T], count: int | None = None, flag: FlagParser | None = None) -> Kind[tuple[T, ...]]:
    """Returns the kind of a list of items, of any length or of `count`. It is stored as a tuple."""
    schema: Schema = {"type": "array", "items": item.schema}
    description = "a list"
    if count is not None:
        schema |= {"minItems": count, "maxItems": count}
        description = f"a list of {count} numbers"

    def check(value: object) -> tuple[T, ...]:
        if not is_list(value) or count not in (None, len(value)):
            raise expected(description, value)
        return tuple(checked(item, element, index) for index, element in enumerate(value))

    return Kind(check, schema, flag)


def mapping_of(item: Kind[T]) -> Kind[dict[str, T]]:
    """Returns the kind of a table with any keys, whose values are items."""

    def check(value: object) -> dict[str, T]:
        if not isinstance(value, Mapping):
            raise expected("a table", value)
        return {str(key): checked(item, element, str(key)) for key, element in value.items()}

    return Kind(check, {"type": "object", "additionalProperties": item.schema}, AS_PAIRS)


BOOLEAN = instance(bool, "true or false", _BOOLEAN_SCHEMA)
TEXT = instance(str, "text", {"type": "string"})
NUMBER = number()
NON_NEGATIVE = number(0)
POSITIVE = number(0, open_ends=True)
FRACTION = number(0, 1)
INTENSITY = number(0, 1e12)  # products of a few must stay within float32
VECTOR = list_of(NUMBER, 3)
_RGB = list_of(INTENSITY, 3)
_ATTENUATION_CONSTANTS = list_of(NON_NEGATIVE, 3)


def _check_color(value: object) -> Color:
    if isinstance(value, str):
        display_rgb(value)
        return value
    if is_list(value):
        return _RGB.check(value)
    return INTENSITY.check(value)


def _check_direction(value: object) -> tuple[float, ...]:
    vector = VECTOR.check(value)
    if not math.hypot(*vector) > 1 / MAX_MAGNITUDE:
        raise expected("a direction", list(vector))
    return vector


def _check_attenuation(value: object) -> tuple[float, ...]:
    constants = _ATTENUATION_CONSTANTS.check(value)
    if not any(constants):
        raise FieldError("c0, c1 and c2 cannot all be 0; [1, 0, 0] is no attenuation")
    return constants


COLOR = Kind(_check_color, any_of(INTENSITY.schema, _RGB.schema, TEXT.schema))
DIRECTION = Kind(_check_direction, VECTOR.schema)
ATTENUATION = Kind(_check_attenuation, _ATTENUATION_CONSTANTS.schema)
