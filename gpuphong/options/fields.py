"""One definition for each option: it validates, documents, and gives the JSON Schema."""

import dataclasses
import functools
import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass
from typing import Any, TypeVar

import numpy as np

from gpuphong.errors import FieldError, quoted, unknown
from gpuphong.limits import MAX_MAGNITUDE
from gpuphong.options.color import display_rgb

T = TypeVar("T")
Schema = dict[str, Any]


@dataclass(frozen=True)
class Kind:
    """`check` returns a value in its stored form or raises FieldError; `schema` says the same in JSON."""

    check: Callable[[Any], Any]
    schema: Schema


def option(
    kind: Kind, default: Any = MISSING, doc: str = "", metavar: str = "", example: Any = None, **more: bool
) -> Any:
    """A field of a `Checked` dataclass. One whose default is None may be None.

    With a `metavar` it has a flag, as a switch or a choice always does. `init` shows the `example`.
    `is_reading=True` hands it to a file's reader.
    """
    metadata = {"kind": kind, "doc": doc, "metavar": metavar, "example": example, **more}
    return dataclasses.field(default=default, metadata=metadata)


def checked(kind: Kind, value: Any, *path: str | int) -> Any:
    try:
        return kind.check(value)
    except FieldError as error:
        raise error.under(*path) from None


@dataclass(frozen=True, eq=False)
class Checked:
    """A dataclass whose options are validated, and put in their stored form, as it is made."""

    def __post_init__(self) -> None:
        for name, each in options_of(type(self)).items():
            if (value := getattr(self, name)) is not each.default:
                object.__setattr__(self, name, checked(each.metadata["kind"], value, name))


def options_of(cls: Any) -> dict[str, "dataclasses.Field[Any]"]:
    return dict(_options(cls if isinstance(cls, type) else type(cls)))


def written_options_of(cls: Any) -> dict[str, "dataclasses.Field[Any]"]:
    """Returns the options that a scene file can hold."""
    return {name: field for name, field in options_of(cls).items() if "is_python_only" not in field.metadata}


@functools.cache
def _options(cls: Any) -> dict[str, "dataclasses.Field[Any]"]:
    return {each.name: each for each in dataclasses.fields(cls) if "kind" in each.metadata}


def expected(what: str, value: object) -> FieldError:
    return FieldError(f"expected {what}, found {quoted(value)}")


