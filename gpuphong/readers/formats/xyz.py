"""XYZ and extended XYZ: a count, a comment, and a line for each particle."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gpuphong.limits import MAX_COLUMNS
from gpuphong.readers.parsing.base import RowError
from gpuphong.readers.parsing.lines import found_text, line_at, line_end, line_number
from gpuphong.readers.parsing.named_columns import (
    chosen_names,
    require_positions,
    timestep_from,
    unnamed,
    usual_names,
)
from gpuphong.readers.parsing.rows import read_columns
from gpuphong.readers.parsing.scanner import Scanner
from gpuphong.readers.parsing.text import decode, is_binary
from gpuphong.readers.parsing.text_trajectory import TextTrajectory
from gpuphong.readers.parsing.titles import step_in_title, time_in_title
from gpuphong.readers.parsing.values import numbers_in, rows_as_lines, to_number
from gpuphong.timesteps.timestep import Box, Timestep

_KEY_AND_VALUE = re.compile(
    rb"""(?i)(?<![^\s,;])"?(lattice|origin|properties|pbc)"?\s*+=\s*+"""
    rb"""("[^"]*+"|'[^']*+'|\{[^{}]*+\}|\[[^=]*\]|\S+)"""
)
_LIST_ITEM = re.compile(rb"[^\s,\[\]{}]+")
_PROPERTY = re.compile(r"(?P<name>[^:]++):[SRILsril]:(?P<count>[0-9]{1,3})(?::|$)")
_CELL_VECTOR = re.compile(rb"(?mi)^[ \t]*+(?:VEC[123]|TV)[ \t]")  # AMS's and Gaussian's
_CELL_VECTOR_BYTES = 1024  # at the end of a timestep, in which they are sought
_COMMENT_LINE = 1
_FIRST_ROW_LINE = 2
_MOST_STRAY_LINES = 10_000  # between two timesteps
_ROW_WITH_SPECIES = (False, True, True, True)  # see `_number_pattern`


class Reader(TextTrajectory):
    """The scan passes over stray lines between timesteps, and over timesteps that a restart broke off."""

    _has_comments: bool | None = None  # decided by the first timestep that has particles

    def scan(self) -> Iterator[tuple[int, int]]:
        scanner = Scanner(self.text)
        count = None  # carried over only where a restart wrote it at the end of a broken row
        while count is not None or scanner.skip_blank_lines():
            start = scanner.checkpoint()
            if count is None:
                count = scanner.read_count()
            else:
                scanner.line()
            body_start = scanner.offset
            try:
                stop = self._skip_timestep(scanner, count)
                is_cut_off = False
            except EOFError:
                stop = None
                is_cut_off = True
            if stop is not None:
                yield start, stop
                count = None
            elif restart := _find_restart(scanner.since(body_start), count):
                self.skip_short(start)
                scanner.rewind(body_start + restart)
                if scanner.peek().strip().isdigit():
                    count = None
            elif is_cut_off:
                raise EOFError
            else:
                raise scanner.error(f"expected the number of particles, {found_text(scanner.last_line)}")

    def _skip_timestep(self, scanner: Scanner, count: int) -> int | None:
        """Goes from one count to the next. Returns where the timestep stops, or None if more rows follow."""
        count_has_title = len(scanner.last_line.split()) > 1
        if self._has_comments is None and count:
            self._has_comments = _has_comment(scanner, count)
        if self._has_comments is not False:
            scanner.line()
        row_pattern = _number_pattern(scanner.peek()) if count else _ROW_WITH_SPECIES
        scanner.skip_rows(count)
        while _CELL_VECTOR.match(scanner.peek()):
            scanner.line()
        stop = scanner.offset
        for _ in range(_MOST_STRAY_LINES):
            if not scanner.skip_blank_lines():
                return stop
            line = scanner.peek()
            first_word, *rest = line.split(maxsplit=1)
            if first_word.isdigit():
                may_have_title = count_has_title or first_word == b"%d" % count
                if not rest or (may_have_title and _number_pattern(line) != row_pattern):
                    return stop
            scanner.line()
            if _number_pattern(line) == row_pattern or is_binary(line):
                break
        return None

    def parse(self, data: bytes) -> Timestep:
        comment_start = line_end(data, 0)
        comment = b"" if self._has_comments is False else line_at(data, comment_start)
        rows_start = comment_start + len(comment)
        keys = _extended_keys(comment)
        box = self._box_of_lattice(keys)
        if first_vector := _CELL_VECTOR.search(data, max(rows_start, len(data) - _CELL_VECTOR_BYTES)):
            box = _box_of_vectors(data, first_vector.start())
            data = data[: first_vector.start()]
        names = self._column_names(line_at(data, rows_start), keys)
        columns, lines = read_columns(data, rows_start, names, allow_more=True, allow_fewer=True)
        with rows_as_lines(lines):
            timestep = timestep_from(columns, self.options, self.name, box=box)
        flags = re.findall(rb"(?i)\b[TF]", keys.get(b"pbc", b""))
        periodic = tuple(flag in b"Tt" for flag in flags) if len(flags) == 3 else timestep.periodic
        return replace(timestep, periodic=periodic, step=step_in_title(comment), time=time_in_title(comment))

    def _column_names(self, first_row: bytes, keys: dict[bytes, bytes]) -> list[str]:
        """Returns the usual names for those that --columns or Properties gives, or else for guessed ones."""
        before_comment, _, _ = first_row.partition(b" #")
        words = before_comment.split()[: MAX_COLUMNS + 1]
        declared = _declared_names(keys.get(b"properties", b""))
        if self.options.columns:
            width = len(words) or len(self.options.columns)
            names = chosen_names(self.options.columns, width, _FIRST_ROW_LINE)
        else:
            names = declared or _guessed_names(words)
        names = usual_names(names + unnamed(len(names), len(words)))
        require_positions(names, _COMMENT_LINE)
        return names

    def _box_of_lattice(self, keys: dict[bytes, bytes]) -> Box | None:
        lattice = _LIST_ITEM.findall(keys.get(b"lattice", b""))
        if len(lattice) not in (3, 9):
            if len(lattice) > 1 and to_number(lattice[0]) is not None:  # and not "lattice=fcc"
                self.options.warn_once(
                    self.name, f"Lattice has {len(lattice)} numbers and not 9, so there is no box"
                )
            return None
        if all(to_number(word) is None for word in lattice):
            return None
        numbers = numbers_in(lattice, "Lattice", _COMMENT_LINE)
        vectors = np.diag(numbers) if len(numbers) == 3 else numbers.reshape(3, 3)
        origin_words = _LIST_ITEM.findall(keys.get(b"origin", b""))
        has_origin = len(origin_words) == 3 and to_number(origin_words[0]) is not None
        origin = numbers_in(origin_words, "Origin", _COMMENT_LINE) if has_origin else np.zeros(3)
        return Box(origin, vectors) if vectors.any() else None


