"""The calls into other libraries that the decoder process makes.

No temporary file has a name while it is decoded, so that a crash leaves none behind.
"""

import errno
import functools
import os
import struct
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, TYPE_CHECKING

import numpy as np

from gpuphong.aliases import Array

if TYPE_CHECKING:
    import chemfiles
    import pymolar

_UNIT_BOX = np.eye(3, dtype=">f4").tobytes()
_XTC_COUNT_OFFSET = 4
_XTC_BOX = slice(16, 52)
_NANOMETRES_AN_ANGSTROM = 0.1
_GRO_LINES_BESIDE_ATOMS = 3
_PROBE_BYTES = 1 << 16


@functools.lru_cache(1)
def _molar_atoms(count: int) -> "pymolar.Sel":
    """Returns `count` dummy atoms, since MolAR gives out positions only as those of some atoms."""
    import pymolar

    with tempfile.NamedTemporaryFile(suffix=".xyz") as file:
        Path(file.name).write_text(f"{count}\n\n" + "H 0 0 0\n" * count)
        return pymolar.System(file.name)()


def _xtc_by_molar(data: bytes) -> Array:
    import pymolar

    with tempfile.NamedTemporaryFile(suffix=".xtc") as copy:
        # MolAR refuses a frame with no box.
        copy.writelines([data[: _XTC_BOX.start], _UNIT_BOX, memoryview(data)[_XTC_BOX.stop :]])
        copy.flush()
        file = pymolar.FileHandler(copy.name, "r")
    state = file.read_state()
    (count,) = struct.unpack_from(">i", data, _XTC_COUNT_OFFSET)
    atoms = _molar_atoms(count)
    atoms.replace_state_deep(state)
    return np.asarray(atoms.coords.T)


def _chemfiles_frame(format_name: str, data: bytes) -> "chemfiles.Frame":
    import chemfiles

    with tempfile.TemporaryFile() as copy:
        copy.write(data)
        copy.seek(0)
        with chemfiles.Trajectory(f"/dev/fd/{copy.fileno()}", "r", format_name) as file:
            return file.read()


def _xtc_by_chemfiles(data: bytes) -> Array:
    frame = _chemfiles_frame("XTC", data)
    return np.asarray(frame.positions * _NANOMETRES_AN_ANGSTROM, np.float32)


def _tpr_by_chemfiles(data: bytes) -> tuple[bytes, Array]:
    """Returns the atoms as GRO text, which is far quicker than asking atom by atom, and (M, 2) bonds."""
    import chemfiles

    frame = _chemfiles_frame("TPR", data)
    with tempfile.TemporaryFile() as gro:
        try:
            with chemfiles.Trajectory(f"/dev/fd/{gro.fileno()}", "w", "GRO") as file:
                file.write(frame)
        except chemfiles.ChemfilesError:
            _require_room(gro)
            raise
        gro.seek(0)
        text = gro.read()
        if text.count(b"\n") < len(frame.atoms) + _GRO_LINES_BESIDE_ATOMS:
            _require_room(gro)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return text, frame.topology.bonds.astype("i8").reshape(-1, 2)


def _require_room(file: IO[bytes]) -> None:
    """Raises the OSError that keeps a file from growing, which chemfiles does not pass on."""
    file.seek(0, os.SEEK_END)
    file.write(bytes(_PROBE_BYTES))
    file.flush()


# By format, and then by package, the quickest first. Each has wheels for machines where the other has none.
DECODERS: dict[str, dict[str, Callable[[bytes], object]]] = {
    "XTC": {"pymolar": _xtc_by_molar, "chemfiles": _xtc_by_chemfiles},
    "TPR": {"chemfiles": _tpr_by_chemfiles},
}