def number(low: float = -math.inf, high: float = math.inf, *, open_ends: bool = False) -> Kind:
    above, below = ("above", "below") if open_ends else ("at least", "at most")
    ends = [f"{word} {end:g}" for word, end in ((above, low), (below, high)) if math.isfinite(end)]

    def check(value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise expected("a number", value)
        value = value.item() if isinstance(value, np.generic) else value  # the limit overflows a float32
        if not abs(value) <= MAX_MAGNITUDE:
            raise expected(f"a finite number no larger than {MAX_MAGNITUDE:g}", value)
        real = float(value)
        if not (low < real < high if open_ends else low <= real <= high):
            raise expected(f"a number {' and '.join(ends)}", real)
        return real

    keys = ("exclusiveMinimum", "exclusiveMaximum") if open_ends else ("minimum", "maximum")
    bounds = {key: end for key, end in zip(keys, (low, high), strict=True) if math.isfinite(end)}
    return Kind(check, {"type": "number", **bounds})


def integer(low: int, high: int) -> Kind:
    def check(value: Any) -> int:
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        if isinstance(value, bool) or not isinstance(value, numbers.Integral):
            raise expected("a whole number", value)
        if not low <= int(value) <= high:
            raise expected(f"a whole number from {low} to {high}", int(value))
        return int(value)

    return Kind(check, {"type": "integer", "minimum": low, "maximum": high})


def instance(cls: type, what: str, schema: Schema) -> Kind:
    def check(value: Any) -> Any:
        value = value.item() if isinstance(value, np.generic) else value
        if not isinstance(value, cls):
            raise expected(what, value)
        return value

    return Kind(check, schema)


def choice(what: str, *names: str) -> Kind:
    def check(value: Any) -> str:
        if not isinstance(value, str) or value not in names:
            raise FieldError(unknown(what, value, names))
        return value

    return Kind(check, {"enum": list(names)})


def is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def list_of(item: Kind, count: int | None = None) -> Kind:
    def check(value: Any) -> tuple[Any, ...]:
        if not is_list(value) or count not in (None, len(value)):
            raise expected("a list" if count is None else f"a list of {count} numbers", value)
        return tuple(checked(item, each, index) for index, each in enumerate(value))

    length = {} if count is None else {"minItems": count, "maxItems": count}
    return Kind(check, {"type": "array", "items": item.schema, **length})


def mapping_of(item: Kind) -> Kind:
    def check(value: Any) -> dict[str, Any]:
        if not isinstance(value, Mapping):
            raise expected("a table", value)
        return {str(key): checked(item, each, str(key)) for key, each in value.items()}

    return Kind(check, {"type": "object", "additionalProperties": item.schema})


def check_keys(values: Any, fields: Mapping[str, "dataclasses.Field[Any]"]) -> None:
    if not isinstance(values, Mapping):
        raise expected("a table", values)
    for key in values:
        if key not in fields:
            raise FieldError(unknown("key", key, fields), (str(key),))
    for name, each in fields.items():
        if each.default is MISSING and name not in values:
            raise FieldError(f'"{name}" is missing')


def from_table(cls: type[T], values: Any) -> T:
    check_keys(values, options_of(cls))
    return cls(**values)


def table_schema(fields: Mapping[str, "dataclasses.Field[Any]"]) -> Schema:
    properties = {}
    for name, each in fields.items():
        plain = isinstance(each.default, int | float | str | tuple)
        default = {"default": each.default} if plain else {}
        properties[name] = {**each.metadata["kind"].schema, "description": each.metadata["doc"], **default}
    required = [name for name, each in fields.items() if each.default is MISSING]
    return {"type": "object", "properties": properties, "required": required, "additionalProperties": False}


def table(cls: type) -> Kind:
    """An instance of a `Checked` class, or its keys."""
    return Kind(lambda v: v if isinstance(v, cls) else from_table(cls, v), table_schema(options_of(cls)))


def switch(cls: type) -> Kind:
    """A table, or true for its defaults, or false for none."""
    keys = table(cls)
    return Kind(
        lambda value: cls() if value is True else value if value is False else keys.check(value),
        {"anyOf": [BOOLEAN.schema, keys.schema]},
    )


def is_switch(schema: Schema) -> bool:
    return BOOLEAN.schema in schema.get("anyOf", [schema])


def _check_color(value: Any) -> Any:
    if isinstance(value, str):
        display_rgb(value)
        return value
    return (_RGB if is_list(value) else INTENSITY).check(value)


def _check_direction(value: Any) -> Any:
    vector = VECTOR.check(value)
    if not math.hypot(*vector) > 1 / MAX_MAGNITUDE:
        raise expected("a direction", list(vector))
    return vector


def _check_attenuation(value: Any) -> Any:
    constants = _CONSTANTS.check(value)
    if not any(constants):
        raise FieldError("c0, c1 and c2 cannot all be 0; [1, 0, 0] is no attenuation")
    return constants


BOOLEAN = instance(bool, "true or false", {"type": "boolean"})
TEXT = instance(str, "text", {"type": "string"})
NUMBER = number()
NON_NEGATIVE = number(0)
POSITIVE = number(0, open_ends=True)
FRACTION = number(0, 1)
INTENSITY = number(0, 1e12)  # products of a few must stay within float32
VECTOR = list_of(NUMBER, 3)
DIRECTION = Kind(_check_direction, VECTOR.schema)
_RGB = list_of(INTENSITY, 3)
COLOR = Kind(_check_color, {"anyOf": [INTENSITY.schema, _RGB.schema, TEXT.schema]})
_CONSTANTS = list_of(NON_NEGATIVE, 3)
ATTENUATION = Kind(_check_attenuation, _CONSTANTS.schema)
