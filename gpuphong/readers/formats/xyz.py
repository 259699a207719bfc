"""XYZ and extended XYZ: a count, a comment, and a line for each particle."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gpuphong.limits import MAX_COLUMNS
from gpuphong.readers.parsing.base import RowError
from gpuphong.readers.parsing.lines import Scanner, TextTrajectory, found, line_at
from gpuphong.readers.parsing.named_columns import (
    chosen_names,
    require_positions,
    timestep_from,
    unnamed,
    usual_names,
)
from gpuphong.readers.parsing.rows import read_columns
from gpuphong.readers.parsing.text import decode, is_binary
from gpuphong.readers.parsing.titles import clock_in
from gpuphong.readers.parsing.values import numbers_in, rows_as_lines, to_number
from gpuphong.timesteps.timestep import Box, Timestep

_KEY = re.compile(
    rb"""(?i)(?<![^\s,;])"?(lattice|origin|properties|pbc)"?\s*+=\s*+("[^"]*+"|'[^']*+'|\{[^{}]*+\}|\[[^=]*\]|\S+)"""
)
_PROPERTY = re.compile(r"([^:]++):[SRILsril]:([0-9]{1,3})(?::|$)")
_CELL_VECTOR = re.compile(rb"(?mi)^[ \t]*+(?:VEC[123]|TV)[ \t]")  # AMS's and Gaussian's
_COMMENT_LINE = 1
_MOST_STRAY_LINES = 10_000  # between two timesteps
_ROW_WITH_SPECIES = (False, True, True, True)


class Reader(TextTrajectory):
    _has_comments: bool | None = None

    def scan(self) -> Iterator[tuple[int, int]]:
        scanner, count = Scanner(self.text), None
        while count is not None or scanner.skip_blank_lines():
            start = scanner.mark()
            if count is None:
                count = scanner.count()
            else:  # the line is what remains of a row, and then the count
                scanner.line()
            count_line, rows = scanner.last_line, scanner.offset
            try:
                stop, is_whole = self._skip_timestep(scanner, count, count_line)
            except EOFError:
                stop, is_whole = None, False
            if is_whole and stop:
                yield start, stop
                count = None
            elif restart := _restart_in(scanner.since(rows), count):
                self.skip_short(start)
                scanner.rewind(rows + restart)
                count = count if not scanner.peek().strip().isdigit() else None
            elif stop is None:
                raise EOFError
            else:
                raise scanner.error(f"expected the number of particles, {found(scanner.last_line)}")

    def _skip_timestep(self, scanner: Scanner, count: int, count_line: bytes) -> tuple[int, bool]:
        """Goes on to the next count. Returns where the timestep stops, and False if more rows follow."""
        if self._has_comments is None and count:
            self._has_comments = _has_comment(scanner, count)
        if self._has_comments is not False:
            scanner.line()
        first = _pattern(scanner.peek()) if count else _ROW_WITH_SPECIES
        scanner.skip_rows(count)
        while _CELL_VECTOR.match(scanner.peek()):
            scanner.line()
        stop = scanner.offset
        for _ in range(_MOST_STRAY_LINES):
            if not scanner.skip_blank_lines():
                return stop, True
            words = scanner.peek().split(maxsplit=1)
            is_titled = len(count_line.split()) > 1 or words[0] == b"%d" % count
            if words[0].isdigit() and (len(words) == 1 or (is_titled and _pattern(scanner.peek()) != first)):
                return stop, True
            if _pattern(line := scanner.line()) == first or is_binary(line):
                break
        return stop, False

    def parse(self, data: bytes) -> Timestep:
        comment_start = len(line_at(data, 0))
        comment = b"" if self._has_comments is False else line_at(data, comment_start)
        start = comment_start + len(comment)
        keys: dict[bytes, bytes] = {}
        for key, value in _KEY.findall(comment):  # the specification's own spelling comes first
            if key.istitle() or key.lower() not in keys:
                keys[key.lower()] = value.strip(b"\"'")
        box = self._box(keys)
        if vectors := _CELL_VECTOR.search(data, max(start, len(data) - 1024)):
            data, box = data[: vectors.start()], _box_of_vectors(data, vectors.start())
        first = line_at(data, start).partition(b" #")[0].split()[: MAX_COLUMNS + 1]
        declared = _declared(keys.get(b"properties", b""))
        if self.options.columns:
            given = chosen_names(self.options.columns, len(first) or len(self.options.columns), 2)
        else:
            given = declared or _undeclared(first)
        names = usual_names(given + unnamed(len(given), len(first)))
        require_positions(names, _COMMENT_LINE)
        columns, lines = read_columns(data, start, names, allow_more=True, allow_fewer=True)
        with rows_as_lines(lines):
            step = timestep_from(columns, self.options, self.name, box=box)
        flags = re.findall(rb"(?i)\b[TF]", keys.get(b"pbc", b""))
        periodic = tuple(each in b"Tt" for each in flags) if len(flags) == 3 else step.periodic
        return replace(step, periodic=periodic, **clock_in(comment))

    def _box(self, keys: dict[bytes, bytes]) -> Box | None:
        lattice, origin = (
            re.findall(rb"[^\s,\[\]{}]+", keys.get(key, b"")) for key in (b"lattice", b"origin")
        )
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
        is_point = len(origin) == 3 and to_number(origin[0]) is not None
        corner = numbers_in(origin, "Origin", _COMMENT_LINE) if is_point else np.zeros(3)
        return Box(corner, vectors) if vectors.any() else None


