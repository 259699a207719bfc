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
from gpuphong.readers.parsing.lines import found_text
from gpuphong.readers.parsing.residue_neighbours import NamedAtoms
from gpuphong.readers.parsing.scanner import Scanner
from gpuphong.readers.parsing.text import Source
from gpuphong.readers.parsing.text_trajectory import TextTrajectory
from gpuphong.readers.parsing.titles import step_in_title, time_in_title
from gpuphong.readers.parsing.values import checked_positions, numbers_in, rows_as_lines, whole_if_possible
from gpuphong.timesteps.timestep import Box, Timestep

FIRST_ATOM_LINE = 2
_RESIDUE_ID = slice(0, 5)
_RESIDUE = slice(5, 10)
_NAME = slice(10, 15)
_SERIAL = slice(15, 20)
_NUMBERS_START = 20
_NUMBER_COUNT = 6  # a position and a velocity
_USUAL_WIDTH = 8
_POINT_OFFSET = 4  # in a coordinate's field, whatever its width
_SHORTEST_ATOM_LINE = _NUMBERS_START + 3 * _USUAL_WIDTH
_BOX_ORDER = [0, 3, 4, 5, 1, 6, 7, 8, 2]  # the diagonal comes first in the file


class Reader(TextTrajectory):
    """Timesteps may lack the line for the box, but only until one has it."""

    def __init__(self, source: Source, options: Options) -> None:
        self._has_boxes = False
        super().__init__(source, options)

    def scan(self) -> Iterator[tuple[int, int]]:
        scanner = Scanner(self.text)
        while True:
            start = scanner.offset
            if not scanner.skip_blank_lines():
                return
            if scanner.offset == start:
                scanner.line()  # the title
            else:
                start = scanner.offset - 1  # the last blank line was the title
            count = scanner.read_count()
            scanner.skip(count)
            self._skip_box(scanner, count)
            yield start, scanner.offset

    def _skip_box(self, scanner: Scanner, count: int) -> None:
        """Passes the line after the atoms, unless it is the next timestep's title."""
        atoms_end = scanner.checkpoint()
        last_atom = scanner.last_line
        line = scanner.line() if scanner.peek() else b""
        is_next_title = scanner.peek().strip().isdigit() and not _is_box(line)
        is_last_atom_whole = last_atom.endswith(b"\n") or len(last_atom) >= _SHORTEST_ATOM_LINE
        ends_after_atoms = not line and count > 0 and is_last_atom_whole and not self.text.is_cut_off
        if not self._has_boxes and (is_next_title or ends_after_atoms):
            scanner.rewind(atoms_end)
            self.options.warn_once(self.name, "no line for the box follows the atoms")
        elif not line.endswith(b"\n") and not _is_box(line):
            raise EOFError
        else:
            self._has_boxes = True

    def parse(self, data: bytes) -> Timestep:
        return parse_gro(data, self.options, self.name)


def parse_gro(data: bytes, options: Options, file: str) -> Timestep:
    """Parses the text of one timestep. A RowError names a line."""
    lines = fixed_width.Lines(data, _NUMBERS_START + _NUMBER_COUNT * WIDEST)
    count = int(lines[1].split()[0])
    box_line = FIRST_ATOM_LINE + count
    width = _field_width(lines[FIRST_ATOM_LINE]) if count else _USUAL_WIDTH
    rows = lines.rows(slice(FIRST_ATOM_LINE, box_line), _NUMBERS_START + _NUMBER_COUNT * width)
    with rows_as_lines(range(FIRST_ATOM_LINE, len(lines))):
        wide_positions = _take_wide_positions(rows, lines, width)
        x, y, z, vx, vy, vz = np.hsplit(rows[:, _NUMBERS_START:], _NUMBER_COUNT)
        positions = np.column_stack(list(map(fixed_width.numbers, (x, y, z), "xyz")))
        for row, position in wide_positions.items():
            positions[row] = position
        checked_positions(positions)

    columns = {"name": fixed_width.labels(rows[:, _NAME]), "residue": fixed_width.labels(rows[:, _RESIDUE])}
    ids = fixed_width.optional_numbers(id=rows[:, _SERIAL], residue_id=rows[:, _RESIDUE_ID])
    columns |= {name: whole_if_possible(values) for name, values in ids.items()}
    columns |= fixed_width.optional_numbers(vx=vx, vy=vy, vz=vz)
    atoms = NamedAtoms(
        names=fixed_width.raw(rows[:, _NAME]),
        residues=fixed_width.raw(rows[:, _RESIDUE]),
        residue_ids=fixed_width.raw(rows[:, _RESIDUE_ID]),
        positions=positions,
        angstrom=0.1,
    )
    title = lines[0]
    return Timestep(
        positions,
        elements=elements_of_atoms(atoms, options, file),
        columns=columns,
        box=_box(lines[box_line], box_line) if box_line < len(lines) else None,
        angstrom=0.1,
        step=step_in_title(title),
        time=time_in_title(title),
    )


def _field_width(line: bytes) -> int:
    """Returns the distance between decimal points, which is how GROMACS itself finds the precision."""
    x_point = line.find(b".", _NUMBERS_START)
    y_point = line.find(b".", x_point + 1)
    z_point = line.find(b".", y_point + 1)
    width = y_point - x_point
    if z_point > y_point:
        width = min(width, z_point - y_point)  # y may overflow
    return width if x_point > 0 and 1 < width <= WIDEST else _USUAL_WIDTH


def _take_wide_positions(rows: Array, lines: fixed_width.Lines, width: int) -> dict[int, list[float]]:
    """Returns the positions in rows where a wide number has moved the others, and sets their fields to 0."""
    point_columns = _NUMBERS_START + _POINT_OFFSET + width * np.arange(3)
    decimal_places = max(width - _POINT_OFFSET - 1, 1)
    three_numbers = re.compile((rb" *+(-?\d++\.\d{%d})" % decimal_places) * 3)
    numbers_width = _NUMBER_COUNT * width
    zeros = b"0".rjust(width) * 3
    positions = {}
    for row in np.flatnonzero((rows[:, point_columns] != ord(".")).any(axis=1)).tolist():
        line = lines[FIRST_ATOM_LINE + row]
        is_pushed = line.find(b".", _NUMBERS_START) >= point_columns[0]
        if is_pushed and (match := three_numbers.match(line, _NUMBERS_START)):
            positions[row] = list(map(float, match.groups()))
            velocities = line[match.end() :]
            fields = (zeros + velocities).ljust(numbers_width)[:numbers_width]
            rows[row, _NUMBERS_START:] = np.frombuffer(fields, np.uint8)
    return positions


def _box_words(line: bytes) -> list[bytes]:
    """Splits the box's numbers, which may touch. All have as many decimals as the last."""
    words = line.split()
    if all(word.count(b".") < 2 for word in words):
        return words
    decimal_places = len(words[-1]) - words[-1].rfind(b".") - 1
    parted: list[bytes] = re.sub(rb"\.\d{%d}" % decimal_places, rb"\g<0> ", line).split()
    return parted


def _is_box(line: bytes) -> bool:
    return len(_box_words(line)) in (3, 9)


def _box(line: bytes, row: int) -> Box | None:
    words = _box_words(line)
    if len(words) not in (0, 3, 9):
        raise RowError(row, f"expected 3 or 9 numbers for the box, {found_text(line)}")
    numbers = np.append(numbers_in(words, "the box", row), np.zeros(9 - len(words)))
    return box_from_edges(numbers[_BOX_ORDER].reshape(3, 3))
