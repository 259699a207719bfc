"""Tinker's XYZ and ARC files: a count with a title, perhaps a cell, and atoms with their bonded partners."""

from collections.abc import Iterator

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.neighbours import distinct_pairs
from gpuphong.readers.parsing.atom_names import element_of_atom
from gpuphong.readers.parsing.cell import box_from_cell
from gpuphong.readers.parsing.lines import line_at, line_end
from gpuphong.readers.parsing.named_columns import pop_positions
from gpuphong.readers.parsing.rows import read_columns
from gpuphong.readers.parsing.scanner import Scanner
from gpuphong.readers.parsing.text_trajectory import TextTrajectory
from gpuphong.readers.parsing.values import (
    checked_positions,
    distinct,
    numbers_in,
    rows_as_lines,
    to_number,
    whole_if_possible,
)
from gpuphong.timesteps.ids import rows_of
from gpuphong.timesteps.timestep import Timestep

_COLUMNS = ("id", "name", "x", "y", "z", "type")
_PARTNERS = [f"partner{number}" for number in range(8)]
_CELL_LINE = 1


def _is_cell(line: bytes) -> bool:
    """Returns whether a line has six words, of which the second is a number and not an atom's name."""
    words = line.split()
    return len(words) == 6 and to_number(words[1]) is not None


class Reader(TextTrajectory):
    """Each timestep lists its own bonds."""

    def scan(self) -> Iterator[tuple[int, int]]:
        scanner = Scanner(self.text)
        while scanner.skip_blank_lines():
            start = scanner.offset
            count = scanner.read_count(is_titled=True)
            if _is_cell(scanner.peek()):
                scanner.line()
            scanner.skip(count)
            last_line = scanner.last_line
            if count and not last_line.endswith(b"\n") and len(last_line.split()) < len(_COLUMNS):
                raise EOFError
            yield start, scanner.offset

    def parse(self, data: bytes) -> Timestep:
        start = line_end(data, 0)
        second_line = line_at(data, start)
        box = None
        if _is_cell(second_line):
            cell = numbers_in(second_line.split(), "the cell", _CELL_LINE)
            box = box_from_cell(cell.tolist(), self.options, self.name)
            start += len(second_line)
        columns, lines = read_columns(
            data,
            start,
            [*_COLUMNS, *_PARTNERS],
            numeric={"id", "x", "y", "z"},
            allow_more=True,
            allow_fewer=True,
        )
        with rows_as_lines(lines):
            positions = checked_positions(pop_positions(columns))
        bonds = _bonds(columns["id"], [columns.pop(name) for name in _PARTNERS])
        names, index = distinct(columns["name"])
        elements = np.array([element_of_atom(name, "UNK") for name in names.astype(str).tolist()], np.uint8)
        return Timestep(
            positions,
            elements=elements[index],
            columns={name: whole_if_possible(values) for name, values in columns.items()},
            bonds=bonds,
            box=box,
            angstrom=1.0,
        )


def _bonds(ids: Array, partner_columns: list[Array]) -> Array:
    """Returns (M, 2) bonds, from columns that hold the id of each atom's first partner, second and so on."""
    bonds = [np.empty((0, 2), np.intp)]
    for partner_ids in partner_columns:
        if partner_ids.dtype.kind == "f":
            partner_rows = rows_of(ids, partner_ids)
            rows = np.flatnonzero((partner_rows >= 0) & (partner_ids != ids))
            bonds.append(np.column_stack([rows, partner_rows[rows]]))
    return distinct_pairs(np.concatenate(bonds))
