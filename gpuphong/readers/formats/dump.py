"""LAMMPS and LIGGGHTS text dumps: ITEM blocks, of which ATOMS names its columns."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gpuphong.aliases import Array
from gpuphong.limits import MAX_COLUMNS, MAX_PARTICLES
from gpuphong.readers.parsing.base import Options, RowError
from gpuphong.readers.parsing.cell import tilted_box
from gpuphong.readers.parsing.fields import Dialect
from gpuphong.readers.parsing.lines import found_text, line_at, line_number
from gpuphong.readers.parsing.named_columns import (
    CHANNELS,
    NUMERIC,
    images_in,
    meaning_of,
    require_positions,
    timestep_from,
    usual_names,
)
from gpuphong.readers.parsing.rows import WORDS, read_columns
from gpuphong.readers.parsing.scanner import Scanner
from gpuphong.readers.parsing.text import Source, decode, with_plain_blanks
from gpuphong.readers.parsing.text_trajectory import TextTrajectory
from gpuphong.readers.parsing.values import checked_positions, numbers_in, rows_as_lines, to_number
from gpuphong.timesteps.timestep import Box, Timestep

_POSITION_SUFFIXES = ("", "s", "u", "su")  # in order of preference: wrapped, scaled, unwrapped, both
_COMPUTED = re.compile(r"(?:[cfvdi]|[di]2)_(\w+)(?:\[([123])\])?")
_STEP = re.compile(rb"\s*+(\d{1,18})\s")
_TIME = re.compile(rb"ITEM: TIME[ \t]*+\n\s*+(\S++)")
_COMMENT = re.compile(rb"(?m)^[ \t]*+#.*")
_OLD_COLUMNS = ("id", "type", "xs", "ys", "zs")  # of files from before ATOMS named them
# The count of numbers on each line of a box.
_ORTHOGONAL = 2
_TILTED = 3
_GENERAL = 4


@dataclass
class _Header:
    """What the items before a timestep's atoms have said so far."""

    start: int
    count: int | None = None
    step: int | None = None
    has_begun: bool = False


class Reader(TextTrajectory):
    """`steps` holds the step of each timestep, by which the files of several processors are matched."""

    def __init__(self, source: Source, options: Options) -> None:
        self.steps: list[int | None] = []
        super().__init__(source, options)

    def scan(self) -> Iterator[tuple[int, int]]:
        scanner = Scanner(self.text)
        header = _Header(start=0)
        while scanner.skip_blank_lines():
            line = scanner.line()
            if line.lstrip().startswith(b"#"):
                continue
            item = _item_in(line, scanner, has_no_atoms=header.count == 0)
            if not item.startswith(b"ITEM: ATOMS"):
                self._scan_header_item(item, scanner, header)
                continue
            if header.count is None:
                raise scanner.error('expected "ITEM: NUMBER OF ATOMS" before the atoms')
            if _skip_atoms(scanner, header.count):
                self.steps.append(header.step)
                yield header.start, scanner.offset
            else:
                self.skip_short(header.start)
            header = _Header(scanner.offset)
        if header.has_begun:
            raise EOFError

    def _scan_header_item(self, item: bytes, scanner: Scanner, header: _Header) -> None:
        """Notes in the header what the item just read says, and goes on to the next item."""
        gives_step = item.startswith(b"ITEM: TIMESTEP")
        gives_count = item.startswith(b"ITEM: NUMBER OF ATOMS")
        is_restart = (gives_step and header.step is not None) or (gives_count and header.count is not None)
        if is_restart:
            self.skip_short(header.start)
            header.start = scanner.offset - len(item)
            header.count = None
            header.step = None
        if gives_step and (number := _STEP.match(scanner.peek())):
            header.step = int(number[1])
        elif gives_count and b"ITEM:" not in scanner.peek():
            header.count = scanner.read_count()
        elif item.startswith(b"ITEM: NUMBER OF ENTRIES") and not len(self):
            raise scanner.error("a dump of style local holds no particles; use style atom or custom")
        if header.count is not None or item.startswith(b"ITEM: TIME"):
            header.has_begun = True
        scanner.skip_until_any(MAX_PARTICLES, (b"ITEM:",))

    def read(self, index: int) -> Timestep:
        return replace(super().read(index), step=self.steps[index])

    def parse(self, data: bytes) -> Timestep:
        item_start = data.find(b"\nITEM: ATOMS") + 1
        head = data[:item_start]
        item = line_at(data, item_start)
        item_line = line_number(data, item_start)
        file_names = self._column_names(item)
        names = usual_names(map(_without_prefix, file_names))
        axes = [_position_column(axis, names) for axis in "xyz"]
        if not (axes[0] and axes[1]):
            require_positions(names, item_line)
        is_scaled = ["s" in name for name in axes]
        box = _box(with_plain_blanks(head))
        if box is None and any(is_scaled):
            raise RowError(item_line, 'scaled positions need "ITEM: BOX BOUNDS"')

        dialect = WORDS
        if data.find(b"#", item_start) >= 0:
            # Comments are emptied and not removed, so that lines keep their numbers.
            data = head + _COMMENT.sub(b"", data[item_start:])
            dialect = Dialect(is_table=True)
        columns, lines = read_columns(
            data,
            item_start + len(item),
            names,
            dialect=dialect,
            numeric={*NUMERIC, *axes},
            allow_more=file_names is _OLD_COLUMNS,
        )
        self._notice_default_elements(columns)
        with rows_as_lines(lines):
            positions = np.column_stack(
                [columns.pop(name) if name else np.zeros(len(lines)) for name in axes]
            )
            if box is not None and any(is_scaled):
                _unscale(checked_positions(positions), is_scaled, box)
            timestep = timestep_from(columns, self.options, self.name, positions=positions, box=box)
        is_unwrapped = any("u" in name for name in axes)
        return replace(
            timestep,
            periodic=_periodic_edges(head) or timestep.periodic,
            images=None if is_unwrapped else images_in(columns),
            time=_time(head),
        )

    def _column_names(self, atoms_item: bytes) -> Sequence[str]:
        """Returns the names that --columns gives, or else those after `ITEM: ATOMS`."""
        if self.options.columns:
            return self.options.columns
        if names := decode(atoms_item).split()[2:]:
            return names[: MAX_COLUMNS + 1]  # one too many is enough to be refused
        self.options.warn_once(self.name, f"taking the columns as {','.join(_OLD_COLUMNS)}; see --columns")
        return _OLD_COLUMNS

    def _notice_default_elements(self, columns: dict[str, Array]) -> None:
        """Switches to types if all are called C, which LAMMPS does until it is told the elements."""
        types = columns.get("type")
        elements = columns.get("element")
        if self.options.species != "auto" or types is None or elements is None or elements.dtype != "S1":
            return
        if (elements == b"C").all() and (types != types[:1]).any():
            self.options.species = "types"
            guess = "every type is called C, as when no element is set, so they are drawn as types"
            self.options.warn_once(self.name, f"{guess}; if they are carbon, use --species elements")


