"""Particles as a file gives them, before any choice of how they look."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.maths.prototypes import Prototype
from gpuphong.timesteps.table import Field, Key, Table

_IN_TABLE = {"has_particle_rows": True}


class StructureRange(NamedTuple):
    """A helix or a strand, by the residue numbers of its ends."""

    kind: str
    chain: str
    first: int
    last: int


@dataclass(frozen=True, eq=False)
class Box:
    """A simulation cell: `origin` (3,), and its three edges as the rows of `vectors` (3, 3)."""

    origin: Array
    vectors: Array


@dataclass(frozen=True, eq=False)
class Timestep:
    """N particles in file order and file units. Whatever the file does not give is None.

    The columns, and the fields that are marked `_IN_TABLE`, make up its table. Code that reorders, joins or
    repeats particles goes through that table, so a new field needs nothing but its line here.
    """

    # (N, 3) float32 or float64, finite.
    positions: Array = field(metadata=_IN_TABLE)
    # (N,) uint8 atomic numbers; 0 for a particle that is no element.
    elements: Array | None = field(default=None, metadata=_IN_TABLE)
    # (N,) finite, and at least 0.
    radii: Array | None = field(default=None, metadata=_IN_TABLE)
    # (N, 3) float32.
    colors: Array | None = field(default=None, metadata=_IN_TABLE)
    # False for display values from 0 to 1, which are to come out as typed.
    colors_are_linear: bool = False
    # (N,) numbers or strings, by the file's own names. Readers use these names where they apply:
    # id, type, name, residue, residue_id, chain, vx, vy and vz.
    columns: Mapping[str, Array] = field(default_factory=dict)
    # (M, 2) rows of `positions`.
    bonds: Array | None = None
    # False if the file lists only some bonds, as a PDB file's CONECT records do.
    bonds_are_complete: bool = True
    box: Box | None = None
    # One angstrom in file units, where the format fixes the unit.
    angstrom: float | None = None
    # (N,) bool; False for a second alternate location.
    drawn: Array | None = field(default=None, metadata=_IN_TABLE)
    # The simulation's own count of its steps.
    step: int | None = None
    # In the file's unit.
    time: float | None = None
    # (N, 3) image flags: how many times each particle has crossed the box.
    images: Array | None = field(default=None, metadata=_IN_TABLE)
    # Whether the box is periodic along each of its edges.
    periodic: tuple[bool, ...] = (True, True, True)
    # (W, 3, 3) corners of triangles.
    walls: Array | None = None
    # (N, 4) quaternions w, x, y, z. Columns may hold them instead.
    orientations: Array | None = field(default=None, metadata=_IN_TABLE)
    # By type: its prototype, and by how much that is scaled along x, y and z.
    prototypes: Mapping[str, tuple[Prototype, Array]] | None = None
    # The secondary structure that the file states.
    structure_ranges: tuple[StructureRange, ...] = ()

    @property
    def count(self) -> int:
        return len(self.positions)

    @property
    def has_elements(self) -> bool:
        return self.elements is not None and bool(self.elements.any())

    @property
    def table(self) -> Table:
        """Every array that has a row for each particle."""
        table = Table()
        for key in _TABLE_FIELDS:
            if (values := getattr(self, key.name)) is not None:
                table[key] = values
        table.update(self.columns.items())
        return table

    def with_table(self, table: Table, bonds: Array | None) -> "Timestep":
        """Returns the same moment with other particles."""
        arrays: dict[str, Any] = {key.name: table.get(key) for key in _TABLE_FIELDS}
        columns = {key: values for key, values in table.items() if isinstance(key, str)}
        return replace(self, columns=columns, bonds=bonds, **arrays)

    def take(self, rows: Array) -> "Timestep":
        """Returns the particles in these distinct rows, in this order, with the bonds among them."""
        bonds = self.bonds
        if bonds is not None:
            new_rows = np.full(self.count, -1, np.intp)
            new_rows[rows] = np.arange(len(rows))
            bonds = new_rows[bonds]
            if len(rows) < self.count:
                bonds = bonds[(bonds >= 0).all(axis=1)]
        return self.with_table(self.table.take(rows), bonds)

    def tile(self, copies: int) -> "Timestep":
        """Returns so many copies of the particles, each with its own bonds."""
        return self.with_table(self.table.tile(copies), _joined_bonds([self] * copies))

    @staticmethod
    def concat(parts: "Sequence[Timestep]") -> "Timestep":
        """Returns the particles of one part after another. The box, the time and the like are the first's."""
        table = Table.concat([part.table for part in parts], _FILLS)
        prototypes = {name: shape for part in parts for name, shape in (part.prototypes or {}).items()}
        return replace(parts[0].with_table(table, _joined_bonds(parts)), prototypes=prototypes or None)


def _joined_bonds(parts: Sequence[Timestep]) -> Array | None:
    bonds = []
    first_row = 0
    for part in parts:
        if part.bonds is not None:
            bonds.append(part.bonds.astype(np.intp) + first_row)
        first_row += part.count
    return np.concatenate(bonds) if bonds else None


_TABLE_FIELDS = tuple(Field(member.name) for member in fields(Timestep) if member.metadata == _IN_TABLE)
_FILLS: dict[Key, object] = {Field("drawn"): True}