def _pattern(line: bytes) -> tuple[bool, ...]:
    """Which of the first words are numbers: the same in all rows, and seldom in any other line."""
    return tuple(to_number(word) is not None for word in line.split(maxsplit=4)[:4])


def _has_comment(scanner: Scanner, count: int) -> bool:
    """False if the rows begin at once, and end a line earlier than they would after a comment."""
    start, first = scanner.offset, _pattern(scanner.peek())
    if sum(first) < 3 or b"=" in scanner.peek():
        return True
    try:
        scanner.skip(count)
        is_missing = _pattern(scanner.last_line) == first and sum(_pattern(scanner.peek())) < 3
    except EOFError:
        is_missing = False
    if start < scanner.offset and not scanner.since(start):
        raise scanner.error("expected a comment line after the number of particles")
    scanner.rewind(start)
    return not is_missing


def _restart_in(text: bytes, count: int) -> int | None:
    """Where a count, a comment and a row come among a timestep's rows. The count may end a broken row."""
    row = rb"[ \t]*+\S++(?:[ \t]++[-+]?[\d.]\S*+){2}(?![ \t]*+[^-+\d.\s])"
    for pattern in (
        rb"\n[ \t]*+\d++[ \t\r]*+\n.*\n" + row,
        rb"%d[ \t\r]*+\n(?!%s).*\n%s" % (count, row, row),
    ):
        if match := re.compile(pattern).search(text, max(text.find(b"\n"), 0)):
            return text.rfind(b"\n", 0, match.start() + 1) + 1
    return None


def _box_of_vectors(data: bytes, start: int) -> Box:
    """A slab has two of them, and a wire one."""
    vectors, first_line = np.zeros((3, 3)), data.count(b"\n", 0, start)
    for row, line in enumerate(data[start:].splitlines()[:3]):
        if len(words := line.split()[1:4]) < 3:
            raise RowError(first_line + row, f"expected 3 numbers for the box, {found(line)}")
        vectors[row] = numbers_in(words, "the box", first_line + row)
    return Box(np.zeros(3), vectors)


def _declared(properties: bytes) -> list[str]:
    """The columns of `species:S:1:pos:R:3`. A comment that merely has the word declares none."""
    text, names, at = decode(properties), list[str](), 0
    while b":" in properties and at < len(text) and len(names) <= MAX_COLUMNS:
        if not (match := _PROPERTY.match(text, at)):
            raise RowError(_COMMENT_LINE, f"expected Properties=name:type:count:..., {found(properties)}")
        name, count, at = match[1], int(match[2]), match.end()
        if count == 1:
            names.append("element" if name == "Z" else name)
        else:
            names += [f"{name}_{index}" for index in range(count)]
    return names


def _undeclared(words: list[bytes]) -> list[str]:
    numbers = [to_number(word) for word in words[:5]]
    if len(words) >= 5 and words[0].isdigit() and numbers[1] is None and numbers[4] is not None:
        return ["id", "species", "x", "y", "z"]
    if words and numbers[0] is not None and (len(words) == 3 or not numbers[0].is_integer()):
        return ["x", "y", "z"]
    return ["species", "x", "y", "z"]
