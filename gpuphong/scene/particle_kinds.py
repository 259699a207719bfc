"""The kinds of value that only the options of `Particles` take."""

import os
import re
from typing import cast

from gpuphong.options.flag_parsers import AS_MIXED_LIST, AS_NAMES, AS_TEXT, AS_TEXTS
from gpuphong.options.kinds import FRACTION, NUMBER, TEXT, Kind, any_of, expected, integer, list_of
from gpuphong.timesteps.from_arrays import is_from_a_library
from gpuphong.timesteps.trajectory import Trajectory

FilePath = str | os.PathLike[str]


def _check_name(value: object) -> str:
    is_whole_number = isinstance(value, int) and not isinstance(value, bool)
    if is_whole_number:  # as the names of types and assemblies often are
        return str(value)
    return TEXT.check(value)


NAME = Kind(_check_name, {"type": ["string", "integer"]}, AS_TEXT)
_NAME_LIST = list_of(NAME)


def _check_names(value: object) -> tuple[str, ...]:
    if isinstance(value, str | int):
        value = [name.strip() for name in str(value).split(",")]
    return _NAME_LIST.check(value)


NAMES = Kind(_check_names, any_of(NAME.schema, _NAME_LIST.schema), AS_NAMES)
TABLE_HEADER = Kind(_check_names, NAMES.schema, AS_TEXT)  # its flag gives all of the names at once


def _check_path(value: object) -> FilePath:
    return value if isinstance(value, os.PathLike) else TEXT.check(value)


PATH = Kind(_check_path, TEXT.schema)
_PATH_LIST = list_of(PATH)


def _check_paths(value: object) -> tuple[FilePath, ...]:
    if isinstance(value, str | os.PathLike):
        value = [value]
    return _PATH_LIST.check(value)


PATHS = Kind(_check_paths, any_of(TEXT.schema, _PATH_LIST.schema), AS_TEXTS)


def _check_source(value: object) -> FilePath | Trajectory:
    is_trajectory = hasattr(value, "files")
    if is_trajectory or is_from_a_library(value):
        return cast(Trajectory, value)  # `load` makes a trajectory of another library's object
    return PATH.check(value)


SOURCE = Kind(_check_source, TEXT.schema)


def _check_range_end(value: object) -> float | str:
    if not isinstance(value, str):
        return NUMBER.check(value)
    if not re.fullmatch(r"(100|[0-9]{1,2}(\.[0-9]{1,9})?)%", value):
        raise expected('a number, or a percentile such as "98%"', value)
    return value


_RANGE_END = Kind(_check_range_end, any_of(NUMBER.schema, TEXT.schema))
COLOR_RANGE = list_of(_RANGE_END, 2, AS_MIXED_LIST)

_COPY_COUNTS = list_of(integer(1, 1000), 3)


def _check_repeat(value: object) -> tuple[int, ...]:
    if isinstance(value, str):
        if not re.fullmatch(r"[0-9]{1,9}([xX,][0-9]{1,9}){2}", value):
            raise expected("AxBxC, such as 2x2x1", value)
        value = [int(count) for count in re.split("[xX,]", value)]
    return _COPY_COUNTS.check(value)


REPEAT = Kind(_check_repeat, any_of(_COPY_COUNTS.schema, TEXT.schema), AS_TEXT)


def _check_fraction_or_column(value: object) -> float | str:
    return value if isinstance(value, str) else FRACTION.check(value)


FRACTION_OR_COLUMN = Kind(_check_fraction_or_column, any_of(FRACTION.schema, TEXT.schema))
