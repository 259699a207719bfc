"""LAMMPS data files: counts and a box, and then sections with headings."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import quoted
from gpuphong.readers.parsing.cell import tilted_box
from gpuphong.readers.parsing.lines import line_number
from gpuphong.readers.parsing.named_columns import images_in, require_positions, timestep_from, usual_names
from gpuphong.readers.parsing.sections import (
    Span,
    WholeFileText,
    bonds_between,
    elements_by_mass,
    error_at,
    find_sections,
    read_section,
)
from gpuphong.readers.parsing.text import decode, with_plain_blanks
from gpuphong.readers.parsing.values import numbers_in, rows_as_lines
from gpuphong.timesteps.ids import rows_of
from gpuphong.timesteps.timestep import Box, Timestep

_STYLE_COLUMNS = {
    "atomic": "id type x y z",
    "charge": "id type q x y z",
    **dict.fromkeys(("bond", "angle", "molecular"), "id mol type x y z"),
    "full": "id mol type q x y z",
    **dict.fromkeys(("sphere", "granular"), "id type diameter density x y z"),
    "bpm/sphere": "id mol type diameter density x y z",
    "dipole": "id type q x y z mux muy muz",
    "ellipsoid": "id type ellipsoidflag density x y z",
    "hybrid": "id type x y z",
}
_HEADING = re.compile(rb"\n[ \t]*+(?P<name>[A-Z][A-Za-z ]*+)[ \t]*+(?:#[ \t]*+(?P<comment>\S*+).*)?(?=\n|\Z)")
_NUMERIC = ("id", "x", "y", "z", "diameter")
_IMAGE_FLAGS = ("ix", "iy", "iz")
_VELOCITIES = ("id", "vx", "vy", "vz")
_ELLIPSOIDS = ("id", "shapex", "shapey", "shapez", "quatw", "quati", "quatj", "quatk")
_BONDS = ("_", "_", "a", "b")
_SAMPLE_BYTES = 20_000  # of the atoms, from which their style is guessed
_ATOMIC_WIDTH = 5
_MASS_TOLERANCE = 0.03
_HELIUM = 2


class _Sections:
    """A file's text without its comments, and the span of each section's rows by its heading."""

    def __init__(self, data: bytes) -> None:
        self.data = re.sub(rb"#.*", b"", with_plain_blanks(data))
        sections = find_sections(_HEADING, self.data)
        # A heading's match starts at the newline before it, and ends before its own.
        self.spans = {
            heading["name"].strip(): Span(span.start + 1, span.stop + 1) for heading, span in sections
        }
        if b"Atoms" not in self.spans:
            raise error_at(self.data, len(self.data) - 1, 'expected a section "Atoms"')
        first_heading, _ = sections[0]
        self.head = self.data[: first_heading.start()]

    def __contains__(self, heading: bytes) -> bool:
        return heading in self.spans

    def stated_count(self, what: bytes) -> int:
        """Returns a count from the head of the file, such as that of `10 atoms`, or else 0."""
        match = re.search(rb"\n[ \t]*+(\d{1,18})[ \t]++%s[ \t]*+(?:\n|\Z)" % what, self.head)
        return int(match[1]) if match else 0

    def read(
        self, heading: bytes, names: Sequence[str], numeric: Sequence[str], count: int | None
    ) -> tuple[dict[str, Array], Array | range]:
        """Returns a section's columns, and the line of each row. A missing section has no rows."""
        span = self.spans.get(heading, Span(len(self.data), len(self.data)))
        return read_section(self.data, span, names, numeric, count, heading.decode().lower())


class Reader(WholeFileText):
    """The other sections refer to the atoms by id or by type, and are joined to them as columns."""

    def parse(self, data: bytes) -> Timestep:
        style = _stated_style(data)
        sections = _Sections(data)
        names = self._column_names(sections, style)
        numeric = [name for name in names if name in _NUMERIC]
        columns, lines = sections.read(b"Atoms", names, numeric, sections.stated_count(b"atoms"))
        ids = columns.get("id", np.arange(len(lines)) + 1)
        columns |= _velocities(sections, ids)
        columns |= _ellipsoids(sections, ids)
        elements = None
        if b"Masses" in sections and "type" in columns:
            columns["mass"], elements = _masses_and_elements(sections, columns["type"])
            if self.options.species == "types":
                elements = None
        bonds = _bonds(sections, ids)
        box = _box(sections.head)
        with rows_as_lines(lines):
            timestep = timestep_from(columns, self.options, self.name, box=box)
            images = images_in(columns)
        if elements is None:
            elements = timestep.elements
        return replace(timestep, elements=elements, bonds=bonds, images=images)

    def _column_names(self, sections: _Sections, style: str) -> list[str]:
        start, stop = sections.spans[b"Atoms"]
        if self.options.columns:
            names = usual_names(self.options.columns)
            require_positions(names, line_number(sections.data, start))
            return names
        whole_lines = sections.data[start : min(stop, start + _SAMPLE_BYTES)].split(b"\n")[:-1]
        rows = [words for words in map(bytes.split, whole_lines) if words]
        width = len(rows[0]) if rows else _ATOMIC_WIDTH
        if not style:
            style = _guessed_style(sections, rows, width)
            if style != "atomic" and b"Bonds" not in sections:
                self.options.warn_once(
                    self.name, f"the atom style is not named, and is taken as {style}; see --columns"
                )
        style_columns = _STYLE_COLUMNS.get(style.removesuffix("/kk"))
        if style_columns is None:
            cause = f"the atom style {quoted(style)} is not known; name its columns with --columns"
            raise error_at(sections.data, start - 1, cause)
        names = style_columns.split()
        if width == len(names) + len(_IMAGE_FLAGS) and style != "hybrid":
            names += _IMAGE_FLAGS
        return names


