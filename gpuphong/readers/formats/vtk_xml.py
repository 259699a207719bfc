"""VTK's XML files, with arrays as text, as base64 or appended, and perhaps compressed."""

import base64
import binascii
import lzma
import re
import zlib
from collections.abc import Callable
from xml.etree import ElementTree

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import quoted
from gpuphong.limits import MAX_PARTICLES
from gpuphong.readers.parsing.text import Decompressor, most_expanded_bytes

_NUMBER_TYPE = re.compile(r"(?P<family>U?Int|Float)(?P<bits>8|16|32|64)")
_APPENDED = re.compile(rb"""<AppendedData[^>]*?["'](?P<encoding>raw|base64)["'][^>]*+>\s*+_""")
_DECOMPRESSORS: dict[str, Callable[[], Decompressor]] = {
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": lzma.LZMADecompressor,
}
# Compressed data starts with its count of blocks and two sizes, and then has the length of each block.
_NUMBERS_BEFORE_LENGTHS = 3


def _from_base64(text: bytes) -> bytes:
    """Decodes text in which the header and the data may each have their own padding."""
    return b"".join(base64.b64decode(part + b"==") for part in text.split(b"=") if part.strip())


class _File:
    """The XML elements, and the appended data, which is no valid XML and is therefore cut off first."""

    def __init__(self, data: bytes) -> None:
        self._bytes_left = most_expanded_bytes(len(data))
        appended = _APPENDED.search(data)
        text = data[: appended.start()] + b"</VTKFile>" if appended else data
        if b"<!DOCTYPE" in text or b"\0" in text[:100]:
            raise ValueError("expected plain XML, with no DOCTYPE")
        try:
            self.root = ElementTree.fromstring(text.lstrip())
        except (ElementTree.ParseError, LookupError) as error:
            raise ValueError(f"not valid XML: {error}") from None
        self._is_appended_raw = bool(appended and appended["encoding"] == b"raw")
        self._appended = data[appended.end() : data.rfind(b"</AppendedData")] if appended else b""
        self._byte_order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self._offsets = sorted({int(array.get("offset", 0)) for array in self.root.iter("DataArray")})

    def values(self, array: ElementTree.Element, rows: int) -> Array:
        """Returns the (rows, K) numbers of a DataArray."""
        dtype = self._dtype(array.get("type", ""))
        width = int(array.get("NumberOfComponents") or 1)
        byte_count = rows * width * dtype.itemsize
        self._bytes_left -= byte_count
        wrong_size = ValueError(
            f"the array {quoted(array.get('Name', ''))} does not hold its {rows:,} values"
        )
        if self._bytes_left < 0 or width < 1:
            raise wrong_size
        if array.get("format", "ascii") == "ascii":
            values: Array = np.array((array.text or "").encode().split(), np.float64)
        else:
            try:
                data = self._unpacked(self._stored_bytes(array), byte_count)
                values = np.frombuffer(data, dtype).astype(dtype.newbyteorder("="))
            except (zlib.error, lzma.LZMAError, binascii.Error, OverflowError):
                raise wrong_size from None
        if len(values) != rows * width:
            raise wrong_size
        return values.reshape(rows, width)

    def _dtype(self, type_name: str) -> "np.dtype[np.generic]":
        match = _NUMBER_TYPE.fullmatch(type_name)
        if not match or type_name == "Float8":
            raise ValueError(f"expected a type of number, found {quoted(type_name)}")
        kind = match["family"][0].lower()
        return np.dtype(f"{self._byte_order}{kind}{int(match['bits']) // 8}")

    def _stored_bytes(self, array: ElementTree.Element) -> bytes:
        """Returns a binary array's header and data, which may still be compressed."""
        if array.get("format") != "appended":
            return _from_base64((array.text or "").encode())
        start = int(array.get("offset", 0))
        stop = next((offset for offset in self._offsets if offset > start), None)
        stored = self._appended[start:stop]
        return stored if self._is_appended_raw else _from_base64(stored)

    def _unpacked(self, stored: bytes, byte_count: int) -> bytes:
        """Returns up to `byte_count` bytes of an array's values."""
        header_dtype = self._dtype(self.root.get("header_type", "UInt32"))
        compressor = self.root.get("compressor")
        if not compressor:
            return stored[header_dtype.itemsize : header_dtype.itemsize + byte_count]
        if compressor not in _DECOMPRESSORS:
            raise ValueError(f"{quoted(compressor)} is not supported; save it with zlib")
        block_count = min(int(np.frombuffer(stored, header_dtype, 1)[0]), len(stored))
        header_length = _NUMBERS_BEFORE_LENGTHS + block_count
        block_lengths = np.frombuffer(stored, header_dtype, header_length)[_NUMBERS_BEFORE_LENGTHS:]
        offset = header_length * header_dtype.itemsize
        bytes_wanted = byte_count
        blocks = []
        for length in map(int, block_lengths.tolist()):
            if bytes_wanted > 0:
                block = _DECOMPRESSORS[compressor]().decompress(
                    stored[offset : offset + length], bytes_wanted
                )
                blocks.append(block)
                offset += length
                bytes_wanted -= len(block)
        return b"".join(blocks)


def parse(data: bytes) -> tuple[Array, dict[str, Array], float | None]:
    """Returns the (N, 3) points, their (N, K) arrays by name, and the time, or raises ValueError."""
    file = _File(data)
    pieces = file.root.findall("*/Piece[@NumberOfPoints]")
    if not pieces:
        raise ValueError("no particles found: expected a Piece with points")
    point_parts = []
    array_parts: dict[str, list[Array]] = {}
    for piece in pieces:
        count = int(piece.get("NumberOfPoints", 0))
        if not 0 <= count <= MAX_PARTICLES:
            raise ValueError(f"expected 0 to {MAX_PARTICLES:,} points, found {count:,}")
        if not count:
            continue
        positions = piece.find("Points/DataArray[@NumberOfComponents='3']")
        if positions is None:
            raise ValueError("expected Points with three components")
        point_parts.append(file.values(positions, count))
        for array in piece.findall("PointData/DataArray"):
            if _NUMBER_TYPE.fullmatch(array.get("type", "")):
                array_parts.setdefault(array.get("Name", ""), []).append(file.values(array, count))
    # An array is kept only if every piece has it.
    arrays = {
        name: np.concatenate(parts) for name, parts in array_parts.items() if len(parts) == len(point_parts)
    }
    points = np.concatenate([np.empty((0, 3), np.float32), *point_parts])
    return points, arrays, _time(file)


def _time(file: _File) -> float | None:
    for array in file.root.findall("*/FieldData/DataArray"):
        if array.get("Name") in ("TimeValue", "TIME"):
            return float(file.values(array, 1)[0, 0])
    return None
