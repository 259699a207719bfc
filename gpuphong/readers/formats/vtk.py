"""The points of a VTK file as particles, with their arrays as columns. One timestep."""

from dataclasses import replace

import numpy as np

from gpuphong.errors import InputError, first_line
from gpuphong.readers.formats import vtk_legacy, vtk_xml
from gpuphong.readers.parsing.base import RowError, SingleTimestep
from gpuphong.readers.parsing.binary import rounded_float32
from gpuphong.readers.parsing.named_columns import timestep_from, usual_names
from gpuphong.timesteps.timestep import Timestep

_HEADER_BYTES = 600  # a legacy file's version, its title, and whether it is binary
_COMPONENT_SUFFIXES = {1: [""], 3: ["_x", "_y", "_z"]}  # arrays of other widths are left out


class Reader(SingleTimestep):
    """Serves both the legacy format and the XML one."""

    def read(self, index: int) -> Timestep:
        is_legacy_binary = b"\nBINARY" in self._source.head[:_HEADER_BYTES]
        data = b"".join(self._source.blocks() if is_legacy_binary else self._source.text_blocks())
        parse = vtk_xml.parse if data.lstrip().startswith(b"<") else vtk_legacy.parse
        try:
            points, arrays, time = parse(data)
        except ValueError as error:
            raise InputError(f"{self.name}: {first_line(error)}") from None
        columns = dict(zip("xyz", points.T, strict=True))
        for name, values in arrays.items():
            suffixes = _COMPONENT_SUFFIXES.get(values.shape[1], [])
            for suffix, column in zip(suffixes, values.T, strict=False):
                columns.setdefault(name + suffix, column)
        columns = dict(zip(usual_names(columns), columns.values(), strict=True))
        try:
            with np.errstate(invalid="ignore"):
                timestep = timestep_from(columns, self.options, self.name)
        except RowError as error:
            raise InputError(f"{self.name}: particle {error.row}: {error.cause}") from None
        return replace(timestep, time=None if time is None else rounded_float32(time))
