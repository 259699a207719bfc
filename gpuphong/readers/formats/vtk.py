"""The points of a VTK file as particles, with their arrays as columns. One timestep."""

from dataclasses import replace

import numpy as np

from gpuphong.errors import InputError, first_line
from gpuphong.readers.formats import vtk_legacy, vtk_xml
from gpuphong.readers.parsing.base import RowError, SingleTimestep
from gpuphong.readers.parsing.binary import plain
from gpuphong.readers.parsing.named_columns import timestep_from, usual_names
from gpuphong.timesteps.timestep import Timestep


class Reader(SingleTimestep):
    def read(self, index: int) -> Timestep:
        has_bytes = b"\nBINARY" in self._source.head[:600]
        data = b"".join(self._source.blocks() if has_bytes else self._source.text_blocks())
        try:
            points, arrays, time = (vtk_xml if data.lstrip().startswith(b"<") else vtk_legacy).contents(data)
        except ValueError as error:
            raise InputError(f"{self.name}: {first_line(error)}") from None
        columns = dict(zip("xyz", points.T, strict=True))
        for name, values in arrays.items():
            suffixes = {1: [""], 3: ["_x", "_y", "_z"]}.get(values.shape[1], [])
            for suffix, column in zip(suffixes, values.T, strict=False):
                columns.setdefault(name + suffix, column)
        named = dict(zip(usual_names(columns), columns.values(), strict=True))
        try:
            with np.errstate(invalid="ignore"):
                step = timestep_from(named, self.options, self.name)
        except RowError as error:
            raise InputError(f"{self.name}: particle {error.row}: {error.cause}") from None
        return replace(step, time=None if time is None else plain(time))
