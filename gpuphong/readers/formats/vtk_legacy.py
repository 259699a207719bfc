"""VTK's legacy files: lines of keywords, each followed by numbers as text or as big-endian bytes."""

import re
from urllib.parse import unquote

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import quoted
from gpuphong.readers.parsing.lines import found_text, line_number
from gpuphong.readers.parsing.text import decode

_DTYPES = {
    "char": "i1",
    "signed_char": "i1",
    "unsigned_char": "u1",
    "short": "i2",
    "unsigned_short": "u2",
    "int": "i4",
    "unsigned_int": "u4",
    "long": "i8",
    "unsigned_long": "u8",
    "float": "f4",
    "double": "f8",
    "vtkidtype": "i4",
    "vtktypeint32": "i4",
    "vtktypeint64": "i8",
    "vtktypeuint64": "u8",
}
_CELLS = ("CELLS", "VERTICES", "LINES", "POLYGONS", "TRIANGLE_STRIPS")
_WIDTHS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6, "GLOBAL_IDS": 1, "PEDIGREE_IDS": 1}
_LINE = re.compile(rb"\s*+(?:METADATA[ \t\r]*+\n(?:.*\S.*\n)*+\s*+)?([^\n]*+)\n?")
_NUMBERS = re.compile(rb"(?i)(?:[-+.\d\s]++|(?<=[\d.])e|(?:nan|inf)(?!\w))*+")
_LONGEST_LINE = 1000
_LONGEST_EXCERPT = 200
_LOOKAHEAD_BYTES = 40


class _Cursor:
    """Reads lines of keywords and the blocks of numbers between them."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._line_start = 0  # of the keywords last read
        title_start = data.find(b"\n") + 1
        self._offset = data.find(b"\n", title_start) + 1
        self._is_binary = self.words()[:1] == ["BINARY"]

    def words(self) -> list[str]:
        """Reads the next line that is neither blank nor metadata. At the end there are no words."""
        line = _LINE.match(self._data, self._offset)
        assert line
        self._line_start = line.start(1)
        self._offset = line.end()
        return decode(line[1][:_LONGEST_LINE]).split()

    def is_next(self, keyword: bytes) -> bool:
        return self._data[self._offset : self._offset + _LOOKAHEAD_BYTES].lstrip().startswith(keyword)

    def error(self, expected: str) -> ValueError:
        """Returns an error in the line last read."""
        if self._is_binary:
            location = f"byte {self._line_start:,}"
        else:
            location = f"line {line_number(self._data, self._line_start) + 1}"
        excerpt = self._data[self._line_start : self._offset][:_LONGEST_EXCERPT]
        return ValueError(f"{location}: expected {expected}, {found_text(excerpt)}")

    def values(self, type_name: str, rows: int, width: int = 1) -> Array:
        """Reads (rows, width) numbers."""
        if type_name.lower() not in _DTYPES:
            raise self.error("a type of number")
        count = rows * width
        if self._is_binary:
            stored = np.dtype(">" + _DTYPES[type_name.lower()])
            stop = self._offset + count * stored.itemsize
            readable_count = count if count >= 0 and stop <= len(self._data) else 0
            values = np.frombuffer(self._data, stored, readable_count, self._offset)
            values = values.astype(stored.newbyteorder("="))
        else:
            numbers = _NUMBERS.match(self._data, self._offset)
            assert numbers
            stop = numbers.end()
            values = np.array(numbers[0].split(), np.float64)
        if len(values) != count or min(rows, width) < 0:
            raise self.error(f"{count:,} numbers after this line")
        self._offset = stop
        return values.reshape(rows, width)


class _Parser:
    """Goes through all statements, since a binary block can only be passed by knowing its size."""

    def __init__(self, data: bytes) -> None:
        self._cursor = _Cursor(data)
        self.points: Array | None = None
        self.point_arrays: dict[str, Array] = {}
        self.time: float | None = None
        # The latest POINT_DATA or CELL_DATA says what the arrays after it describe.
        self._row_count = 0
        self._is_point_data = False

    def read_all(self) -> None:
        while words := self._cursor.words():
            keyword = words[0].upper()
            try:
                self._read_statement(keyword, words)
            except IndexError:
                raise self._cursor.error(f"more after {quoted(keyword)}") from None

    def _read_statement(self, keyword: str, words: list[str]) -> None:
        """Reads what follows one line of keywords. An IndexError means that a line lacks a word."""
        cursor = self._cursor
        numbers = [int(word) for word in words[1:] if word.isascii() and word.isdigit()]
        if keyword == "POINTS":  # POINTS count type
            self.points = cursor.values(words[2], numbers[0], 3)
        elif keyword in _CELLS and cursor.is_next(b"OFFSETS"):
            for count in numbers[:2]:  # OFFSETS type, and then CONNECTIVITY type
                cursor.values(cursor.words()[1], count)
        elif keyword in (*_CELLS, "CELL_TYPES"):
            cursor.values("int", numbers[-1])
        elif keyword in ("POINT_DATA", "CELL_DATA"):
            self._row_count = numbers[0]
            self._is_point_data = keyword == "POINT_DATA"
        elif keyword == "SCALARS":  # SCALARS name type [width]
            if cursor.is_next(b"LOOKUP_TABLE"):
                cursor.words()
            width = numbers[-1] if len(words) > 3 else 1
            self._keep({words[1]: cursor.values(words[2], self._row_count, width)})
        elif keyword in _WIDTHS:  # VECTORS name type
            self._keep({words[1]: cursor.values(words[2], self._row_count, _WIDTHS[keyword])})
        elif keyword == "COLOR_SCALARS":
            cursor.values("unsigned_char", self._row_count, numbers[-1])
        elif keyword == "LOOKUP_TABLE":
            cursor.values("unsigned_char", numbers[-1], 4)
        elif keyword == "FIELD":
            self._keep(dict(self._read_field_array() for _ in range(numbers[-1])))
        elif keyword not in ("DATASET", "DIMENSIONS"):
            raise cursor.error("a keyword of a set of points")

    def _read_field_array(self) -> tuple[str, Array]:
        words = self._cursor.words()  # name width count type
        width = int(words[1])
        count = int(words[2])
        return words[0], self._cursor.values(words[3], count, width)

    def _keep(self, arrays: dict[str, Array]) -> None:
        for name, values in arrays.items():
            if name in ("TIME", "TimeValue") and values.size == 1:
                self.time = float(values[0, 0])
                break
        if self._is_point_data:
            self.point_arrays |= {unquote(name): values for name, values in arrays.items()}


def parse(data: bytes) -> tuple[Array, dict[str, Array], float | None]:
    """Returns the (N, 3) points, their (N, K) arrays by name, and the time, or raises ValueError."""
    parser = _Parser(data)
    parser.read_all()
    points = parser.points
    if points is None:
        raise ValueError("no particles found: expected POINTS")
    arrays = {name: values for name, values in parser.point_arrays.items() if len(values) == len(points)}
    return points, arrays, parser.time