def _stated_style(data: bytes) -> str:
    """Returns the atom style that the comment after `Atoms` or the title names, or else nothing."""
    comments = {heading["name"].strip(): heading["comment"] for heading in _HEADING.finditer(data)}
    if comment := comments.get(b"Atoms"):
        return decode(comment)
    in_title = re.match(rb".*atom_style (\S+)", data)
    return decode(in_title[1]) if in_title else ""


def _guessed_style(sections: _Sections, rows: list[list[bytes]], width: int) -> str:
    """Guesses the atom style from the count of columns, which image flags may raise by three."""
    has_type_third = all(len(row) > 2 and row[2].isdigit() and int(row[2][:9]) > 0 for row in rows)
    has_molecules = b"Bonds" in sections or (has_type_third and b"Masses" in sections)
    extra_columns = (width - _ATOMIC_WIDTH) % len(_IMAGE_FLAGS)
    if extra_columns == 1:
        return "molecular" if has_molecules else "charge"
    if extra_columns == 2:
        return "full" if has_molecules else "sphere"
    return "atomic"


def _velocities(sections: _Sections, ids: Array) -> dict[str, Array]:
    if b"Velocities" not in sections:
        return {}
    listed, _ = sections.read(b"Velocities", _VELOCITIES, _VELOCITIES, len(ids))
    rows = rows_of(listed.pop("id"), ids)
    return {name: np.where(rows < 0, np.nan, values[rows]) for name, values in listed.items()}


def _ellipsoids(sections: _Sections, ids: Array) -> dict[str, Array]:
    """Returns the columns of the shapes and orientations, with 0 for an atom that is no ellipsoid."""
    count = sections.stated_count(b"ellipsoids")
    if not count:
        return {}
    listed, _ = sections.read(b"Ellipsoids", _ELLIPSOIDS, _ELLIPSOIDS, count)
    rows = rows_of(listed.pop("id"), ids)
    return {name: np.append(values, 0)[rows] for name, values in listed.items()}  # row -1 is the 0


def _masses_and_elements(sections: _Sections, types: Array) -> tuple[Array, Array | None]:
    """Returns (N,) masses, and (N,) atomic numbers if most types have the mass of an element."""
    listed, _ = sections.read(b"Masses", ("type", "mass"), ("mass",), None)
    rows = rows_of(listed["type"], types)  # -1 for a type with no mass, which picks what is appended below
    masses = np.append(listed["mass"], np.nan)[rows]
    type_elements = elements_by_mass(listed["mass"], _MASS_TOLERANCE)
    are_mostly_elements = 2 * np.count_nonzero(type_elements) > len(type_elements)
    # Reduced masses of 1 or 4 are not hydrogen or helium.
    if are_mostly_elements and type_elements.max() > _HELIUM:
        return masses, np.append(type_elements, np.uint8(0))[rows]
    return masses, None


def _bonds(sections: _Sections, ids: Array) -> Array | None:
    count = sections.stated_count(b"bonds")
    if not count:
        return None
    ends, lines = sections.read(b"Bonds", _BONDS, ("a", "b"), count)
    return bonds_between(ids, np.column_stack([ends["a"], ends["b"]]), lines)


def _box(head: bytes) -> Box:
    def numbers_before(keyword: bytes, *defaults: float) -> Array:
        pattern = rb"\n[ \t]*+((?:\S++[ \t]++){%d})%s" % (len(defaults), keyword.replace(b" ", rb"\s+"))
        match = re.search(pattern, head)
        if not match:
            return np.array(defaults)
        return numbers_in(match[1].split(), "the box", line_number(head, match.end()))

    if b"avec" in head:
        edges = [numbers_before(keyword, 0, 0, 0) for keyword in (b"avec", b"bvec", b"cvec")]
        return Box(numbers_before(b"abc origin", 0, 0, 0), np.array(edges, np.float64))
    bounds = [numbers_before(keyword, -0.5, 0.5) for keyword in (b"xlo xhi", b"ylo yhi", b"zlo zhi")]
    low, high = np.array(bounds).T
    xy, xz, yz = numbers_before(b"xy xz yz", 0, 0, 0)
    return tilted_box(low, high, xy, xz, yz)
