"""Values of options as TOML text."""

import json
import re
from collections.abc import Mapping
from dataclasses import is_dataclass

import numpy as np

from gpuphong.errors import InputError, display_name
from gpuphong.options.fields import options_of
from gpuphong.scene.settings import slice_text

_BARE_KEY = r"[A-Za-z0-9_-]+"
_SURROGATE = "[\ud800-\udfff]"  # what Python makes of the bytes of a file's name that are not UTF-8


def given_options(holder: object) -> dict[str, object]:
    """Returns the options of a camera, a shape or the like that are not at their defaults."""
    given = {}
    for key, declaration in options_of(holder).items():
        value = getattr(holder, key)
        if isinstance(value, np.ndarray) or value != declaration.default:
            given[key] = value
    return given


def _toml_string(text: str) -> str:
    if re.search(_SURROGATE, text):
        raise InputError(f"{display_name(text)}: a scene file can hold only names that are valid Unicode")
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    printable = "".join(char if char.isprintable() else f"\\U{ord(char):08x}" for char in escaped)
    return f'"{printable}"'


def _toml_key(key: str) -> str:
    return key if re.fullmatch(_BARE_KEY, key) else _toml_string(key)


def toml_value(value: object) -> str:
    """Returns a value as TOML on one line."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if is_dataclass(value):
        value = given_options(value)
    if isinstance(value, Mapping):
        pairs = (f"{_toml_key(key)} = {toml_value(element)}" for key, element in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, slice):
        return _toml_string(slice_text(value))
    if isinstance(value, str):
        return _toml_string(value)
    return json.dumps(value)
