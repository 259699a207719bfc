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
from gpuphong.readers.parsing.lines import Scanner, TextTrajectory, found
from gpuphong.readers.parsing.rows import read_columns
from gpuphong.readers.parsing.text import Source, decode
from gpuphong.readers.parsing.values import checked, rows_as_lines, to_number
from gpuphong.timesteps.timestep import Box, Timestep


class _Header(NamedTuple):
    vectors: Array
    scale: Array
    elements: list[int]
    counts: list[int]


def _numbers(line: bytes) -> list[float]:
    """The first three, or as many as the line starts with."""
    numbers = []
    for number in map(to_number, line.split(maxsplit=3)[:3]):
        if number is None or not abs(number) < 1e30:
            break
        numbers.append(number)
    return numbers


def _header(scanner: Scanner, title: bytes) -> _Header:
    scale, rows = np.array(_numbers(scanner.line())), []
    if len(scale) not in (1, 3):
        raise scanner.error(f"expected the scale, {found(scanner.last_line)}")
    for _ in range(3):
        rows.append(_numbers(scanner.line()))
        if len(rows[-1]) < 3:
            raise scanner.error(f"expected 3 numbers for the cell, {found(scanner.last_line)}")
    if scale[0] < 0:  # it is the volume
        scale = np.cbrt(-scale[:1] / max(abs(np.linalg.det(rows)), 1e-30))
    names = title if scanner.peek().lstrip()[:1].isdigit() else scanner.line()
    counts = [int(each[:18]) for each in re.split(rb"[^\d\s]", scanner.line())[0].split()]
    if not 0 < sum(counts) <= MAX_PARTICLES:
        wrong = f"expected the count of each species, {found(scanner.last_line)}"
        raise scanner.error(too_many(sum(counts)) if sum(counts) else wrong)
    elements = [atomic_number(letters(each)) for each in decode(names).split()][: len(counts)]
    return _Header(
        np.array(rows) * scale,
        scale,
        elements if len(elements) == len(counts) and all(elements) else [],
        counts,
    )


class Reader(TextTrajectory):
    def __init__(self, source: Source, options: Options) -> None:
        self._headers: list[_Header] = []
        super().__init__(source, options)

    def scan(self) -> Iterator[tuple[int, int]]:
        scanner = Scanner(self.text)
        header = _header(scanner, scanner.line())
        while scanner.peek().strip() or not len(self):
            start, line = scanner.offset, scanner.line()
            if len(scanner.peek().split()) == 1 and _numbers(scanner.peek()):  # the cell comes again
                header = _header(scanner, line)
                continue
            if line.lstrip()[:1] in (b"S", b"s"):  # selective dynamics
                start, line = scanner.offset, scanner.line()
            scanner.skip_rows(sum(header.counts))
            self._headers.append(header)
            yield start, scanner.offset
            if b"=" not in line:  # in a CONTCAR, velocities follow
                return

    def read(self, index: int) -> Timestep:
        step, header = super().read(index), self._headers[index]
        is_cartesian = step.angstrom is not None
        return Timestep(
            step.positions * header.scale if is_cartesian else step.positions @ header.vectors,
            np.repeat(header.elements, header.counts).astype(np.uint8) if header.elements else None,
            columns={"type": np.repeat(np.arange(len(header.counts)) + 1, header.counts)},
            box=Box(np.zeros(3), header.vectors),
            angstrom=1.0,
            step=step.step,
        )

    def parse(self, data: bytes) -> Timestep:
        """The numbers as they stand. Fractions of the cell have no unit."""
        mode = data[: data.find(b"\n") + 1]
        columns, lines = read_columns(data, len(mode), "xyz", allow_more=True)
        with rows_as_lines(lines):
            positions = checked(np.column_stack(list(columns.values())), "", low=-1e30, high=1e30)
        step = re.search(rb"= *(\d{1,18})", mode)
        is_cartesian = mode.lstrip()[:1].upper() in (b"C", b"K") and not mode.startswith(b"Konfig")
        return Timestep(
            positions, angstrom=1.0 if is_cartesian else None, step=int(step[1]) if step else None
        )
