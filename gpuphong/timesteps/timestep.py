"""Particles as a file gives them, before any choice of how they look."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from gpuphong.aliases import Array
from gpuphong.maths.prototypes import Prototype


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
    """N particles in file order and file units. Whatever the file does not give is None."""

    positions: Array  # (N, 3) float32 or float64, finite
    elements: Array | None = None  # (N,) uint8 atomic numbers; 0 where it is no element
    radii: Array | None = None  # (N,) finite, at least 0
    colors: Array | None = None  # (N, 3) float32
    colors_are_linear: bool = False  # False: display values in 0..1, to come out as typed
    # (N,) numbers or strings, by the file's own names. Readers use these where they apply:
    # id, type, name, residue, chain, vx, vy, vz.
    columns: Mapping[str, Array] = field(default_factory=dict)
    bonds: Array | None = None  # (M, 2) rows of `positions`
    bonds_are_complete: bool = True  # False: some only, as a PDB file's CONECT records
    box: Box | None = None
    angstrom: float | None = None  # one angstrom in file units, where the format fixes the unit
    drawn: Array | None = None  # (N,) bool; False for a second alternate location
    step: int | None = None  # the simulation's own count
    time: float | None = None  # in the file's unit
    images: Array | None = None  # (N, 3): how many times each has crossed the box
    periodic: tuple[bool, ...] = (True, True, True)  # along each edge of the box
    walls: Array | None = None  # (W, 3, 3) triangles
    orientations: Array | None = None  # (N, 4) quaternions w, x, y, z; columns may hold them instead
    prototypes: Mapping[str, tuple[Prototype, Array]] | None = None  # by type, each with how it is stretched
    structure_ranges: tuple[StructureRange, ...] = ()  # the secondary structure that the file states
