"""PDB files: ATOM and HETATM records at fixed columns, in timesteps split by MODEL or END."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.readers.formats import pdb_atoms
from gpuphong.readers.parsing import fixed_width
from gpuphong.readers.parsing.atom_names import elements_of_atoms, first_locations
from gpuphong.readers.parsing.base import Options, RowError
from gpuphong.readers.parsing.cell import box_from_cell
from gpuphong.readers.parsing.conect import conect_bonds
from gpuphong.readers.parsing.text import Source
from gpuphong.readers.parsing.text_trajectory import TextTrajectory
from gpuphong.readers.parsing.titles import step_in_title, time_in_title
from gpuphong.readers.parsing.values import checked_positions, rows_as_lines, to_number
from gpuphong.timesteps.timestep import StructureRange, Timestep

_ATOM_RECORDS = (b"ATOM", b"HETATM")
# The records other than atoms that a scan must see, each with the newline before it.
_SCANNED_RECORD = re.compile(rb"\n(MODEL(?![A-Z])|ENDMDL|END(?![A-Z])|CRYST1|CONECT|HELIX |SHEET )[^\n]*")
_RECORD_NAME_WIDTH = 6
_RESIDUE_ID_WIDTH = 4
_TAB_WIDTH = 8
_TITLE = re.compile(rb"(?m)^TITLE .* t= .*")  # as GROMACS writes it
_TITLE_BYTES_SEARCHED = 4096
_CELL_FIELD_EDGES = (6, 15, 24, 33, 40, 47, 54)
_CELL_POINTS = slice(11, 30, 9)  # where the decimal points of the three lengths belong


class _RangeColumns(NamedTuple):
    """The columns, from 0, of a HELIX or SHEET record's chain and of its first and last residue number."""

    kind: str
    chain: int
    first: int
    last: int


_RANGE_COLUMNS = {
    b"HELIX ": _RangeColumns("helix", 19, 21, 33),
    b"SHEET ": _RangeColumns("strand", 21, 22, 33),
}


class Reader(TextTrajectory):
    """The scan keeps what serves all timesteps: the first cell, helices, strands and closing bonds."""

    def __init__(self, source: Source, options: Options) -> None:
        self._first_cell = b""
        self._closing_bonds: list[bytes] = []  # CONECT records after the last model
        self._structure_ranges: dict[StructureRange, None] = {}  # an ordered set
        super().__init__(source, options)

    def scan(self) -> Iterator[tuple[int, int]]:
        start = 0
        block_start = 0
        atom_count = 0  # since the start
        least_atom_count = 0  # that of the timestep before, if END or ENDMDL closed it
        is_in_model = False
        block = b""
        for block in self.text.line_blocks():
            records, trailing_atoms = _scanned_records(block)
            for record, atoms_before in records:
                atom_count += atoms_before
                name = record[1]
                if name not in (b"MODEL", b"ENDMDL", b"END"):
                    self._keep_record(name, record[0][1:], follows_atoms=atom_count > 0)
                    continue
                if atom_count or (is_in_model and name == b"ENDMDL"):
                    stop = block_start + record.start()
                    yield start, stop
                    start = stop
                    self._closing_bonds = []
                    least_atom_count = 0 if name == b"MODEL" else atom_count
                atom_count = 0
                is_in_model = name == b"MODEL"
            atom_count += trailing_atoms
            block_start += len(block)
        if atom_count or is_in_model:  # no record closes the last timestep
            is_short = atom_count < max(least_atom_count, 1)
            if self.text.is_cut_off or is_short or (start and _ends_within_atom(block)):
                raise EOFError
            yield start, block_start

    def _keep_record(self, name: bytes, line: bytes, *, follows_atoms: bool) -> None:
        if name == b"CRYST1":
            self._first_cell = self._first_cell or line
        elif name == b"CONECT":
            if not follows_atoms:
                self._closing_bonds.append(line.rstrip())
        elif structure_range := _structure_range(line, _RANGE_COLUMNS[name]):
            self._structure_ranges[structure_range] = None

    def parse(self, data: bytes) -> Timestep:
        lines = fixed_width.Lines(_without_tabs(data), pdb_atoms.ROW_WIDTH)
        heads = lines.rows(slice(None), _RECORD_NAME_WIDTH)
        record_names = fixed_width.raw(heads)
        # A long serial may follow ATOM at once, but a letter may not.
        is_atom = (fixed_width.raw(heads[:, :4]) == b"ATOM") & (heads[:, 4] <= ord("9"))
        atom_lines = np.flatnonzero(is_atom | (record_names == b"HETATM"))
        rows = lines.rows(atom_lines)
        serials = pdb_atoms.undo_serial_overflow(rows)
        with rows_as_lines(atom_lines):
            positions = checked_positions(pdb_atoms.positions(rows))
        atoms = pdb_atoms.named_atoms(rows, positions)

        cell_lines = np.flatnonzero(record_names == b"CRYST1")
        cell_record = lines[cell_lines[0]] if len(cell_lines) else self._first_cell
        bond_records = [lines[line] for line in np.flatnonzero(record_names == b"CONECT")]
        bonds = self._bonds(bond_records or self._closing_bonds, serials)
        title_match = _TITLE.search(data, 0, _TITLE_BYTES_SEARCHED)
        title = title_match[0] if title_match else b""
        return Timestep(
            positions,
            elements=elements_of_atoms(atoms, self.options, self.name, pdb_atoms.declared_elements(rows)),
            columns=pdb_atoms.columns(rows),
            bonds=bonds,
            bonds_are_complete=False,
            box=box_from_cell(_cell(cell_record), self.options, self.name),
            angstrom=1.0,
            structure_ranges=tuple(self._structure_ranges),
            drawn=first_locations(pdb_atoms.alternate_locations(rows), atoms.residue_ids),
            step=step_in_title(title),
            time=time_in_title(title),
        )

    def _bonds(self, records: list[bytes], serials: Array) -> Array | None:
        if not records or not len(serials):
            return None
        bonds, ambiguous_count = conect_bonds(records, serials)
        if ambiguous_count:
            self.options.warn_once(
                self.name, "some CONECT records have serials that cannot be told apart, and are left out"
            )
        return bonds


