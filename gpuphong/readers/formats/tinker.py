"""Tinker's XYZ and ARC files: a count with a title, perhaps a cell, and atoms with their bonded partners."""

from collections.abc import Iterator

import numpy as np

from gpuphong.analysis.neighbours import distinct_pairs
from gpuphong.readers.parsing.atom_names import element_of_atom
from gpuphong.readers.parsing.cell import box_from_cell
from gpuphong.readers.parsing.lines import Scanner, TextTrajectory, line_at
from gpuphong.readers.parsing.rows import read_columns
from gpuphong.readers.parsing.values import (
    checked,
    distinct,
    numbers_in,
    rows_as_lines,
    to_number,
    whole_if_possible,
)
from gpuphong.timesteps.ids import rows_of
from gpuphong.timesteps.timestep import Timestep

_PARTNERS = [f"partner{number}" for number in range(8)]


def _is_cell(line: bytes) -> bool:
    return len(words := line.split()) == 6 and to_number(words[1]) is not None


class Reader(TextTrajectory):
    def scan(self) -> Iterator[tuple[int, int]]:
        scanner = Scanner(self.text)
        while scanner.skip_blank_lines():
            start, count = scanner.offset, scanner.count(is_titled=True)
            scanner.skip(count + _is_cell(scanner.peek()))
            if count and len(scanner.last_line.split()) < 6 and not scanner.last_line.endswith(b"\n"):
                raise EOFError
            yield start, scanner.offset

    def parse(self, data: bytes) -> Timestep:
        start, box = len(line_at(data, 0)), None
        if _is_cell(cell := line_at(data, start)):
            box = box_from_cell(numbers_in(cell.split(), "the cell", 1).tolist(), self.options, self.name)
            start += len(cell)
        names = ["id", "name", "x", "y", "z", "type", *_PARTNERS]
        columns, lines = read_columns(
            data, start, names, numeric={"id", *"xyz"}, allow_more=True, allow_fewer=True
        )
        with rows_as_lines(lines):
            positions = checked(np.column_stack([columns.pop(axis) for axis in "xyz"]), "")
        bonds = [np.empty((0, 2), np.intp)]
        for partners in (each for each in map(columns.pop, _PARTNERS) if each.dtype.kind == "f"):
            others = rows_of(columns["id"], partners)
            rows = np.flatnonzero((others >= 0) & (partners != columns["id"]))
            bonds.append(np.column_stack([rows, others[rows]]))
        labels, index = distinct(columns["name"])
        elements = np.array([element_of_atom(each, "UNK") for each in labels.astype(str).tolist()], np.uint8)
        return Timestep(
            positions,
            elements=elements[index],
            columns={name: whole_if_possible(values) for name, values in columns.items()},
            bonds=distinct_pairs(np.concatenate(bonds)),
            box=box,
            angstrom=1.0,
        )
