"""CSV and other delimited tables, as spreadsheets, ParaView and scripts save them. One timestep."""

import re
from collections.abc import Iterator

from gpuphong.errors import quoted
from gpuphong.readers.parsing.base import RowError
from gpuphong.readers.parsing.lines import TextTrajectory
from gpuphong.readers.parsing.named_columns import timestep_from
from gpuphong.readers.parsing.rows import read_columns
from gpuphong.readers.parsing.table_sniffer import find_layout
from gpuphong.readers.parsing.text import decode
from gpuphong.readers.parsing.values import rows_as_lines
from gpuphong.timesteps.timestep import Timestep

_OPENING_BYTES = 1 << 15
_MOST_CLOSING_ROWS = 30
_SUMMARY = (
    rb"(?:grand |sub)?totals?|sum(?:me|a)?|gesamt|ergebnis|mean|average|median|min|max|count|std ?(?:dev)?"
)
_TOTAL_ROW = re.compile(rb'(?i)[ \t,;|"]*+(%s)[:" \t,;|]' % _SUMMARY)


class Reader(TextTrajectory):
    def scan(self) -> Iterator[tuple[int, int]]:
        blocks = self.text.line_blocks()
        opening = b""
        while len(opening) < _OPENING_BYTES and (block := next(blocks, b"")):
            opening += block
        sample = opening[: opening.find(b"\n", _OPENING_BYTES) + 1 or None].replace(b"\r", b"")
        try:  # before the rest is read: any file of no known format ends up here
            self._layout = find_layout(sample, self.options, self.name)
        except RowError as error:
            raise self.text.error(0, error.cause, error.row) from None
        size = len(opening) + sum(map(len, blocks))
        if not self.text.breaks_off:
            yield 0, size

    def parse(self, data: bytes) -> Timestep:
        start, names, dialect = self._layout
        stop = len(data)
        for _ in range(_MOST_CLOSING_ROWS):
            last = data.rfind(b"\n", 0, stop - 1) + 1
            if last <= start or not (
                (total := _TOTAL_ROW.match(data, last, stop)) or not data[last:stop].strip(b" \t,;|\n")
            ):
                break
            if total:
                data = data[:last]
                self.options.warn_once(
                    self.name, f"the closing row {quoted(decode(total[1]))} is no particle"
                )
            stop = last
        columns, lines = read_columns(data, start, names, dialect=dialect, allow_fewer=True)
        with rows_as_lines(lines):
            return timestep_from(columns, self.options, self.name)
