"""CHARMM's and NAMD's PSF topologies."""

import re

import numpy as np

from gpuphong.readers.parsing.force_field import ForceFieldText
from gpuphong.readers.parsing.lines import line_number
from gpuphong.readers.parsing.sections import (
    Span,
    bonds_between,
    error_at,
    find_sections,
    read_section,
    whole_numbers,
)
from gpuphong.timesteps.timestep import Timestep

_HEADING = re.compile(rb"(?m)^[ \t]*+(?P<count>\d{1,12})[ \t\d]*+!(?P<name>[A-Z]++).*\n?")
_COLUMNS = ("id", "chain", "residue_id", "residue", "name", "type", "charge", "mass")


class Reader(ForceFieldText):
    """Each section's heading counts its items. Only the atoms and the bonds are read."""

    def parse(self, data: bytes) -> Timestep:
        sections = {
            heading["name"]: (int(heading["count"]), span) for heading, span in find_sections(_HEADING, data)
        }
        if b"NATOM" not in sections:
            raise error_at(data, 0, 'expected a section "!NATOM"')
        atom_count, atom_span = sections[b"NATOM"]
        columns, _ = read_section(data, atom_span, _COLUMNS, ("id", "mass"), atom_count, "atoms")

        bond_count, bond_span = sections.get(b"NBOND", (0, Span(0, 0)))
        ends = whole_numbers(data, bond_span, "the bonds")
        if len(ends) != 2 * bond_count:
            raise error_at(
                data, bond_span.start - 1, f"expected {bond_count:,} bonds, found {len(ends) // 2:,}"
            )
        bond_lines = np.full(bond_count, line_number(data, bond_span.start))
        return self.timestep(columns, bonds_between(columns["id"], ends.reshape(-1, 2), bond_lines))
