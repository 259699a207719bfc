"""Compressed binary data in a temporary file, where it can be read at any offset."""

import os
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterable
from pathlib import Path

from gpuphong.errors import is_machine_fault, reading_error, temporary_file_error
from gpuphong.readers.parsing.text import Source


class Unpacked:
    """A temporary file that is written on first use, and removed on release or with this object."""

    def __init__(self, blocks: Callable[[], Iterable[bytes]], name: str) -> None:
        self._name = name
        self._blocks = blocks
        self._lock = threading.Lock()
        self._path: Path | None = None
        self._remove: Callable[[], object] = lambda: None

    def __reduce__(self) -> tuple[object, ...]:
        return Unpacked, (self._blocks, self._name)

    def path(self) -> Path:
        with self._lock:
            if self._path is None or not self._path.exists():  # a cleaner may have removed it
                try:
                    self._path = self._write()
                except OSError as error:
                    self._remove()
                    if is_machine_fault(error):
                        raise reading_error(self._name, error) from None
                    raise temporary_file_error(self._name, error) from None
            return self._path

    def _write(self) -> Path:
        descriptor, name = tempfile.mkstemp(prefix="gpuphong-")
        self._remove = weakref.finalize(self, Path(name).unlink, missing_ok=True)
        with os.fdopen(descriptor, "wb") as file:
            file.writelines(self._blocks())
        return Path(name)

    def release(self) -> None:
        with self._lock:
            self._remove()
            self._path = None


class BinaryFile(Unpacked):
    """A file itself, or its unpacked copy if it is compressed."""

    def __init__(self, source: Source) -> None:
        super().__init__(source.blocks, source.name)
        self._source = source

    def __reduce__(self) -> tuple[object, ...]:
        return BinaryFile, (self._source,)

    def path(self) -> Path:
        return super().path() if self._source.is_compressed else self._source.path
