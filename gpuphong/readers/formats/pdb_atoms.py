"""The fields of a PDB file's ATOM and HETATM records, which come as (N, ROW_WIDTH) rows of bytes."""

import re

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.elements import atomic_number
from gpuphong.readers.parsing import fixed_width
from gpuphong.readers.parsing.digits import BLANK, decimals
from gpuphong.readers.parsing.residue_neighbours import NamedAtoms
from gpuphong.readers.parsing.values import distinct, not_a_number, to_number, whole_if_possible

RECORD_WIDTH = 80
_MOST_SHIFT = 3  # columns by which a long serial may push the rest
ROW_WIDTH = RECORD_WIDTH + _MOST_SHIFT

_SERIAL = slice(6, 11)
_EARLY_SERIAL = slice(4, 11)  # as in "ATOM 100000"
_NAME = slice(12, 16)
_ALTERNATE_LOCATION = slice(16, 17)
_RESIDUE = slice(17, 21)
_CHAIN = slice(21, 22)
_RESIDUE_ID = slice(22, 26)
_RESIDUE_KEY = slice(21, 27)  # the chain, the number and the insertion code
_AXES = {"x": slice(30, 38), "y": slice(38, 46), "z": slice(46, 54)}
_OCCUPANCY = slice(54, 60)
_B_FACTOR = slice(60, 66)
_SEGMENT = slice(72, 76)
_ELEMENT_AND_CHARGE = slice(76, 80)

_POSITION_START = _AXES["x"].start
POSITION_END: int = _AXES["z"].stop
_POINTS = np.array([34, 42, 50])  # where the coordinates' decimal points belong
_DECLARED_ELEMENT = re.compile(rb"([A-Za-z ]{2})(?:[ \d][ +-]|[+-][ \d]| 0)")
_MOVED_COORDINATES = re.compile(rb"\d*+" + rb"(?: ++|(?=-))(-?\d++\.\d++)(?![.eE])" * 3)
_WIDE_COORDINATES = re.compile(rb" *+(-?\d++\.\d{3})" * 3)


def has_aligned_points(line: bytes) -> bool:
    """Returns whether the decimal points of a record's coordinates are in their columns."""
    return line[34:51:8] == b"..."


def undo_serial_overflow(rows: Array) -> Array:
    """Moves back the rows that a serial of six digits or more has pushed along. Returns all serials."""
    serials = fixed_width.raw(rows[:, _SERIAL]).astype("S8")
    starts_early = (rows[:, 0] == ord("A")) & (rows[:, _SERIAL.start - 1] != BLANK)
    serials[starts_early] = fixed_width.raw(rows[starts_early, _EARLY_SERIAL])
    serial_end = _SERIAL.stop
    suspects = np.flatnonzero((rows[:, serial_end] != BLANK) & (rows[:, _POINTS[0]] != ord(".")))
    for shift in range(1, _MOST_SHIFT + 1):
        pushed = suspects[(rows[suspects][:, _POINTS + shift] == ord(".")).all(axis=1)]
        serials[pushed] = fixed_width.raw(rows[pushed, _SERIAL.start : serial_end + shift])
        rows[pushed, serial_end:-shift] = rows[pushed, serial_end + shift :]
        rows[pushed, _SERIAL] = ord("*")  # so that a part of the serial is not taken as the id
    rows[starts_early, _SERIAL] = ord("*")
    return np.strings.strip(serials)


def positions(rows: Array) -> Array:
    """Returns (N, 3) positions, or raises a RowError that names an atom."""
    coordinates = [decimals(rows[:, field]) for field in _AXES.values()]
    is_unusual = np.zeros(len(rows), bool)
    for values, point in zip(coordinates, _POINTS, strict=True):
        is_unusual |= np.isnan(values) | (rows[:, point] != ord("."))
    points = np.column_stack(coordinates)
    for row in np.flatnonzero(is_unusual).tolist():
        points[row] = _unusual_position(rows[row].tobytes(), row)
    return points


def _unusual_position(line: bytes, row: int) -> list[float]:
    """Reads coordinates that are spelled otherwise, or are too wide for their columns."""
    match = _MOVED_COORDINATES.match(line, _RESIDUE_KEY.stop)
    if not match and line.find(b".", _POSITION_START) >= _POINTS[0]:
        match = _WIDE_COORDINATES.match(line, _POSITION_START)
    if match:
        return list(map(float, match.groups()))
    position = []
    for axis, field in _AXES.items():
        number = to_number(line[field])
        if number is None:
            raise not_a_number(row, axis, line[field])
        position.append(number)
    return position


def named_atoms(rows: Array, atom_positions: Array) -> NamedAtoms:
    return NamedAtoms(
        names=fixed_width.raw(rows[:, _NAME]),
        residues=fixed_width.raw(rows[:, _RESIDUE]),
        residue_ids=fixed_width.raw(rows[:, _RESIDUE_KEY]),
        positions=atom_positions,
    )


def alternate_locations(rows: Array) -> Array:
    return fixed_width.labels(rows[:, _ALTERNATE_LOCATION])


def declared_elements(rows: Array) -> Array:
    """Returns (N,) atomic numbers, with 0 where their columns hold something else, such as a line number."""
    endings, index = distinct(fixed_width.raw(rows[:, _ELEMENT_AND_CHARGE]))
    matches = map(_DECLARED_ELEMENT.fullmatch, endings.tolist())
    numbers = [atomic_number(match[1].decode()) if match else 0 for match in matches]
    elements: Array = np.array(numbers, np.uint8)[index]
    return elements


def columns(rows: Array) -> dict[str, Array]:
    """Returns the atoms' labels, and each numeric column that every record gives."""
    numbers = fixed_width.optional_numbers(
        id=rows[:, _SERIAL],
        residue_id=rows[:, _RESIDUE_ID],
        occupancy=rows[:, _OCCUPANCY],
        b_factor=rows[:, _B_FACTOR],
    )
    if "residue_id" in numbers:
        numbers["residue_id"] = whole_if_possible(numbers["residue_id"])
    ids = numbers.pop("id", np.arange(1, len(rows) + 1))
    has_chains = (rows[:, _CHAIN] != BLANK).any()  # CHARMM has segments instead
    return {
        "id": whole_if_possible(ids),
        "name": fixed_width.labels(rows[:, _NAME]),
        "residue": fixed_width.labels(rows[:, _RESIDUE]),
        "chain": fixed_width.labels(rows[:, _CHAIN if has_chains else _SEGMENT]),
        **numbers,
    }
