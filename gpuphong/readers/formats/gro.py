"""GROMACS .gro files: a title, a count, fixed columns in nanometres, and the box."""

import re
from collections.abc import Iterator

import numpy as np

from gpuphong.aliases import Array
from gpuphong.readers.parsing import fixed_width
from gpuphong.readers.parsing.atom_names import elements_of_atoms
from gpuphong.readers.parsing.base import Options, RowError
from gpuphong.readers.parsing.cell import box_from_edges
from gpuphong.readers.parsing.digits import WIDEST
from gpuphong.readers.parsing.lines import Scanner, TextTrajectory, found
from gpuphong.readers.parsing.residue_neighbours import NamedAtoms
from gpuphong.readers.parsing.text import Source
from gpuphong.readers.parsing.titles import clock_in
from gpuphong.readers.parsing.values import checked, numbers_in, rows_as_lines, whole_if_possible
from gpuphong.timesteps.timestep import Box, Timestep

_NUMBERS_START, _USUAL_WIDTH = 20, 8
_BOX_ORDER = [0, 3, 4, 5, 1, 6, 7, 8, 2]  # the diagonal comes first in the file


class Reader(TextTrajectory):
    def __init__(self, source: Source, options: Options) -> None:
        self._has_boxes = False
        super().__init__(source, options)

    def scan(self) -> Iterator[tuple[int, int]]:
        scanner = Scanner(self.text)
        while True:
            start = scanner.offset
            if not scanner.skip_blank_lines():
                return
            if scanner.offset == start:  # else the title is blank
                scanner.line()
            else:
                start = scanner.offset - 1
            scanner.skip(count := scanner.count())
            stop, last_atom = scanner.mark(), scanner.last_line
            box = scanner.line() if scanner.peek() else b""
            is_title = scanner.peek().strip().isdigit() and len(_box_words(box)) not in (3, 9)
            ends_whole = not box and count and (last_atom.endswith(b"\n") or len(last_atom) >= 44)
            if not self._has_boxes and (is_title or (ends_whole and not self.text.breaks_off)):
                scanner.rewind(stop)
                self.options.warn_once(self.name, "no line for the box follows the atoms")
            elif not box.endswith(b"\n") and len(_box_words(box)) not in (3, 9):
                raise EOFError
            else:
                self._has_boxes = True
            yield start, scanner.offset

    def parse(self, data: bytes) -> Timestep:
        return timestep_of(data, self.options, self.name)


def timestep_of(data: bytes, options: Options, file: str) -> Timestep:
    lines = fixed_width.Lines(data, _NUMBERS_START + 6 * WIDEST)
    stop = 2 + int(lines[1].split()[0])
    width = _field_width(lines[2]) if stop > 2 else _USUAL_WIDTH
    rows = lines.rows(slice(2, stop), _NUMBERS_START + 6 * width)
    with rows_as_lines(range(2, len(lines))):
        wide = _overflowing(rows, lines, width)
        x, y, z, vx, vy, vz = np.hsplit(rows[:, _NUMBERS_START:], 6)
        positions = np.column_stack(list(map(fixed_width.numbers, (x, y, z), "xyz")))
        for row, position in wide.items():
            positions[row] = position
        checked(positions, "")
    serials = fixed_width.optional_numbers(id=rows[:, 15:20], residue_id=rows[:, 0:5])
    names, residues = rows[:, 10:15], rows[:, 5:10]
    atoms = NamedAtoms(
        fixed_width.raw(names), fixed_width.raw(residues), fixed_width.raw(rows[:, 0:5]), positions, 0.1
    )
    return Timestep(
        positions,
        elements=elements_of_atoms(atoms, options, file),
        columns={"name": fixed_width.labels(names), "residue": fixed_width.labels(residues)}
        | {name: whole_if_possible(values) for name, values in serials.items()}
        | fixed_width.optional_numbers(vx=vx, vy=vy, vz=vz),
        box=_box(lines[stop], stop) if stop < len(lines) else None,
        angstrom=0.1,
        **clock_in(lines[0]),
    )


def _field_width(line: bytes) -> int:
    """The distance between decimal points, which is how GROMACS itself finds the precision."""
    first = line.find(b".", _NUMBERS_START)
    second = line.find(b".", first + 1)
    width = min(second - first, max(line.find(b".", second + 1) - second, 0) or WIDEST + 1)  # y may overflow
    return width if first > 0 and 1 < width <= WIDEST else _USUAL_WIDTH


def _overflowing(rows: Array, lines: fixed_width.Lines, width: int) -> dict[int, list[float]]:
    """The positions in rows where a wide number has moved the others. Their fields are set to 0."""
    points = _NUMBERS_START + 4 + width * np.arange(3)
    pattern = re.compile(rb" *+(-?\d++\.\d{%d})" % max(width - 5, 1) * 3)
    positions = {}
    for row in np.flatnonzero((rows[:, points] != ord(".")).any(axis=1)).tolist():
        line = lines[2 + row]
        if line.find(b".", _NUMBERS_START) >= points[0] and (match := pattern.match(line, _NUMBERS_START)):
            positions[row] = list(map(float, match.groups()))
            fields = (b"0".rjust(width) * 3 + line[match.end() :]).ljust(6 * width)[: 6 * width]
            rows[row, _NUMBERS_START:] = np.frombuffer(fields, np.uint8)
    return positions


def _box_words(line: bytes) -> list[bytes]:
    """Numbers that fill their columns touch. All have as many decimals as the last."""
    words = line.split()
    if all(word.count(b".") < 2 for word in words):
        return words
    decimals = len(words[-1]) - words[-1].rfind(b".") - 1
    apart: list[bytes] = re.sub(rb"\.\d{%d}" % decimals, rb"\g<0> ", line).split()
    return apart


def _box(line: bytes, row: int) -> Box | None:
    words = _box_words(line)
    if len(words) not in (0, 3, 9):
        raise RowError(row, f"expected 3 or 9 numbers for the box, {found(line)}")
    numbers = np.append(numbers_in(words, "the box", row), np.zeros(9 - len(words)))
    return box_from_edges(numbers[_BOX_ORDER].reshape(3, 3))
