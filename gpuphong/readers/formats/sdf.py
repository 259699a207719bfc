"""SDF and MOL files, V2000 and V3000. Each molecule is a timestep."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpuphong.analysis.elements import atomic_number
from gpuphong.limits import MAX_PARTICLES
from gpuphong.readers.parsing.base import RowError, too_many
from gpuphong.readers.parsing.lines import Scanner, TextTrajectory, found
from gpuphong.readers.parsing.values import numbers_in, tidy_labels, to_number
from gpuphong.timesteps.timestep import Timestep

_COUNTS_LINE, _LATEST_COUNTS_LINE = 3, 6
_SEPARATOR, _V3000_PREFIX = b"$$$$", b"M  V30 "


class _Atom(NamedTuple):
    line: int
    key: bytes
    symbol: bytes
    position: list[bytes]


class _Bond(NamedTuple):
    line: int
    keys: list[bytes]


class Reader(TextTrajectory):
    def scan(self) -> Iterator[tuple[int, int]]:
        scanner = Scanner(self.text)
        start = 0
        while scanner.skip_blank_lines():
            content = scanner.offset
            if scanner.skip_to(_SEPARATOR):
                if scanner.offset > content:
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
        versions = (n for n, line in enumerate(lines[:_LATEST_COUNTS_LINE]) if line.rstrip()[-5:] in _READERS)
        at = max(versions, default=_COUNTS_LINE)
        if at >= len(lines) - 1:
            raise _EndsEarlyError(len(lines) - 1, "the molecule ends before its counts line")
        atoms, bonds = _READERS.get(lines[at].rstrip()[-5:], _v2000)(lines, at)
        rows = {atom.key: row for row, atom in enumerate(atoms)}
        for bond in bonds:
            if len(bond.keys) != 2 or not all(key in rows for key in bond.keys):
                raise RowError(
                    bond.line, f"expected a bond between two of the atoms, {found(lines[bond.line])}"
                )
        positions = [numbers_in(atom.position, "a coordinate", atom.line) for atom in atoms]
        symbols = [atom.symbol.strip()[:8] for atom in atoms]
        return Timestep(
            np.array(positions, np.float64).reshape(-1, 3),
            elements=np.array([atomic_number(s.decode("latin-1")) or s == b"T" for s in symbols], np.uint8),
            columns={"type": tidy_labels(np.array(symbols, "S8"))},
            bonds=np.array([[rows[key] for key in bond.keys] for bond in bonds], np.intp).reshape(-1, 2),
            angstrom=1.0,
        )


class _EndsEarlyError(RowError):
    """The text stops before the molecule does."""


def _counts(words: list[bytes], line: int, text: bytes) -> tuple[int, int]:
    if len(words) != 2 or not all(word.strip().isdigit() and len(word) < 100 for word in words):
        raise RowError(line, f"expected the numbers of atoms and bonds, {found(text)}")
    if int(words[0]) > MAX_PARTICLES:
        raise RowError(line, too_many(int(words[0])))
    return int(words[0]), int(words[1])


def _v2000(lines: list[bytes], at: int) -> tuple[list[_Atom], list[_Bond]]:
    atom_count, bond_count = _counts([lines[at][:3], lines[at][3:6]], at, lines[at])
    bonds_at = at + 1 + atom_count
    end = bonds_at + bond_count
    if end > len(lines) or (end == len(lines) and len(lines[-1]) < (9 if bond_count else 34)):
        raise _EndsEarlyError(at, f"the molecule ends before its {atom_count} atoms and {bond_count} bonds")
    atoms = []
    for number, line in enumerate(lines[at + 1 : bonds_at], 1):
        position, symbol = [line[:10], line[10:20], line[20:30]], line[31:34]
        words = line.split()
        if len(words) > 3 and (line[30:31] != b" " or None in map(to_number, position)):
            position, symbol = words[:3], words[3]  # not kept to the columns
        atoms.append(_Atom(at + number, b"%d" % number, symbol, position))
    return atoms, [_Bond(n, [lines[n][:3].strip(), lines[n][3:6].strip()]) for n in range(bonds_at, end)]


def _v3000(lines: list[bytes], at: int) -> tuple[list[_Atom], list[_Bond]]:
    atoms, bonds, block, counts = list[_Atom](), list[_Bond](), b"", None
    for line, words in _v3000_statements(lines):
        if words[:2] == [b"END", b"CTAB"]:
            if counts != (len(atoms), len(bonds)):
                raise RowError(line, f"{len(atoms)} atoms and {len(bonds)} bonds are not what COUNTS says")
            return atoms, bonds
        if words[0] in (b"BEGIN", b"END"):
            block = b"".join(words[1:2]) if words[0] == b"BEGIN" else b""
        elif words[0] == b"COUNTS":
            counts = _counts(words[1:3], line, lines[line])
        elif block == b"ATOM":
            if words[1:2] in ([b"NOT"], [b'"NOT']):  # a query: any element but those listed
                del words[1]
            if len(words) < 5:
                raise RowError(line, f"expected an index, a symbol and x, y, z, {found(lines[line])}")
            atoms.append(_Atom(line, words[0], words[1], words[2:5]))
        elif block == b"BOND":
            bonds.append(_Bond(line, words[2:4]))
    raise _EndsEarlyError(at, 'the molecule ends before "END CTAB"')


def _v3000_statements(lines: list[bytes]) -> Iterator[tuple[int, list[bytes]]]:
    """A line that ends in a hyphen goes on in the next."""
    parts: list[bytes] = []
    for number, line in enumerate(lines):
        if line.startswith(_V3000_PREFIX) and (number < len(lines) - 1 or b"END CTAB" in line):
            text = line.removeprefix(_V3000_PREFIX).rstrip()
            parts.append(text.removesuffix(b"-"))
            if not text.endswith(b"-"):
                if words := b"".join(parts).split():
                    yield number, words
                parts = []


_READERS = {b"V2000": _v2000, b"V3000": _v3000}