def _scanned_records(block: bytes) -> tuple[Iterator[tuple[re.Match[bytes], int]], int]:
    """Returns a block's scanned records, each with the atoms since the one before, and the atoms after all.

    A match starts at its record's offset in the block, and its text has a newline before the record.
    """
    text = b"\n" + block
    atom_starts = _newlines_before_atoms(text)
    records = list(_SCANNED_RECORD.finditer(text))
    totals = atom_starts.searchsorted([record.start() for record in records]).tolist()
    *between, trailing = (
        after - before for before, after in itertools.pairwise([0, *totals, len(atom_starts)])
    )
    return zip(records, between, strict=True), trailing


def _newlines_before_atoms(text: bytes) -> Array:
    """Returns the offsets of the newlines that ATOM or HETATM follows."""
    codes = np.frombuffer(text + bytes(_RECORD_NAME_WIDTH), np.uint8)
    newlines = np.flatnonzero(codes == ord("\n"))
    six_bytes_after = np.ndarray(len(text), "S6", buffer=codes, offset=1, strides=(1,))
    heads = six_bytes_after[newlines]
    return np.asarray(newlines[(heads.astype("S4") == b"ATOM") | (heads == b"HETATM")])


def _ends_within_atom(block: bytes) -> bool:
    last_line = block[block.rfind(b"\n") + 1 :]
    return last_line.startswith(_ATOM_RECORDS) and len(last_line) < pdb_atoms.POSITION_END


def _structure_range(line: bytes, columns: _RangeColumns) -> StructureRange | None:
    try:
        first = int(line[columns.first : columns.first + _RESIDUE_ID_WIDTH])
        last = int(line[columns.last : columns.last + _RESIDUE_ID_WIDTH])
    except ValueError:
        return None
    chain = line[columns.chain : columns.chain + 1].decode("latin-1").strip()
    return StructureRange(columns.kind, chain, first, last)


def _without_tabs(data: bytes) -> bytes:
    """Expands tabs as an editor shows them. The decimal points then tell whether that was meant."""
    if b"\t" not in data:
        return data
    lines = data.split(b"\n")
    for row, line in enumerate(lines):
        record = line[: pdb_atoms.RECORD_WIDTH]
        if b"\t" not in record or not record.startswith((*_ATOM_RECORDS, b"CONECT", b"CRYST1")):
            continue
        lines[row] = record.expandtabs(_TAB_WIDTH)
        moves_position = (
            record.startswith(_ATOM_RECORDS) and b"\t" in record[: pdb_atoms.POSITION_END].rstrip()
        )
        if moves_position and not pdb_atoms.has_aligned_points(lines[row]):
            raise RowError(row, "a tab has moved the record's fixed columns; replace it with blanks")
    return b"\n".join(lines)


def _cell(record: bytes) -> list[float]:
    """Returns the three lengths and three angles of a CRYST1 record, with 0 for any that is no number."""
    numbers = [to_number(record[start:stop]) for start, stop in itertools.pairwise(_CELL_FIELD_EDGES)]
    if record[_CELL_POINTS] != b"...":  # the numbers are too wide for their columns, or not in them
        parted = re.sub(rb"\.\d{3}(?=\d++\.)", rb"\g<0> ", record[_RECORD_NAME_WIDTH:])
        loose_numbers = list(map(to_number, parted.split()[:6]))
        if len(loose_numbers) == 6 and None not in loose_numbers:
            numbers = loose_numbers
    return [number or 0.0 for number in numbers]
