"""CHARMM's and NAMD's PSF topologies."""

import re

import numpy as np

from gpuphong.readers.parsing.force_field import ForceFieldText
from gpuphong.readers.parsing.sections import bonds_between, error_at, section, whole_numbers
from gpuphong.timesteps.timestep import Timestep

_HEADING = re.compile(rb"(?m)^[ \t]*+(\d{1,12})[ \t\d]*+!([A-Z]++).*\n?")
_COLUMNS = ("id", "chain", "residue_id", "residue", "name", "type", "charge", "mass")


class Reader(ForceFieldText):
    def parse(self, data: bytes) -> Timestep:
        headings = list(_HEADING.finditer(data))
        stops = [each.start() for each in headings[1:]] + [len(data)]
        parts = {
            each[2]: (int(each[1]), (each.end(), stop)) for each, stop in zip(headings, stops, strict=False)
        }
        if b"NATOM" not in parts:
            raise error_at(data, 0, 'expected a section "!NATOM"')
        count, span = parts[b"NATOM"]
        columns, _ = section(data, span, _COLUMNS, ("id", "mass"), count, "atoms")
        count, span = parts.get(b"NBOND", (0, (0, 0)))
        if len(ends := whole_numbers(data, span, "the bonds")) != 2 * count:
            raise error_at(data, span[0] - 1, f"expected {count:,} bonds, found {len(ends) // 2:,}")
        lines = np.full(count, data.count(b"\n", 0, span[0]))
        return self.timestep(columns, bonds_between(columns["id"], ends.reshape(-1, 2), lines))
