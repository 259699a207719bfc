"""Tripos mol2: each molecule is a timestep."""

import re
from collections.abc import Iterator

import numpy as np

from gpuphong.analysis.elements import atomic_number
from gpuphong.readers.parsing.atom_names import element_of_atom
from gpuphong.readers.parsing.base import RowError
from gpuphong.readers.parsing.cell import box_from_cell
from gpuphong.readers.parsing.lines import TextTrajectory
from gpuphong.readers.parsing.sections import bonds_between, error_at, section
from gpuphong.readers.parsing.values import checked, distinct, numbers_in, rows_as_lines, whole_if_possible
from gpuphong.timesteps.timestep import Timestep

_SECTION = re.compile(rb"@<TRIPOS>(\w++).*\n?")
_COUNTS = re.compile(rb"@<TRIPOS>MOLECULE.*\n.*\n\s*+(\d{1,18})(?:[ \t]++(\d{1,18}))?")
_COLUMNS = ("id", "name", "x", "y", "z", "type", "residue_id", "residue", "charge")


class Reader(TextTrajectory):
    def scan(self) -> Iterator[tuple[int, int]]:
        start, offset = None, 0
        for block in self.text.line_blocks():
            for each in re.finditer(b"@<TRIPOS>MOLECULE", block):
                if start is not None:
                    yield start, offset + each.start()
                start = offset + each.start()
            offset += len(block)
        if start is None or self.text.breaks_off:
            return
        if len(self):
            try:
                self.parse(self.text.read(start, offset))
            except RowError:
                raise EOFError from None
        yield start, offset

    def parse(self, data: bytes) -> Timestep:
        if not (counts := _COUNTS.match(data)):
            raise error_at(data, 0, "expected a name and then the number of atoms")
        data = re.sub(rb"(?m)^[ \t]*+#.*", b"", data)
        headings = list(_SECTION.finditer(data))
        stops = [each.start() for each in headings[1:]] + [len(data)]
        spans = {each[1]: (each.end(), stop) for each, stop in zip(headings, stops, strict=True)}
        atoms, nowhere = spans.get(b"ATOM", (len(data), len(data))), (len(data), len(data))
        names = _COLUMNS[: max(len(data[slice(*atoms)].lstrip().partition(b"\n")[0].split()), 6)]
        columns, lines = section(data, atoms, names, ("id", *"xyz"), int(counts[1]), "atoms")
        with rows_as_lines(lines):
            positions = checked(np.column_stack([columns.pop(axis) for axis in "xyz"]), "")
        ends, at = section(data, spans.get(b"BOND", nowhere), "_ab", "ab", int(counts[2] or 0), "bonds")
        box = None
        if len(cell := data[slice(*spans.get(b"CRYSIN", nowhere))].split()) >= 6:
            line = data.count(b"\n", 0, spans[b"CRYSIN"][0])
            box = box_from_cell(numbers_in(cell[:6], "the cell", line).tolist(), self.options, self.name)
        labels, index = distinct(columns["type"])
        elements = np.array([_element(each) for each in labels.astype(str).tolist()], np.uint8)[index]
        if "residue" in columns:  # ALA12 is an ALA
            named = columns["residue"].astype(str)
            stems = np.strings.rstrip(named, "0123456789")
            columns["residue"] = np.where(np.strings.str_len(stems) >= 3, stems, named)
        return Timestep(
            positions,
            elements,
            columns={
                name: whole_if_possible(values) if name.endswith("id") else values
                for name, values in columns.items()
            },
            bonds=bonds_between(columns["id"], np.column_stack([ends["a"], ends["b"]]), at)
            if len(at)
            else None,
            box=box,
            angstrom=1.0,
        )


def _element(kind: str) -> int:
    """SYBYL's types are as `C.ar` and `Ca`; in GAFF's, `ca` is a carbon."""
    stem = kind.partition(".")[0]
    if stem.islower():
        return atomic_number(stem[:2] if stem[:2] in ("cl", "br") else stem[:1])
    return (atomic_number(stem) if stem.istitle() or "." in kind else 0) or element_of_atom(stem, "UNK") * (
        stem != "Du"
    )
