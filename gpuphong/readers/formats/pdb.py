"""PDB files: ATOM and HETATM records at fixed columns, in timesteps split by MODEL or END."""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.elements import atomic_number
from gpuphong.readers.parsing import fixed_width
from gpuphong.readers.parsing.atom_names import elements_of_atoms, first_locations
from gpuphong.readers.parsing.base import Options, RowError
from gpuphong.readers.parsing.cell import box_from_cell
from gpuphong.readers.parsing.conect import conect_bonds
from gpuphong.readers.parsing.digits import BLANK, decimals
from gpuphong.readers.parsing.lines import TextTrajectory
from gpuphong.readers.parsing.residue_neighbours import NamedAtoms
from gpuphong.readers.parsing.text import Source
from gpuphong.readers.parsing.titles import clock_in
from gpuphong.readers.parsing.values import (
    checked,
    distinct,
    not_a_number,
    rows_as_lines,
    to_number,
    whole_if_possible,
)
from gpuphong.timesteps.timestep import StructureRange, Timestep

_WIDTH, _MOST_SHIFT = 80, 3
_AXES = {"x": slice(30, 38), "y": slice(38, 46), "z": slice(46, 54)}
_POINTS = np.array([34, 42, 50])  # where the coordinates' decimal points belong
_MARK = re.compile(rb"\n(MODEL(?![A-Z])|ENDMDL|END(?![A-Z])|CRYST1|CONECT|HELIX |SHEET )[^\n]*")
# Its kind, and the columns of its chain and of its first and last residue number, from 0.
_STRETCH_COLUMNS = {b"HELIX ": ("helix", 19, 21, 33), b"SHEET ": ("strand", 21, 22, 33)}
_ELEMENT_AND_CHARGE = re.compile(rb"([A-Za-z ]{2})(?:[ \d][ +-]|[+-][ \d]| 0)")
_TITLE = re.compile(rb"(?m)^TITLE .* t= .*")  # as GROMACS writes it
_MOVED_COORDINATES = re.compile(rb"\d*+" + rb"(?: ++|(?=-))(-?\d++\.\d++)(?![.eE])" * 3)
_WIDE_COORDINATES = re.compile(rb" *+(-?\d++\.\d{3})" * 3)


class Reader(TextTrajectory):
    def __init__(self, source: Source, options: Options) -> None:
        self._first_cell = b""
        self._closing_bonds: list[bytes] = []  # CONECT records after the last model are for all
        self._structure_ranges: dict[StructureRange, None] = {}
        super().__init__(source, options)

    def scan(self) -> Iterator[tuple[int, int]]:
        start = offset = atoms = 0
        atoms_before: int | None = None  # in the timestep before, if it was closed by a record
        in_model, block = False, b""
        for lines in self.text.line_blocks():
            block, counted = b"\n" + lines, 0
            breaks, marks = _breaks_before_atoms(block), list(_MARK.finditer(block))
            befores = breaks.searchsorted([each.start() for each in marks]).tolist()
            for mark, before in zip(marks, befores, strict=True):
                atoms, counted, record = atoms + before - counted, before, mark[1]
                if record == b"CRYST1":
                    self._first_cell = self._first_cell or mark[0][1:]
                elif record in _STRETCH_COLUMNS:
                    self._structure_ranges |= dict.fromkeys(_stretch_in(mark[0][1:]))
                elif record == b"CONECT":
                    if not atoms:
                        self._closing_bonds.append(mark[0][1:].rstrip())
                else:
                    if atoms or (in_model and record == b"ENDMDL"):
                        yield start, offset + mark.start()
                        start, self._closing_bonds = offset + mark.start(), []
                        atoms_before = None if record == b"MODEL" else atoms
                    atoms, in_model = 0, record == b"MODEL"
            atoms += len(breaks) - counted
            offset += len(lines)
        last_line = block[block.rfind(b"\n") + 1 :]
        stops_in_record = last_line.startswith((b"ATOM", b"HETATM")) and len(last_line) < _AXES["z"].stop
        if atoms or in_model:
            if (
                self.text.breaks_off
                or not atoms
                or atoms < (atoms_before or 0)
                or (start and stops_in_record)
            ):
                raise EOFError
            yield start, offset

    def parse(self, data: bytes) -> Timestep:
        lines = fixed_width.Lines(_without_tabs(data), _WIDTH + _MOST_SHIFT)
        heads = lines.rows(slice(None), 6)
        records = fixed_width.raw(heads)
        is_atom = (fixed_width.raw(heads[:, :4]) == b"ATOM") & (heads[:, 4] <= ord("9"))
        atom_lines = np.flatnonzero(is_atom | (records == b"HETATM"))
        rows = lines.rows(atom_lines)
        serials = _undo_serial_overflow(rows)
        with rows_as_lines(atom_lines):
            positions = checked(_positions(rows), "")
        cell = next((lines[line] for line in np.flatnonzero(records == b"CRYST1")), self._first_cell)
        connections = [lines[line] for line in np.flatnonzero(records == b"CONECT")] or self._closing_bonds
        atoms = NamedAtoms(
            fixed_width.raw(rows[:, 12:16]),
            fixed_width.raw(rows[:, 17:21]),
            fixed_width.raw(rows[:, 21:27]),
            positions,
        )
        bonds, unclear = conect_bonds(connections, serials) if connections and len(rows) else (None, 0)
        if unclear:
            self.options.warn_once(
                self.name, "some CONECT records have serials that cannot be told apart, and are left out"
            )
        title = _TITLE.search(data, 0, 4096)
        return Timestep(
            positions,
            elements=elements_of_atoms(atoms, self.options, self.name, _declared(rows)),
            columns=_columns(rows),
            bonds=bonds,
            bonds_are_complete=False,
            box=box_from_cell(_cell(cell), self.options, self.name),
            angstrom=1.0,
            structure_ranges=tuple(self._structure_ranges),
            drawn=first_locations(fixed_width.labels(rows[:, 16:17]), atoms.residue_ids),
            **clock_in(title[0] if title else b""),
        )


