"""Tripos mol2: each molecule is a timestep."""

import re
from collections.abc import Iterator

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.elements import atomic_number
from gpuphong.readers.parsing.atom_names import element_of_atom
from gpuphong.readers.parsing.base import RowError
from gpuphong.readers.parsing.cell import box_from_cell
from gpuphong.readers.parsing.lines import line_at, line_number
from gpuphong.readers.parsing.named_columns import pop_positions
from gpuphong.readers.parsing.sections import Span, bonds_between, error_at, find_sections, read_section
from gpuphong.readers.parsing.text_trajectory import TextTrajectory
from gpuphong.readers.parsing.values import (
    checked_positions,
    distinct,
    numbers_in,
    rows_as_lines,
    whole_if_possible,
)
from gpuphong.timesteps.timestep import Box, Timestep

_HEADING = re.compile(rb"@<TRIPOS>(\w++).*\n?")
_COUNTS = re.compile(rb"@<TRIPOS>MOLECULE.*\n.*\n\s*+(?P<atoms>\d{1,18})(?:[ \t]++(?P<bonds>\d{1,18}))?")
_COMMENT = re.compile(rb"(?m)^[ \t]*+#.*")
_COLUMNS = ("id", "name", "x", "y", "z", "type", "residue_id", "residue", "charge")
_REQUIRED_COLUMNS = 6
_CELL_NUMBERS = 6


class Reader(TextTrajectory):
    """Nothing ends a molecule, so the last one counts as cut off if it does not parse."""

    def scan(self) -> Iterator[tuple[int, int]]:
        start = None
        block_start = 0
        for block in self.text.line_blocks():
            for heading in re.finditer(b"@<TRIPOS>MOLECULE", block):
                next_start = block_start + heading.start()
                if start is not None:
                    yield start, next_start
                start = next_start
            block_start += len(block)
        end = block_start
        if start is None or self.text.is_cut_off:
            return
        if len(self):
            try:
                self.parse(self.text.read(start, end))
            except RowError:
                raise EOFError from None
        yield start, end

    def parse(self, data: bytes) -> Timestep:
        counts = _COUNTS.match(data)
        if not counts:
            raise error_at(data, 0, "expected a name and then the number of atoms")
        data = _COMMENT.sub(b"", data)
        spans = {heading[1]: span for heading, span in find_sections(_HEADING, data)}
        missing = Span(len(data), len(data))

        columns, lines = _atom_columns(data, spans.get(b"ATOM", missing), int(counts["atoms"]))
        with rows_as_lines(lines):
            positions = checked_positions(pop_positions(columns))
        bond_count = int(counts["bonds"] or 0)
        ends, bond_lines = read_section(
            data, spans.get(b"BOND", missing), ("_", "a", "b"), ("a", "b"), bond_count, "bonds"
        )
        box = self._box(data, spans.get(b"CRYSIN", missing))
        bonds = None
        if bond_count:
            bonds = bonds_between(columns["id"], np.column_stack([ends["a"], ends["b"]]), bond_lines)

        atom_types, index = distinct(columns["type"])
        elements = np.array([_element(label) for label in atom_types.astype(str).tolist()], np.uint8)[index]
        if "residue" in columns:
            columns["residue"] = _without_residue_numbers(columns["residue"])
        for name in columns.keys() & {"id", "residue_id"}:
            columns[name] = whole_if_possible(columns[name])
        return Timestep(positions, elements, columns=columns, bonds=bonds, box=box, angstrom=1.0)

    def _box(self, data: bytes, span: Span) -> Box | None:
        words = data[span.start : span.stop].split()
        if len(words) < _CELL_NUMBERS:
            return None
        cell = numbers_in(words[:_CELL_NUMBERS], "the cell", line_number(data, span.start))
        return box_from_cell(cell.tolist(), self.options, self.name)


def _atom_columns(data: bytes, span: Span, count: int) -> tuple[dict[str, Array], Array | range]:
    """Returns as many columns as the first atom has, and the line of each atom."""
    first_row = line_at(data[span.start : span.stop].lstrip(), 0)
    names = _COLUMNS[: max(len(first_row.split()), _REQUIRED_COLUMNS)]
    return read_section(data, span, names, ("id", "x", "y", "z"), count, "atoms")


def _without_residue_numbers(residues: Array) -> Array:
    """Returns `ALA` for `ALA12`, but leaves names that would become shorter than that."""
    names = residues.astype(str)
    stems = np.strings.rstrip(names, "0123456789")
    return np.where(np.strings.str_len(stems) >= 3, stems, names)


def _element(atom_type: str) -> int:
    """Returns the element of a SYBYL type, such as `C.ar` or `Ca`, or of a GAFF one, where `ca` is carbon."""
    stem, dot, _ = atom_type.partition(".")
    if stem.islower():
        return atomic_number(stem[:2] if stem[:2] in ("cl", "br") else stem[:1])
    if (stem.istitle() or dot) and (element := atomic_number(stem)):
        return element
    is_dummy = stem == "Du"
    return 0 if is_dummy else element_of_atom(stem, "UNK")
