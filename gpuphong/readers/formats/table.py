"""CSV and other delimited tables, as spreadsheets, ParaView and scripts save them. One timestep."""

import re
from collections.abc import Iterator

from gpuphong.errors import quoted
from gpuphong.readers.parsing.base import RowError
from gpuphong.readers.parsing.lines import line_end
from gpuphong.readers.parsing.named_columns import timestep_from
from gpuphong.readers.parsing.rows import read_columns
from gpuphong.readers.parsing.table_sniffer import sniff_table
from gpuphong.readers.parsing.text import decode
from gpuphong.readers.parsing.text_trajectory import TextTrajectory
from gpuphong.readers.parsing.values import rows_as_lines
from gpuphong.timesteps.timestep import Timestep

_OPENING_BYTES = 1 << 15
_MOST_CLOSING_ROWS = 30
_SUMMARY = (
    rb"(?:grand |sub)?totals?|sum(?:me|a)?|gesamt|ergebnis|mean|average|median|min|max|count|std ?(?:dev)?"
)
_SUMMARY_ROW = re.compile(rb'(?i)[ \t,;|"]*+(%s)[:" \t,;|]' % _SUMMARY)


class Reader(TextTrajectory):
    """Any text of no known format ends up here, so its opening is checked before the rest is read."""

    def scan(self) -> Iterator[tuple[int, int]]:
        blocks = self.text.line_blocks()
        opening = b""
        while len(opening) < _OPENING_BYTES and (block := next(blocks, b"")):
            opening += block
        sample = opening[: line_end(opening, _OPENING_BYTES)].replace(b"\r", b"")
        try:
            self._format = sniff_table(sample, self.options, self.name)
        except RowError as error:
            raise self.text.error(0, error.cause, error.row) from None
        size = len(opening) + sum(map(len, blocks))
        if not self.text.is_cut_off:
            yield 0, size

    def parse(self, data: bytes) -> Timestep:
        start, names, dialect = self._format
        data = self._without_summary_rows(data)
        columns, lines = read_columns(data, start, names, dialect=dialect, allow_fewer=True)
        with rows_as_lines(lines):
            return timestep_from(columns, self.options, self.name)

    def _without_summary_rows(self, data: bytes) -> bytes:
        """Cuts off closing rows such as `Total`, with a warning. Empty rows may lie between them."""
        row_stop = len(data)
        for _ in range(_MOST_CLOSING_ROWS):
            row_start = data.rfind(b"\n", 0, row_stop - 1) + 1
            if row_start <= self._format.start:
                break
            if summary := _SUMMARY_ROW.match(data, row_start, row_stop):
                data = data[:row_start]
                self.options.warn_once(
                    self.name, f"the closing row {quoted(decode(summary[1]))} is no particle"
                )
            elif data[row_start:row_stop].strip(b" \t,;|\n"):
                break
            row_stop = row_start
        return data
