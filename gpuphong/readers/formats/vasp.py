"""VASP's POSCAR, CONTCAR and XDATCAR: a cell with counts of each species, and blocks of positions."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.elements import atomic_number
from gpuphong.limits import MAX_PARTICLES
from gpuphong.readers.parsing.atom_names import letters
from gpuphong.readers.parsing.base import Options, too_many
from gpuphong.readers.parsing.lines import found_text
from gpuphong.readers.parsing.named_columns import pop_positions
from gpuphong.readers.parsing.rows import read_columns
from gpuphong.readers.parsing.scanner import Scanner
from gpuphong.readers.parsing.text import Source, decode
from gpuphong.readers.parsing.text_trajectory import TextTrajectory
from gpuphong.readers.parsing.values import checked_positions, rows_as_lines, to_number
from gpuphong.timesteps.timestep import Box, Timestep

_LARGEST_NUMBER = 1e30  # products of a few must stay finite
_LEAST_VOLUME = 1e-30


class _Header(NamedTuple):
    vectors: Array  # already scaled
    scale: Array  # for all axes, or for each
    elements: list[int]  # of each species; empty unless all are known
    counts: list[int]


def _leading_numbers(line: bytes) -> list[float]:
    """Returns a line's first three numbers, or as many as it starts with."""
    numbers = []
    for number in map(to_number, line.split(maxsplit=3)[:3]):
        if number is None or not abs(number) < _LARGEST_NUMBER:
            break
        numbers.append(number)
    return numbers


def _read_header(scanner: Scanner, title: bytes) -> _Header:
    """Reads the lines from the scale to the counts."""
    scale = np.array(_leading_numbers(scanner.line()))
    if len(scale) not in (1, 3):
        raise scanner.error(f"expected the scale, {found_text(scanner.last_line)}")
    edges = np.array([_read_edge(scanner) for _ in range(3)])
    if scale[0] < 0:  # it is the volume
        scale = np.cbrt(-scale[:1] / max(abs(np.linalg.det(edges)), _LEAST_VOLUME))
    has_no_species_line = scanner.peek().lstrip()[:1].isdigit()
    species = title if has_no_species_line else scanner.line()
    counts = _read_counts(scanner)
    elements = [atomic_number(letters(name)) for name in decode(species).split()][: len(counts)]
    if len(elements) < len(counts) or not all(elements):
        elements = []
    return _Header(edges * scale, scale, elements, counts)


def _read_edge(scanner: Scanner) -> list[float]:
    edge = _leading_numbers(scanner.line())
    if len(edge) < 3:
        raise scanner.error(f"expected 3 numbers for the cell, {found_text(scanner.last_line)}")
    return edge


def _read_counts(scanner: Scanner) -> list[int]:
    before_comment, *_ = re.split(rb"[^\d\s]", scanner.line())
    counts = [int(word[:18]) for word in before_comment.split()]
    if not sum(counts):
        raise scanner.error(f"expected the count of each species, {found_text(scanner.last_line)}")
    if sum(counts) > MAX_PARTICLES:
        raise scanner.error(too_many(sum(counts)))
    return counts


class Reader(TextTrajectory):
    """A timestep's text starts at the line that says Direct or Cartesian. The scan keeps its header."""

    def __init__(self, source: Source, options: Options) -> None:
        self._headers: list[_Header] = []
        super().__init__(source, options)

    def scan(self) -> Iterator[tuple[int, int]]:
        scanner = Scanner(self.text)
        header = _read_header(scanner, title=scanner.line())
        while scanner.peek().strip() or not len(self):
            start = scanner.offset
            line = scanner.line()
            is_scale_next = len(scanner.peek().split()) == 1 and _leading_numbers(scanner.peek())
            if is_scale_next:  # the cell changes
                header = _read_header(scanner, title=line)
                continue
            if line.lstrip()[:1] in (b"S", b"s"):  # selective dynamics
                start = scanner.offset
                line = scanner.line()
            scanner.skip_rows(sum(header.counts))
            self._headers.append(header)
            yield start, scanner.offset
            if b"=" not in line:  # only an XDATCAR numbers its blocks; in a CONTCAR, velocities follow
                return

    def read(self, index: int) -> Timestep:
        as_written = super().read(index)
        header = self._headers[index]
        is_cartesian = as_written.angstrom is not None
        positions = (
            as_written.positions * header.scale if is_cartesian else as_written.positions @ header.vectors
        )
        return Timestep(
            positions,
            elements=np.repeat(header.elements, header.counts).astype(np.uint8) if header.elements else None,
            columns={"type": np.repeat(np.arange(len(header.counts)) + 1, header.counts)},
            box=Box(np.zeros(3), header.vectors),
            angstrom=1.0,
            step=as_written.step,
        )

    def parse(self, data: bytes) -> Timestep:
        """Returns the numbers as they are written. Fractions of the cell have no unit."""
        mode = data[: data.find(b"\n") + 1]
        columns, lines = read_columns(data, len(mode), "xyz", allow_more=True)
        with rows_as_lines(lines):
            positions = checked_positions(pop_positions(columns), _LARGEST_NUMBER)
        step = re.search(rb"= *(\d{1,18})", mode)
        is_cartesian = mode.lstrip()[:1].upper() in (b"C", b"K") and not mode.startswith(b"Konfig")
        return Timestep(
            positions, angstrom=1.0 if is_cartesian else None, step=int(step[1]) if step else None
        )
