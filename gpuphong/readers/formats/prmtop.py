"""AMBER's topologies: sections of fields of fixed width."""

import math
import re

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.elements import SYMBOLS
from gpuphong.readers.parsing import fixed_width
from gpuphong.readers.parsing.base import RowError
from gpuphong.readers.parsing.digits import WIDEST
from gpuphong.readers.parsing.force_field import ForceFieldText
from gpuphong.readers.parsing.lines import line_number
from gpuphong.readers.parsing.sections import bonds_between
from gpuphong.readers.parsing.values import checked_range
from gpuphong.timesteps.timestep import Timestep

_SECTION = re.compile(
    rb"%FLAG +(?P<name>\w+).*\n(?:%COMMENT.*\n)*+"
    rb"%FORMAT *\(\d*\(?[AaIiEeFf](?P<width>[1-9]\d?).*\n(?P<fields>[^%]*+)"
)
_CHARGE_UNIT = 18.2223  # the elementary charge, in AMBER's units
_LARGEST_NUMBER = 1e9


class _Sections:
    """A file's sections, by the name after `%FLAG`."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._matches = {match["name"].decode(): match for match in _SECTION.finditer(data)}

    def __contains__(self, name: str) -> bool:
        return name in self._matches

    def line(self, name: str) -> int:
        return line_number(self._data, self._matches[name].start())

    def labels(self, name: str, count: int | None = None) -> Array:
        return fixed_width.labels(self._fields(name, count))

    def numbers(self, name: str, count: int | None = None) -> Array:
        fields = self._fields(name, count)
        try:
            values = fixed_width.numbers(fields, name)
            return checked_range(values, name, low=-_LARGEST_NUMBER, high=_LARGEST_NUMBER)
        except RowError as error:
            raise RowError(self.line(name), error.cause) from None

    def _fields(self, name: str, count: int | None) -> Array:
        """Returns a section's fields as (N, W) bytes. If a `count` is given, there must be that many."""
        if name not in self:
            raise RowError(0, f"expected a section %FLAG {name}")
        section = self._matches[name]
        width = int(section["width"])
        if width > WIDEST:
            raise RowError(self.line(name), f"expected narrower fields in {name}")
        lines = map(bytes.rstrip, section["fields"].splitlines())
        whole_fields = b"".join(line.ljust(math.ceil(len(line) / width) * width) for line in lines)
        fields = np.frombuffer(whole_fields, np.uint8).reshape(-1, width)
        if count not in (None, len(fields)):
            raise RowError(self.line(name), f"expected {count:,} values in {name}, found {len(fields):,}")
        return fields


class Reader(ForceFieldText):
    """Reads the atoms, their residues and their bonds, and none of the force field's parameters."""

    def parse(self, data: bytes) -> Timestep:
        sections = _Sections(data)
        pointers = sections.numbers("POINTERS")
        count = int(pointers[0]) if len(pointers) else 0
        names = sections.labels("ATOM_NAME", count)
        atom_ids = np.arange(count) + 1
        residue_names = sections.labels("RESIDUE_LABEL")
        first_atom_ids = sections.numbers("RESIDUE_POINTER", len(residue_names))
        residue_ids = first_atom_ids.searchsorted(atom_ids, "right")
        if not residue_ids.all():
            raise RowError(sections.line("RESIDUE_POINTER"), "the first atom is in no residue")
        columns = {
            "name": names,
            "residue": residue_names[residue_ids - 1],
            "residue_id": residue_ids,
            "mass": sections.numbers("MASS", count),
            "charge": sections.numbers("CHARGE", count) / _CHARGE_UNIT,
        }
        bonds = [
            _bonds(sections, name, atom_ids) for name in ("BONDS_INC_HYDROGEN", "BONDS_WITHOUT_HYDROGEN")
        ]
        return self.timestep(columns, np.concatenate(bonds), _declared_elements(sections, count))


def _bonds(sections: _Sections, name: str, atom_ids: Array) -> Array:
    """Returns (M, 2) bonds. The file gives each as two offsets into a list of coordinates, and a type."""
    numbers = sections.numbers(name)
    bond_count = len(numbers) // 3
    coordinate_offsets = numbers[: 3 * bond_count].reshape(-1, 3)[:, :2]
    return bonds_between(atom_ids, coordinate_offsets / 3 + 1, np.full(bond_count, sections.line(name)))


def _declared_elements(sections: _Sections, count: int) -> Array | None:
    if "ATOMIC_NUMBER" not in sections:
        return None
    numbers = sections.numbers("ATOMIC_NUMBER", count)
    is_element = (numbers > 0) & (numbers < len(SYMBOLS))
    return np.where(is_element, numbers, 0).astype(np.uint8)