def _extended_keys(comment: bytes) -> dict[bytes, bytes]:
    """Returns the values of extended XYZ's keys, by their names in lower case."""
    keys: dict[bytes, bytes] = {}
    for key, value in _KEY_AND_VALUE.findall(comment):
        if key.istitle() or key.lower() not in keys:  # the specification's own spelling wins
            keys[key.lower()] = value.strip(b"\"'")
    return keys


def _number_pattern(line: bytes) -> tuple[bool, ...]:
    """Returns which of the first four words are numbers: the same in all rows, and seldom in other lines."""
    return tuple(to_number(word) is not None for word in line.split(maxsplit=4)[:4])


def _has_comment(scanner: Scanner, count: int) -> bool:
    """Returns False if the rows begin at once, and end a line earlier than they would after a comment."""
    start = scanner.offset
    first_pattern = _number_pattern(scanner.peek())
    if sum(first_pattern) < 3 or b"=" in scanner.peek():
        return True
    try:
        scanner.skip(count)
        ends_with_row = _number_pattern(scanner.last_line) == first_pattern
        is_missing = ends_with_row and sum(_number_pattern(scanner.peek())) < 3
    except EOFError:
        is_missing = False
    is_too_far_to_rewind = start < scanner.offset and not scanner.since(start)
    if is_too_far_to_rewind:
        raise scanner.error("expected a comment line after the number of particles")
    scanner.rewind(start)
    return not is_missing


def _find_restart(text: bytes, count: int) -> int | None:
    """Returns the offset of the line among a timestep's rows where a count, a comment and a row begin."""
    row = rb"[ \t]*+\S++(?:[ \t]++[-+]?[\d.]\S*+){2}(?![ \t]*+[^-+\d.\s])"
    count_on_own_line = rb"\n[ \t]*+\d++[ \t\r]*+\n.*\n" + row
    count_after_broken_row = rb"%d[ \t\r]*+\n(?!%s).*\n%s" % (count, row, row)
    comment_end = max(text.find(b"\n"), 0)
    for pattern in (count_on_own_line, count_after_broken_row):
        if match := re.compile(pattern).search(text, comment_end):
            return text.rfind(b"\n", 0, match.start() + 1) + 1
    return None


def _box_of_vectors(data: bytes, start: int) -> Box:
    """Returns the box of the VEC lines from an offset on. A slab has two of them, and a wire one."""
    vectors = np.zeros((3, 3))
    first_line = line_number(data, start)
    for row, line in enumerate(data[start:].splitlines()[:3]):
        words = line.split()[1:4]
        if len(words) < 3:
            raise RowError(first_line + row, f"expected 3 numbers for the box, {found_text(line)}")
        vectors[row] = numbers_in(words, "the box", first_line + row)
    return Box(np.zeros(3), vectors)


def _declared_names(properties: bytes) -> list[str]:
    """Returns the columns of `species:S:1:pos:R:3`. A comment that merely has the word declares none."""
    if b":" not in properties:
        return []
    text = decode(properties)
    names: list[str] = []
    offset = 0
    while offset < len(text) and len(names) <= MAX_COLUMNS:
        match = _PROPERTY.match(text, offset)
        if not match:
            raise RowError(
                _COMMENT_LINE, f"expected Properties=name:type:count:..., {found_text(properties)}"
            )
        name = match["name"]
        count = int(match["count"])
        if count == 1:
            names.append("element" if name == "Z" else name)
        else:
            names += [f"{name}_{index}" for index in range(count)]
        offset = match.end()
    return names


def _guessed_names(words: list[bytes]) -> list[str]:
    """Returns the names of the first columns, going by the words of the first row."""
    numbers = [to_number(word) for word in words[:5]]
    if len(words) >= 5 and words[0].isdigit() and numbers[1] is None and numbers[4] is not None:
        return ["id", "species", "x", "y", "z"]
    if words and numbers[0] is not None and (len(words) == 3 or not numbers[0].is_integer()):
        return ["x", "y", "z"]
    return ["species", "x", "y", "z"]