def _stretch_in(line: bytes) -> list[StructureRange]:
    kind, chain, *ends = _STRETCH_COLUMNS[line[:6]]
    try:
        first, last = (int(line[at : at + 4]) for at in ends)
    except ValueError:
        return []
    return [StructureRange(kind, line[chain : chain + 1].decode("latin-1").strip(), first, last)]


def _breaks_before_atoms(block: bytes) -> Array:
    """The offsets of the newlines that ATOM or HETATM follows."""
    codes = np.frombuffer(block + bytes(6), np.uint8)
    breaks = np.flatnonzero(codes == ord("\n"))
    heads = np.ndarray(len(block), "S6", codes, 1, (1,))[breaks]
    return np.asarray(breaks[(heads.astype("S4") == b"ATOM") | (heads == b"HETATM")])


def _without_tabs(data: bytes) -> bytes:
    """An editor that put in a tab meant the next multiple of eight columns. The points show if it did."""
    if b"\t" not in data:
        return data
    lines = data.split(b"\n")
    for row, line in enumerate(lines):
        if b"\t" in line[:_WIDTH] and line.startswith((b"ATOM", b"HETATM", b"CONECT", b"CRYST1")):
            lines[row] = wide = line[:_WIDTH].expandtabs()
            if line[0] in b"AH" and b"\t" in line[:54].rstrip() and wide[34:51:8] != b"...":
                raise RowError(row, "a tab has moved the record's fixed columns; replace it with blanks")
    return b"\n".join(lines)


def _undo_serial_overflow(rows: Array) -> Array:
    """Moves back the lines that a serial of six digits or more has pushed along. Returns all serials."""
    serials = fixed_width.raw(rows[:, 6:11]).astype("S8")
    early = (rows[:, 0] == ord("A")) & (rows[:, 5] != BLANK)  # "ATOM 100000" has room
    serials[early] = fixed_width.raw(rows[early, 4:11])
    suspects = np.flatnonzero((rows[:, 11] != BLANK) & (rows[:, _POINTS[0]] != ord(".")))
    for shift in range(1, _MOST_SHIFT + 1):
        pushed = suspects[(rows[suspects][:, _POINTS + shift] == ord(".")).all(axis=1)]
        serials[pushed] = fixed_width.raw(rows[pushed, 6 : 11 + shift])
        rows[pushed, 11:-shift] = rows[pushed, 11 + shift :]
        rows[pushed, 6:11] = ord("*")
    rows[early, 6:11] = ord("*")
    return np.strings.strip(serials)


def _positions(rows: Array) -> Array:
    axes = [decimals(rows[:, columns]) for columns in _AXES.values()]
    is_odd = [
        np.isnan(axis) | (rows[:, point] != ord(".")) for axis, point in zip(axes, _POINTS, strict=True)
    ]
    positions = np.column_stack(axes)
    for row in np.flatnonzero(np.any(is_odd, axis=0)).tolist():
        positions[row] = _odd_position(rows[row].tobytes(), row)
    return positions


def _odd_position(line: bytes, row: int) -> list[float | None]:
    """Coordinates that are spelled otherwise, or are too wide for their columns."""
    position = [to_number(line[columns]) for columns in _AXES.values()]
    is_pushed = line.find(b".", 30) >= _POINTS[0]
    if moved := _MOVED_COORDINATES.match(line, 27) or (is_pushed and _WIDE_COORDINATES.match(line, 30)):
        return list(map(float, moved.groups()))
    if None not in position:
        return position
    axis, columns = list(_AXES.items())[position.index(None)]
    raise not_a_number(row, axis, line[columns])


def _declared(rows: Array) -> Array:
    """Columns 77-78, unless columns 77-80 hold something else, as old files' line numbers."""
    tails, index = distinct(fixed_width.raw(rows[:, 76:80]))
    matches = map(_ELEMENT_AND_CHARGE.fullmatch, tails.tolist())
    numbers: Array = np.array([atomic_number(m[1].decode()) if m else 0 for m in matches], np.uint8)[index]
    return numbers


def _columns(rows: Array) -> dict[str, Array]:
    has_chains = (rows[:, 21] != BLANK).any()
    numbers = fixed_width.optional_numbers(
        id=rows[:, 6:11], residue_id=rows[:, 22:26], occupancy=rows[:, 54:60], b_factor=rows[:, 60:66]
    )
    columns = {
        "id": whole_if_possible(numbers.pop("id", np.arange(1, len(rows) + 1))),
        "name": fixed_width.labels(rows[:, 12:16]),
        "residue": fixed_width.labels(rows[:, 17:21]),
        "chain": fixed_width.labels(rows[:, 21:22] if has_chains else rows[:, 72:76]),  # CHARMM's segments
    }
    if "residue_id" in numbers:
        numbers["residue_id"] = whole_if_possible(numbers["residue_id"])
    return columns | numbers


def _cell(record: bytes) -> list[float]:
    ends = (6, 15, 24, 33, 40, 47, 54)
    numbers = [to_number(record[start:stop]) for start, stop in itertools.pairwise(ends)]
    # Too wide for their columns, or not in them.
    apart = re.sub(rb"\.\d{3}(?=\d++\.)", rb"\g<0> ", record[6:]).split()[:6]
    if record[11:30:9] != b"..." and len(apart) == 6 and None not in (words := list(map(to_number, apart))):
        numbers = words
    return [number or 0.0 for number in numbers]