def _item_in(line: bytes, scanner: Scanner, *, has_no_atoms: bool) -> bytes:
    """Returns a line from its last `ITEM:` on. After a restart, a broken line may precede that."""
    is_unfinished_item = not line.endswith(b"\n") and b"ITEM:".startswith(line[:5])
    if is_unfinished_item and not (has_no_atoms and line.startswith(b"ITEM: ATOMS")):
        raise EOFError
    start = line.rfind(b"ITEM:")
    if start < 0:
        raise scanner.error(f'expected "ITEM:" after the particles counted above, {found_text(line)}')
    return line[start:]


def _skip_atoms(scanner: Scanner, count: int) -> bool:
    """Passes the atoms' rows, or returns False where an item interrupts them, even within a line."""
    rows_left = count
    while rows_left:
        rows_left = scanner.skip_until_any(rows_left - 1, (b"#", b"ITEM:")) + 1
        line_start = scanner.checkpoint()
        line = scanner.peek()
        if line.lstrip().startswith(b"#"):
            scanner.line()
        elif b"ITEM:" in line:
            scanner.line()
            scanner.rewind(line_start + line.find(b"ITEM:"))
            return False
        else:
            scanner.skip_last_row(is_first=rows_left == count)
            rows_left -= 1
    return True


def _without_prefix(name: str) -> str:
    """Returns the usual name of a computed size or colour, such as `v_radius`, `c_color[1]`."""
    match = _COMPUTED.fullmatch(name)
    if not match:
        return name
    stem, component = match.groups()
    meaning = meaning_of(stem)
    if component:
        return CHANNELS[int(component) - 1] if meaning == "color" else name
    return meaning if meaning in ("radius", "diameter", *CHANNELS) else name


def _position_column(axis: str, names: list[str]) -> str:
    """Returns the best column for an axis, or an empty name if there is none."""
    return next((axis + suffix for suffix in _POSITION_SUFFIXES if axis + suffix in names), "")


def _unscale(positions: Array, is_scaled: list[bool], box: Box) -> None:
    """Converts, in place, the axes that hold fractions of the box."""
    fractions = np.where(is_scaled, positions, 0)
    for axis in np.flatnonzero(is_scaled):
        positions[:, axis] = box.origin[axis] + np.einsum("ij,j->i", fractions, box.vectors[:, axis])


def _time(head: bytes) -> float | None:
    match = _TIME.search(head)
    time = to_number(match[1]) if match else None
    return time if time is not None and math.isfinite(time) else None


def _periodic_edges(head: bytes) -> tuple[bool, ...] | None:
    """Returns what boundary flags such as `pp pp ff` say, if there are three."""
    box_item = line_at(head, head.rfind(b"ITEM: BOX"))
    flags = re.findall(rb" ([pfsm]{2})(?= |$)", box_item.rstrip())
    return tuple(flag == b"pp" for flag in flags) if len(flags) == 3 else None


def _box(head: bytes) -> Box | None:
    start = head.rfind(b"ITEM: BOX BOUNDS")
    if start < 0:
        return None
    item, *lines = (head[start:] + b"\n\n\n").split(b"\n", 4)[:4]  # a missing line is an empty one
    if b"abc" in item:
        width = _GENERAL
    elif b"xy" in item or len(lines[0].split()) == _TILTED:
        width = _TILTED
    else:
        width = _ORTHOGONAL
    rows = []
    for number, line in enumerate(lines, line_number(head, start) + 1):
        words = line.split()
        if len(words) < width:
            raise RowError(number, f"expected {width} numbers for the box, {found_text(line)}")
        rows.append(numbers_in(words[:width], "the box", number))
    bounds = np.array(rows)
    if width == _GENERAL:
        return Box(origin=bounds[:, 3], vectors=bounds[:, :3])
    xy, xz, yz = bounds[:, 2] if width == _TILTED else (0.0, 0.0, 0.0)
    # The file gives the bounds around a tilted box, which reach further than its edges by the tilts.
    low = bounds[:, 0] - [min(0, xy, xz, xy + xz), min(0, yz), 0]
    high = bounds[:, 1] - [max(0, xy, xz, xy + xz), max(0, yz), 0]
    return tilted_box(low, high, xy, xz, yz)
