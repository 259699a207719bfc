"""LAMMPS and LIGGGHTS text dumps: ITEM blocks, of which ATOMS names its columns."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gpuphong.aliases import Array
from gpuphong.limits import MAX_COLUMNS, MAX_PARTICLES
from gpuphong.readers.parsing.base import Options, RowError
from gpuphong.readers.parsing.fields import Dialect
from gpuphong.readers.parsing.lines import Scanner, TextTrajectory, found, line_at
from gpuphong.readers.parsing.named_columns import (
    NUMERIC,
    images_in,
    meaning_of,
    require_positions,
    timestep_from,
    usual_names,
)
from gpuphong.readers.parsing.rows import WORDS, read_columns
from gpuphong.readers.parsing.text import Source, decode, with_plain_blanks
from gpuphong.readers.parsing.values import checked, numbers_in, rows_as_lines, to_number
from gpuphong.timesteps.timestep import Box, Timestep

_STYLES = ("", "s", "u", "su")  # of x, in order of preference: wrapped, scaled, unwrapped, both
_COMPUTED = re.compile(r"(?:[cfvdi]|[di]2)_(\w+)(?:\[([123])\])?")
_STEP, _TIME = re.compile(rb"\s*+(\d{1,18})\s"), re.compile(rb"ITEM: TIME[ \t]*+\n\s*+(\S++)")
_COMMENT = re.compile(rb"(?m)^[ \t]*+#.*")
_OLD_COLUMNS = ("id", "type", "xs", "ys", "zs")


class Reader(TextTrajectory):
    def __init__(self, source: Source, options: Options) -> None:
        self.steps: list[int | None] = []
        super().__init__(source, options)

    def scan(self) -> Iterator[tuple[int, int]]:
        scanner = Scanner(self.text)
        start, count, step, has_begun = 0, None, None, False
        while scanner.skip_blank_lines():
            at, item = scanner.offset, scanner.line()
            if item.lstrip().startswith(b"#"):
                continue
            if not item.endswith(b"\n") and b"ITEM:".startswith(item[:5]):
                if not (count == 0 and item.startswith(b"ITEM: ATOMS")):
                    raise EOFError
            elif b"ITEM:" not in item:
                raise scanner.error(f'expected "ITEM:" after the particles counted above, {found(item)}')
            at, item = at + max(item.rfind(b"ITEM:"), 0), item[max(item.rfind(b"ITEM:"), 0) :]
            if item.startswith(b"ITEM: ATOMS"):
                if count is None:
                    raise scanner.error('expected "ITEM: NUMBER OF ATOMS" before the atoms')
                if _skip_atoms(scanner, count):
                    self.steps.append(step)
                    yield start, scanner.offset
                else:
                    self.skip_short(start)
                start, count, step, has_begun = scanner.offset, None, None, False
                continue
            is_step, is_count = item.startswith(b"ITEM: TIMESTEP"), item.startswith(b"ITEM: NUMBER OF ATOMS")
            if (is_step and step is not None) or (is_count and count is not None):
                self.skip_short(start)
                start, count, step = at, None, None
            if is_step and (number := _STEP.match(scanner.peek())):
                step = int(number[1])
            elif is_count and b"ITEM:" not in scanner.peek():
                count = scanner.count()
            elif item.startswith(b"ITEM: NUMBER OF ENTRIES") and not len(self):
                raise scanner.error("a dump of style local holds no particles; use style atom or custom")
            has_begun |= count is not None or item.startswith(b"ITEM: TIME")
            scanner.skip_clean(MAX_PARTICLES, (b"ITEM:",))
        if has_begun:
            raise EOFError

    def read(self, index: int) -> Timestep:
        return replace(super().read(index), step=self.steps[index])

    def parse(self, data: bytes) -> Timestep:
        at = data.find(b"\nITEM: ATOMS") + 1
        header, header_line = line_at(data, at), data.count(b"\n", 0, at)
        given = self.options.columns or decode(header).split()[2 : MAX_COLUMNS + 3]
        if not given:
            given = _OLD_COLUMNS
            self.options.warn_once(self.name, f"taking the columns as {','.join(given)}; see --columns")
        names = usual_names(map(_without_prefix, given))
        axes = [next((axis + style for style in _STYLES if axis + style in names), "") for axis in "xyz"]
        if not (axes[0] and axes[1]):
            require_positions(names, header_line)
        box = _box(with_plain_blanks(data[:at]))
        if box is None and any("s" in name for name in axes):
            raise RowError(header_line, 'scaled positions need "ITEM: BOX BOUNDS"')
        time = _TIME.search(data, 0, at)
        dialect = WORDS
        if data.find(b"#", at) >= 0:  # emptied and not removed, so that lines keep their numbers
            data, dialect = data[:at] + _COMMENT.sub(b"", data[at:]), Dialect(is_table=True)
        columns, lines = read_columns(
            data,
            at + len(header),
            names,
            dialect=dialect,
            numeric={*NUMERIC, *axes},
            allow_more=given is _OLD_COLUMNS,
        )
        self._doubt_carbon(columns)
        with rows_as_lines(lines):
            positions = np.column_stack(
                [columns.pop(name) if name else np.zeros(len(lines)) for name in axes]
            )
            if box is not None and any("s" in name for name in axes):
                _unscale(checked(positions, ""), ["s" in name for name in axes], box)
            step = timestep_from(columns, self.options, self.name, positions=positions, box=box)
        seconds = to_number(time[1]) if time else None
        flags = re.findall(rb" ([pfsm]{2})(?= |$)", line_at(data, data.rfind(b"ITEM: BOX", 0, at)).rstrip())
        periodic = tuple(each == b"pp" for each in flags) if len(flags) == 3 else step.periodic
        images = None if any("u" in name for name in axes) else images_in(columns)
        return replace(
            step,
            periodic=periodic,
            images=images,
            time=seconds if seconds is not None and math.isfinite(seconds) else None,
        )

    def _doubt_carbon(self, columns: dict[str, Array]) -> None:
        """LAMMPS calls every type C until it is told the elements."""
        types, elements = columns.get("type"), columns.get("element")
        if self.options.species != "auto" or types is None or elements is None or elements.dtype != "S1":
            return
        if (elements == b"C").all() and (types != types[:1]).any():
            self.options.species = "types"
            guess = "every type is called C, as when no element is set, so they are drawn as types"
            self.options.warn_once(self.name, f"{guess}; if they are carbon, use --species elements")


def _skip_atoms(scanner: Scanner, count: int) -> bool:
    """False if the next timestep begins before they end, even within a line. It stops there."""
    left = count
    while left:
        left = scanner.skip_clean(left - 1, (b"#", b"ITEM:")) + 1
        at, line = scanner.mark(), scanner.peek()
        if line.lstrip().startswith(b"#"):
            scanner.line()
        elif b"ITEM:" in line:
            scanner.line()
            scanner.rewind(at + line.find(b"ITEM:"))
            return False
        else:
            scanner.last_row(is_first=left == count)
            left -= 1
    return True


def _without_prefix(name: str) -> str:
    """A radius or colour that comes from a compute, fix or variable: `v_radius`, `c_color[1]`."""
    match = _COMPUTED.fullmatch(name)
    meaning = match and meaning_of(match[1])
    if match and match[2]:
        return ("red", "green", "blue")[int(match[2]) - 1] if meaning == "color" else name
    return meaning if meaning in ("radius", "diameter", "red", "green", "blue") else name


def _unscale(positions: Array, is_scaled: list[bool], box: Box) -> None:
    fractions = np.where(is_scaled, positions, 0)
    for axis in np.flatnonzero(is_scaled):
        positions[:, axis] = box.origin[axis] + np.einsum("ij,j->i", fractions, box.vectors[:, axis])


def _box(head: bytes) -> Box | None:
    if (at := head.rfind(b"ITEM: BOX BOUNDS")) < 0:
        return None
    title, *lines = (head[at:] + b"\n\n\n").split(b"\n", 4)[:4]
    first_line, rows = head.count(b"\n", 0, at) + 1, []
    width = 4 if b"abc" in title else 3 if b"xy" in title or len(lines[0].split()) == 3 else 2
    for number, line in enumerate(lines, first_line):
        if len(line.split()) < width:
            raise RowError(number, f"expected {width} numbers for the box, {found(line)}")
        rows.append(numbers_in(line.split()[:width], "the box", number))
    bounds = np.array(rows)
    if width == 4:
        return Box(bounds[:, 3], bounds[:, :3])
    xy, xz, yz = bounds[:, 2] if width == 3 else (0.0, 0.0, 0.0)
    # The file gives the bounds around a tilted box, which reach further than its edges by the tilts.
    low = bounds[:, 0] - [min(0, xy, xz, xy + xz), min(0, yz), 0]
    high = bounds[:, 1] - [max(0, xy, xz, xy + xz), max(0, yz), 0]
    return Box(low, np.diag(high - low) + np.array([[0, 0, 0], [xy, 0, 0], [xz, yz, 0]]))
