"""SDF and MOL files, V2000 and V3000. Each molecule is a timestep."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpuphong.analysis.elements import atomic_number
from gpuphong.limits import MAX_PARTICLES
from gpuphong.readers.parsing.base import RowError, too_many
from gpuphong.readers.parsing.lines import found_text
from gpuphong.readers.parsing.scanner import Scanner, is_count
from gpuphong.readers.parsing.text_trajectory import TextTrajectory
from gpuphong.readers.parsing.values import numbers_in, tidy_labels, to_number
from gpuphong.timesteps.timestep import Timestep

_USUAL_COUNTS_LINE = 3
_LINES_SEARCHED_FOR_COUNTS = 6
_SEPARATOR = b"$$$$"
_V3000_PREFIX = b"M  V30 "
_VERSIONS = (b"V2000", b"V3000")
_SHORTEST_ATOM_LINE = 34
_SHORTEST_BOND_LINE = 9
_LONGEST_SYMBOL = 8
_HYDROGEN = 1


class _Atom(NamedTuple):
    line: int
    key: bytes  # by which bonds name it
    symbol: bytes
    position: list[bytes]


class _Bond(NamedTuple):
    line: int
    keys: list[bytes]


class _EndsEarlyError(RowError):
    """The text stops before the molecule does."""


class Reader(TextTrajectory):
    """Molecules are small, so their lines are parsed one by one."""

    def scan(self) -> Iterator[tuple[int, int]]:
        scanner = Scanner(self.text)
        start = 0
        while scanner.skip_blank_lines():
            content_start = scanner.offset
            if scanner.skip_to(_SEPARATOR):
                if scanner.offset > content_start:
                    yield start, scanner.offset
                scanner.line()
                start = scanner.offset
                continue
            if len(self):  # a last molecule with no separator may be whole, or still being written
                try:
                    self.parse(self.text.read(start, scanner.offset))
                except _EndsEarlyError:
                    raise EOFError from None
                except RowError:
                    pass  # reading it says where
            yield start, scanner.offset

    def parse(self, data: bytes) -> Timestep:
        lines = data.split(b"\n")
        counts_line = _find_counts_line(lines)
        if lines[counts_line].rstrip().endswith(b"V3000"):
            atoms, bonds = _v3000(lines, counts_line)
        else:
            atoms, bonds = _v2000(lines, counts_line)
        rows = {atom.key: row for row, atom in enumerate(atoms)}
        for bond in bonds:
            if len(bond.keys) != 2 or not all(key in rows for key in bond.keys):
                cause = f"expected a bond between two of the atoms, {found_text(lines[bond.line])}"
                raise RowError(bond.line, cause)
        positions = [numbers_in(atom.position, "a coordinate", atom.line) for atom in atoms]
        symbols = [atom.symbol.strip()[:_LONGEST_SYMBOL] for atom in atoms]
        return Timestep(
            np.array(positions, np.float64).reshape(-1, 3),
            elements=np.array(list(map(_element, symbols)), np.uint8),
            columns={"type": tidy_labels(np.array(symbols, f"S{_LONGEST_SYMBOL}"))},
            bonds=np.array([[rows[key] for key in bond.keys] for bond in bonds], np.intp).reshape(-1, 2),
            angstrom=1.0,
        )


def _element(symbol: bytes) -> int:
    is_tritium = symbol == b"T"
    return _HYDROGEN if is_tritium else atomic_number(symbol.decode("latin-1"))


def _find_counts_line(lines: list[bytes]) -> int:
    """Returns the line that ends in the version, since some files have too many or too few before it."""
    opening = enumerate(lines[:_LINES_SEARCHED_FOR_COUNTS])
    candidates = [number for number, line in opening if line.rstrip().endswith(_VERSIONS)]
    counts_line = max(candidates, default=_USUAL_COUNTS_LINE)
    if counts_line >= len(lines) - 1:
        raise _EndsEarlyError(len(lines) - 1, "the molecule ends before its counts line")
    return counts_line


def _counts(words: list[bytes], number: int, line: bytes) -> tuple[int, int]:
    """Returns the counts of atoms and of bonds, from two words of a line."""
    if len(words) != 2 or not all(is_count(word.strip()) for word in words):
        raise RowError(number, f"expected the numbers of atoms and bonds, {found_text(line)}")
    atom_count, bond_count = map(int, words)
    if atom_count > MAX_PARTICLES:
        raise RowError(number, too_many(atom_count))
    return atom_count, bond_count


def _v2000(lines: list[bytes], counts_line: int) -> tuple[list[_Atom], list[_Bond]]:
    counts = lines[counts_line]
    atom_count, bond_count = _counts([counts[:3], counts[3:6]], counts_line, counts)
    first_bond_line = counts_line + 1 + atom_count
    end = first_bond_line + bond_count
    shortest_last_line = _SHORTEST_BOND_LINE if bond_count else _SHORTEST_ATOM_LINE
    if end > len(lines) or (end == len(lines) and len(lines[-1]) < shortest_last_line):
        cause = f"the molecule ends before its {atom_count} atoms and {bond_count} bonds"
        raise _EndsEarlyError(counts_line, cause)
    atoms = []
    for serial, line in enumerate(lines[counts_line + 1 : first_bond_line], 1):
        position = [line[:10], line[10:20], line[20:30]]
        symbol = line[31:34]
        words = line.split()
        if len(words) > 3 and (line[30:31] != b" " or None in map(to_number, position)):
            # The writer has not kept to the columns.
            position = words[:3]
            symbol = words[3]
        atoms.append(_Atom(counts_line + serial, b"%d" % serial, symbol, position))
    bond_lines = enumerate(lines[first_bond_line:end], first_bond_line)
    return atoms, [_Bond(number, [line[:3].strip(), line[3:6].strip()]) for number, line in bond_lines]


def _v3000(lines: list[bytes], counts_line: int) -> tuple[list[_Atom], list[_Bond]]:
    atoms: list[_Atom] = []
    bonds: list[_Bond] = []
    block = b""
    counts = None
    for number, words in _v3000_statements(lines):
        keyword = words[0]
        if words[:2] == [b"END", b"CTAB"]:
            if counts != (len(atoms), len(bonds)):
                raise RowError(number, f"{len(atoms)} atoms and {len(bonds)} bonds are not what COUNTS says")
            return atoms, bonds
        if keyword == b"BEGIN":
            block = words[1] if len(words) > 1 else b""
        elif keyword == b"END":
            block = b""
        elif keyword == b"COUNTS":
            counts = _counts(words[1:3], number, lines[number])
        elif block == b"ATOM":
            atoms.append(_v3000_atom(words, number, lines[number]))
        elif block == b"BOND":
            bonds.append(_Bond(number, words[2:4]))
    raise _EndsEarlyError(counts_line, 'the molecule ends before "END CTAB"')


def _v3000_atom(words: list[bytes], number: int, line: bytes) -> _Atom:
    if words[1:2] in ([b"NOT"], [b'"NOT']):  # a query: any element but those listed
        del words[1]
    if len(words) < 5:
        raise RowError(number, f"expected an index, a symbol and x, y, z, {found_text(line)}")
    return _Atom(number, key=words[0], symbol=words[1], position=words[2:5])


def _v3000_statements(lines: list[bytes]) -> Iterator[tuple[int, list[bytes]]]:
    """Yields each statement's last line and its words. A line that ends in a hyphen goes on in the next."""
    parts: list[bytes] = []
    for number, line in enumerate(lines):
        is_whole = number < len(lines) - 1 or b"END CTAB" in line
        if not (is_whole and line.startswith(_V3000_PREFIX)):
            continue
        text = line.removeprefix(_V3000_PREFIX).rstrip()
        parts.append(text.removesuffix(b"-"))
        if not text.endswith(b"-"):
            if words := b"".join(parts).split():
                yield number, words
            parts = []
