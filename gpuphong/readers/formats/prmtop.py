"""AMBER's topologies: sections of fields of fixed width."""

import re

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.elements import SYMBOLS
from gpuphong.readers.parsing import fixed_width
from gpuphong.readers.parsing.digits import WIDEST
from gpuphong.readers.parsing.force_field import ForceFieldText
from gpuphong.readers.parsing.sections import bonds_between, error_at
from gpuphong.readers.parsing.values import checked, rows_as_lines
from gpuphong.timesteps.timestep import Timestep

_SECTION = re.compile(
    rb"%FLAG +(\w+).*\n(?:%COMMENT.*\n)*+%FORMAT *\(\d*\(?([AaIiEeFf])([1-9]\d?).*\n([^%]*+)"
)
_CHARGE_UNIT = 18.2223


class _Sections:
    def __init__(self, data: bytes) -> None:
        self._data, self.found = data, {each[1].decode(): each for each in _SECTION.finditer(data)}

    def values(self, name: str, count: int | None = None, *, is_text: bool = False) -> Array:
        if not (found := self.found.get(name)):
            raise error_at(self._data, 0, f"expected a section %FLAG {name}")
        width, lines = int(found[3]), found[4].splitlines()
        if width > WIDEST:
            raise error_at(self._data, found.start(), f"expected narrower fields in {name}")
        joined = b"".join(line.ljust(-(-len(line) // width) * width) for line in map(bytes.rstrip, lines))
        fields = np.frombuffer(joined, np.uint8).reshape(-1, width)
        if count not in (None, len(fields)):
            raise error_at(
                self._data, found.start(), f"expected {count:,} values in {name}, found {len(fields):,}"
            )
        with rows_as_lines(np.full(len(fields), self.line(name))):
            return (
                fixed_width.labels(fields)
                if is_text
                else checked(fixed_width.numbers(fields, name), name, low=-1e9, high=1e9)
            )

    def line(self, name: str) -> int:
        return self._data.count(b"\n", 0, self.found[name].start())


class Reader(ForceFieldText):
    def parse(self, data: bytes) -> Timestep:
        sections = _Sections(data)
        count = int(sections.values("POINTERS")[:1].sum())
        names = sections.values("ATOM_NAME", count, is_text=True)
        labels = sections.values("RESIDUE_LABEL", is_text=True)
        residues = sections.values("RESIDUE_POINTER", len(labels)).searchsorted(np.arange(count) + 1, "right")
        if not residues.all():
            raise error_at(data, sections.found["RESIDUE_POINTER"].start(), "the first atom is in no residue")
        columns = {"name": names, "residue": labels[residues - 1], "residue_id": residues}
        columns |= {
            "mass": sections.values("MASS", count),
            "charge": sections.values("CHARGE", count) / _CHARGE_UNIT,
        }
        bonds = []
        for name in ("BONDS_INC_HYDROGEN", "BONDS_WITHOUT_HYDROGEN"):
            triples = sections.values(name)
            ends = triples[: len(triples) // 3 * 3].reshape(-1, 3)[:, :2] / 3 + 1
            bonds.append(bonds_between(np.arange(count) + 1, ends, np.full(len(ends), sections.line(name))))
        declared = None
        if "ATOMIC_NUMBER" in sections.found:
            numbers = sections.values("ATOMIC_NUMBER", count)
            declared = (numbers * ((numbers > 0) & (numbers < len(SYMBOLS)))).astype(np.uint8)
        return self.timestep(columns, np.concatenate(bonds), declared)
