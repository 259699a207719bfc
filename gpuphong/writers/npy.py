"""NumPy's own format, which is written band by band and keeps the values exactly."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.lib.format import write_array_header_1_0

from gpuphong.writers.formats import AddPixels, Pixels


@contextmanager
def picture_encoder(path: Path, height: int) -> Iterator[AddPixels]:
    with path.open("wb") as file:

        def add(band: Pixels) -> None:
            if file.tell() == 0:
                shape = (int(height), *band.shape[1:])
                header = {"descr": band.dtype.str, "fortran_order": False, "shape": shape}
                write_array_header_1_0(file, header)
            file.write(np.ascontiguousarray(band).data)

        yield add
