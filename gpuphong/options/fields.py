"""Options as the fields of dataclasses. One declaration gives the check, help, flag and schema of each."""

import dataclasses
import functools
from collections.abc import Mapping
from dataclasses import MISSING, dataclass
from typing import Any, NamedTuple, TypeVar

from gpuphong.errors import FieldError, UnknownKeyError, nearest_name, unknown
from gpuphong.options.kinds import BOOLEAN, Kind, Schema, any_of, checked, expected

T = TypeVar("T")
Default = TypeVar("Default")
_REQUIRED: Any = MISSING  # stands in for a default of any type


class Option(NamedTuple):
    """The declaration of one option."""

    kind: Kind[object]
    default: object = MISSING  # MISSING if it is required; an option whose default is None may be None
    help: str = ""  # whole sentences, for --help, the schema, `init`, the viewer and the manual
    metavar: str = ""  # what --help calls the flag's value
    example: object = None  # what `init` shows where there is no default
    is_reading: bool = False  # whether a file's reader is given it
    is_python_only: bool = False  # whether scene files and flags lack it

    @property
    def is_required(self) -> bool:
        return self.default is MISSING

    @property
    def has_plain_default(self) -> bool:
        """Whether the default is a value that a scene file can state."""
        return isinstance(self.default, int | float | str | tuple)

    @property
    def has_flag(self) -> bool:
        if self.is_python_only:
            return False
        return bool(self.metavar or self.kind.choices or self.kind.is_switch)


def option(
    kind: Kind[T],
    default: Default = _REQUIRED,
    doc: str = "",
    *,
    metavar: str = "",
    example: object = None,
    is_reading: bool = False,
    is_python_only: bool = False,
) -> T | Default:
    """Returns a field of a `Checked` dataclass that carries an `Option`, whose help is `doc`.

    An option with a `metavar` has a flag, as a switch or a choice always does. The type checker holds
    the default, and the values that `kind` stores, to the field's annotation.
    """
    declaration = Option(kind, default, doc, metavar, example, is_reading, is_python_only)
    return dataclasses.field(default=default, metadata={Option: declaration})


@dataclass(frozen=True, eq=False)
class Checked:
    """A dataclass whose options are validated, and put in their stored form, as it is made."""

    def __post_init__(self) -> None:
        cls: type = type(self)
        for name, declaration in _declarations(cls).items():
            value = getattr(self, name)
            if value is not declaration.default:
                object.__setattr__(self, name, checked(declaration.kind, value, name))


@functools.cache
def _declarations(cls: type) -> Mapping[str, Option]:
    fields = dataclasses.fields(cls)
    return {field.name: field.metadata[Option] for field in fields if Option in field.metadata}


def options_of(cls: object) -> dict[str, Option]:
    """Returns the options of a dataclass, or of an instance of one, by name."""
    return dict(_declarations(cls if isinstance(cls, type) else type(cls)))


def written_options_of(cls: object) -> dict[str, Option]:
    """Returns the options that a scene file can hold."""
    options = options_of(cls)
    return {name: declaration for name, declaration in options.items() if not declaration.is_python_only}


def refuse_python_only(values: Mapping[str, object], cls: type) -> None:
    """Raises FieldError if a scene file's table has an option of `cls` that only Python can give."""
    for name, declaration in _declarations(cls).items():
        if declaration.is_python_only and name in values:
            raise FieldError("it can be given only in Python, and not in a scene file", (name,))


def check_keys(values: object, fields: Mapping[str, Option]) -> Mapping[str, object]:
    """Returns `values` if it is a table with every required key and no unknown one, or raises FieldError."""
    if not isinstance(values, Mapping):
        raise expected("a table", values)
    for key in values:
        if key not in fields:
            raise UnknownKeyError(unknown("key", key, fields), (str(key),), nearest=nearest_name(key, fields))
    for name, declaration in fields.items():
        if name not in values and declaration.is_required:
            raise FieldError(f'"{name}" is missing')
    return values


def from_table(cls: type[T], values: object) -> T:
    """Returns the instance of a `Checked` class that a table of its keys describes."""
    return cls(**check_keys(values, options_of(cls)))


def table_schema(fields: Mapping[str, Option]) -> Schema:
    """Returns the JSON Schema of a table with these options."""
    properties = {}
    for name, declaration in fields.items():
        properties[name] = {**declaration.kind.schema, "description": declaration.help}
        if declaration.has_plain_default:
            properties[name]["default"] = declaration.default
    required = [name for name, declaration in fields.items() if declaration.is_required]
    return {"type": "object", "properties": properties, "required": required, "additionalProperties": False}


def table(cls: type[T]) -> Kind[T]:
    """Returns the kind that takes an instance of a `Checked` class, or a table of its keys."""

    def check(value: object) -> T:
        return value if isinstance(value, cls) else from_table(cls, value)

    return Kind(check, table_schema(options_of(cls)))


def switch(cls: type[T]) -> Kind[T | bool]:
    """Returns the kind that takes a table of `cls`, or true for its defaults, or false for none."""
    table_kind = table(cls)

    def check(value: object) -> T | bool:
        if value is True:
            return cls()
        if value is False:
            return False
        return table_kind.check(value)

    return Kind(check, any_of(BOOLEAN.schema, table_kind.schema))
