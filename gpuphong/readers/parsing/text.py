"""The one place that opens, decompresses and decodes files.

Files are read in blocks and reopened for each, so a half-used iterator holds nothing to close.
"""

import codecs
import re
import stat
import sys
from collections.abc import Callable, Iterator
from importlib import import_module
from itertools import chain
from pathlib import Path
from typing import Protocol

from gpuphong.errors import InputError, display_name, machine_error, reading_error
from gpuphong.limits import EXPANSION_STRETCH_BYTES, MAX_EXPANSION
from gpuphong.readers.parsing.fingerprint import Fingerprint

BLOCK_BYTES = 1 << 18
# Expansion is measured over windows of EXPANSION_STRETCH_BYTES. This is small beside the least that one
# window may take in the file, so that the measure is close.
_PACKED_BLOCK_BYTES = 1 << 15
_MAGIC_BYTES = 16
_XZ_MEMORY_BYTES = 256 << 20  # xz -9 needs 65 MB
_ZSTD_OUT_OF_MEMORY = "not enough memory"


def _as_legacy(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("gpuphong.legacy", _as_legacy)


class Decompressor(Protocol):
    """What the incremental decompressors of gzip, bzip2, xz and Zstandard have in common."""

    @property
    def eof(self) -> bool: ...

    @property
    def unused_data(self) -> bytes: ...

    def decompress(self, data: bytes, max_length: int, /) -> bytes: ...


class CutOffError(InputError):
    """A file ends too early, as it does while it is being written."""


def decode(data: bytes) -> str:
    """Decodes UTF-8, and reads any stray bytes as Windows-1252."""
    return data.decode("utf-8", "gpuphong.legacy")


def with_plain_blanks(data: bytes) -> bytes:
    """Replaces no-break spaces, which text that was copied from a web page has."""
    return data.replace("\N{NO-BREAK SPACE}".encode(), b" ")


def is_binary(data: bytes) -> bool:
    """Returns whether the data has control characters that no text does."""
    return re.search(rb"[\0-\x06\x0e-\x19\x1c-\x1f]", data) is not None


def most_expanded_bytes(stored_bytes: int) -> int:
    """Returns the size to which a file of this size may decompress."""
    return max(EXPANSION_STRETCH_BYTES, MAX_EXPANSION * stored_bytes)


def expansion_error(name: str) -> InputError:
    return InputError(
        f"{name}: expands to over {MAX_EXPANSION} times its size; if that is intended, decompress it first"
    )


def _gzip() -> Decompressor:
    from isal import igzip_lib

    return igzip_lib.IgzipDecompressor(flag=igzip_lib.DECOMP_GZIP)


def _bzip2() -> Decompressor:
    import bz2

    return bz2.BZ2Decompressor()


def _xz() -> Decompressor:
    import lzma

    return lzma.LZMADecompressor(memlimit=_XZ_MEMORY_BYTES)


def _zstd() -> Decompressor:
    module = import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")
    decompressor: Decompressor = module.ZstdDecompressor()
    return decompressor


def _decompressor_for(head: bytes) -> Callable[[], Decompressor] | None:
    if head.startswith(b"BZh") and head[4:10] in (b"1AY&SY", b"\x17rE8P\x90"):
        return _bzip2
    if head.startswith(b"\xfd7zXZ\0"):
        return _xz
    if head.startswith((b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18")):  # pzstd starts with a skippable frame
        return _zstd
    return _gzip if head.startswith(b"\x1f\x8b") else None


def _wide_encoding(head: bytes) -> str | None:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = head[0:16:2], head[1:16:2]
    if odd and all(even) and not any(odd):
        return "utf-16-le"
    return "utf-16-be" if odd and all(odd) and not any(even) else None


class Source:
    """A file's bytes, or its text as UTF-8, whatever compression and encoding it was saved with."""

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        self.name = display_name(path)
        try:
            status = path.stat()
        except (OSError, ValueError) as error:
            raise reading_error(self.name, error) from None
        if not stat.S_ISREG(status.st_mode):
            found = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or device"
            raise InputError(f"{self.name}: expected a file, found {found}")
        self.fingerprint = Fingerprint(path)
        self._decompressor = _decompressor_for(self.stored(0, _MAGIC_BYTES))
        self._refuse_early_expansion()
        self.head = b""  # the first block or so, decompressed
        for block in self.blocks(whole=False):
            self.head += block
            if len(self.head) >= BLOCK_BYTES:
                break
        if not self.head:
            raise CutOffError(f"{self.name}: the file is empty")
        self._encoding = _wide_encoding(self.head)
        self._ends_lines_with_cr = b"\r" in self.head and b"\n" not in self.head
        self.text_start = len(codecs.BOM_UTF8) if self.head.startswith(codecs.BOM_UTF8) else 0

    @property
    def is_compressed(self) -> bool:
        return self._decompressor is not None

    @property
    def is_stored_as_text(self) -> bool:
        """Whether `text_blocks` gives the stored bytes from `text_start` on, so that one can seek."""
        return not (self.is_compressed or self._encoding or self._ends_lines_with_cr)

    def stored(self, start: int, count: int) -> bytes:
        """Returns up to `count` bytes as they are on disk."""
        try:
            with self.path.open("rb") as file:
                file.seek(start)
                return file.read(count)
        except OSError as error:
            raise reading_error(self.name, error) from None

    def blocks(self, *, whole: bool = True) -> Iterator[bytes]:
        """Yields the decompressed bytes. With `whole`, a stream that breaks off ends in CutOffError."""
        if self._decompressor is None:
            yield from self._stored_blocks(BLOCK_BYTES)
            return
        try:
            yield from (block for block, _ in self._expand(self._decompressor))
        except CutOffError:
            if whole:
                raise

    def text_blocks(self) -> Iterator[bytes]:
        """Yields the text as UTF-8 with no byte-order mark. Lines end in LF or CRLF."""
        blocks = self.blocks()
        if self._encoding:
            blocks = (text.encode() for text in codecs.iterdecode(blocks, self._encoding, "replace"))
        for block in chain([next(blocks, b"").removeprefix(codecs.BOM_UTF8)], blocks):
            yield block.replace(b"\r", b"\n") if self._ends_lines_with_cr else block

    def _stored_blocks(self, size: int) -> Iterator[bytes]:
        offset = 0
        while block := self.stored(offset, size):
            offset += len(block)
            yield block

    def _refuse_early_expansion(self) -> None:
        """Finds a decompression bomb before a parser spends seconds on its first window."""
        if self._decompressor is None:
            return
        try:
            for _, consumed in self._expand(self._decompressor):
                if consumed * MAX_EXPANSION > EXPANSION_STRETCH_BYTES:
                    return
        except CutOffError:
            return

    def _expand(self, start_stream: Callable[[], Decompressor]) -> Iterator[tuple[bytes, int]]:
        """Yields the blocks of one or more joined streams, each with the stored bytes read so far."""
        stream = start_stream()
        consumed = 0
        window_start = 0  # in the stored bytes
        window_bytes = 0  # decompressed
        for packed in self._stored_blocks(_PACKED_BLOCK_BYTES):
            consumed += len(packed)
            while True:
                if stream.eof:
                    packed = packed.lstrip(b"\0")  # padding
                    if not packed:
                        break
                    stream = start_stream()
                try:
                    block = stream.decompress(packed, BLOCK_BYTES)
                except Exception as error:  # each library has its own kinds
                    if isinstance(error, MemoryError) or _ZSTD_OUT_OF_MEMORY in str(error):
                        raise machine_error(self.name, "out of memory") from None
                    raise InputError(f"{self.name}: the compressed data is damaged ({error})") from None
                packed = stream.unused_data if stream.eof else b""
                window_bytes += len(block)
                if window_bytes > EXPANSION_STRETCH_BYTES:
                    if window_bytes > MAX_EXPANSION * (consumed - window_start):
                        raise expansion_error(self.name)
                    window_start = consumed
                    window_bytes = 0
                if block:
                    yield block, consumed
                elif not stream.eof:
                    break
        if not stream.eof:
            raise CutOffError(f"{self.name}: the compressed data is cut off")


def read_text(path: Path, limit: int) -> str:
    """Returns a whole file with LF line ends. It refuses one that is blank, or expands past `limit` bytes."""
    source = Source(path)
    data = bytearray()
    for block in source.text_blocks():
        data += block
        if len(data) > limit:
            raise InputError(f"{source.name}: the file is larger than the limit of {limit:,} bytes")
    if not data or data.isspace():
        raise InputError(f"{source.name}: the file is empty")
    return decode(bytes(data)).replace("\r\n", "\n").replace("\r", "\n")
