"""LAMMPS data files: counts and a box, and then sections with headings."""

import re
from dataclasses import replace

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import quoted
from gpuphong.readers.parsing.named_columns import images_in, require_positions, timestep_from, usual_names
from gpuphong.readers.parsing.sections import (
    WholeFileText,
    bonds_between,
    elements_by_mass,
    error_at,
    section,
)
from gpuphong.readers.parsing.text import decode, with_plain_blanks
from gpuphong.readers.parsing.values import numbers_in, rows_as_lines
from gpuphong.timesteps.ids import rows_of
from gpuphong.timesteps.timestep import Box, Timestep

_STYLES = {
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
_HEADING = re.compile(rb"\n[ \t]*+([A-Z][A-Za-z ]*+)[ \t]*+(?:#[ \t]*+(\S*+).*)?(?=\n|\Z)")
_VELOCITIES = ("id", "vx", "vy", "vz")
_ELLIPSOIDS = ("id", "shapex", "shapey", "shapez", "quatw", "quati", "quatj", "quatk")
_MASS_TOLERANCE = 0.03


class Reader(WholeFileText):
    def parse(self, data: bytes) -> Timestep:
        comments = {each[1].strip(): each[2] for each in _HEADING.finditer(data)}
        titled = re.match(rb".*atom_style (\S+)", data)
        style = decode(comments.get(b"Atoms") or (titled[1] if titled else b""))
        data = re.sub(rb"#.*", b"", with_plain_blanks(data))
        headings = list(_HEADING.finditer(data))
        stops = [each.start() for each in headings[1:]] + [len(data)]
        spans = {
            each[1].strip(): (each.end() + 1, stop + 1) for each, stop in zip(headings, stops, strict=False)
        }
        if b"Atoms" not in spans:
            raise error_at(data, len(data) - 1, 'expected a section "Atoms"')
        head = data[: headings[0].start()]
        names = self._names(data, spans, style)
        numeric = [each for each in names if each in ("id", "x", "y", "z", "diameter")]
        columns, lines = section(data, spans[b"Atoms"], names, numeric, _count(head, b"atoms"), "atoms")
        ids, bonds, elements = columns.get("id", np.arange(len(lines)) + 1), None, None
        if b"Velocities" in spans:
            given, _ = section(data, spans[b"Velocities"], _VELOCITIES, _VELOCITIES, len(ids), "velocities")
            rows = rows_of(given.pop("id"), ids)
            columns |= {name: np.where(rows < 0, np.nan, values[rows]) for name, values in given.items()}
        if count := _count(head, b"ellipsoids"):
            span = spans.get(b"Ellipsoids", (len(data), len(data)))
            given, _ = section(data, span, _ELLIPSOIDS, _ELLIPSOIDS, count, "ellipsoids")
            rows = rows_of(given.pop("id"), ids)
            columns |= {name: np.append(values, 0)[rows] for name, values in given.items()}
        if b"Masses" in spans and "type" in columns:
            given, _ = section(data, spans[b"Masses"], ("type", "mass"), ("mass",), None, "masses")
            rows = rows_of(given["type"], columns["type"])
            columns["mass"] = np.append(given["mass"], np.nan)[rows]
            known = elements_by_mass(given["mass"], _MASS_TOLERANCE)
            # Reduced masses of 1 or 4 are not hydrogen or helium.
            if (
                self.options.species != "types"
                and 2 * np.count_nonzero(known) > len(known)
                and known.max() > 2
            ):
                elements = np.append(known, np.uint8(0))[rows]
        if count := _count(head, b"bonds"):
            span = spans.get(b"Bonds", (len(data), len(data)))
            given, at = section(data, span, ("_", "_", "a", "b"), ("a", "b"), count, "bonds")
            bonds = bonds_between(ids, np.column_stack([given["a"], given["b"]]), at)
        box = _box(head)
        with rows_as_lines(lines):
            step = timestep_from(columns, self.options, self.name, box=box)
            images = images_in(columns)
        return replace(
            step, elements=step.elements if elements is None else elements, bonds=bonds, images=images
        )

    def _names(self, data: bytes, spans: dict[bytes, tuple[int, int]], style: str) -> list[str]:
        start, stop = spans[b"Atoms"]
        rows = [
            words
            for line in data[start : min(stop, start + 20_000)].split(b"\n")[:-1]
            if (words := line.split())
        ]
        width = len(rows[0]) if rows else 5
        if self.options.columns:
            require_positions(names := usual_names(self.options.columns), data.count(b"\n", 0, start))
            return names
        if not style:
            is_whole = all(len(row) > 2 and row[2].isdigit() and int(row[2][:9]) > 0 for row in rows)
            has_molecules = b"Bonds" in spans or (is_whole and b"Masses" in spans)
            pairs = {0: ("charge", "molecular"), 1: ("sphere", "full"), 2: ("atomic", "atomic")}
            style = pairs[width % 3][has_molecules]
            if style != "atomic" and b"Bonds" not in spans:
                self.options.warn_once(
                    self.name, f"the atom style is not named, and is taken as {style}; see --columns"
                )
        if (known := _STYLES.get(style.removesuffix("/kk"))) is None:
            raise error_at(
                data,
                start - 1,
                f"the atom style {quoted(style)} is not known; name its columns with --columns",
            )
        names = known.split()
        return names + ["ix", "iy", "iz"] * (width == len(names) + 3 and style != "hybrid")


def _count(head: bytes, what: bytes) -> int:
    found = re.search(rb"\n[ \t]*+(\d{1,18})[ \t]++%s[ \t]*+(?:\n|\Z)" % what, head)
    return int(found[1]) if found else 0


def _box(head: bytes) -> Box:
    def numbers(keyword: bytes, *default: float) -> Array:
        pattern = rb"\n[ \t]*+((?:\S++[ \t]++){%d})%s" % (len(default), keyword.replace(b" ", rb"\s+"))
        found = re.search(pattern, head)
        return (
            numbers_in(found[1].split(), "the box", head.count(b"\n", 0, found.end()))
            if found
            else np.array(default)
        )

    if b"avec" in head:
        edges = [numbers(each, 0, 0, 0) for each in (b"avec", b"bvec", b"cvec")]
        return Box(numbers(b"abc origin", 0, 0, 0), np.array(edges, np.float64))
    low, high = np.array([numbers(b"%clo %chi" % (axis, axis), -0.5, 0.5) for axis in b"xyz"]).T
    xy, xz, yz = numbers(b"xy xz yz", 0, 0, 0)
    return Box(low, np.diag(high - low) + np.array([[0, 0, 0], [xy, 0, 0], [xz, yz, 0]]))
