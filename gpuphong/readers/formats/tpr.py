"""GROMACS's run input, for its names, bonds and starting positions."""

from dataclasses import replace

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import InputError
from gpuphong.readers.formats.gro import timestep_of
from gpuphong.readers.parsing.base import RowError, SingleTimestep
from gpuphong.readers.parsing.decoder_process import decoded
from gpuphong.timesteps.timestep import Timestep

_ROOM_A_BYTE = 100


class Reader(SingleTimestep):
    def read(self, index: int) -> Timestep:
        data = b"".join(self._source.blocks())
        try:
            text, bonds = decoded("TPR", data, _ROOM_A_BYTE * len(data), self.name)
        except InputError as error:
            raise InputError(f"{error}; the run's GRO or PDB file serves as a topology too") from None
        try:
            step = timestep_of(text, self.options, self.name)
        except RowError as error:
            raise InputError(f"{self.name}: particle {error.row - 2}: {error.cause}") from None
        columns = {**step.columns, "residue_id": _residue_ids(step)}
        return replace(step, columns=columns, bonds=bonds, step=None, time=None)


def _residue_ids(step: Timestep) -> Array:
    """The copies of a molecule come with one number. A residue ends where its first atom's name recurs."""
    ids, names, kinds = (
        step.columns.get(key, np.zeros(len(step.positions))) for key in ("residue_id", "name", "residue")
    )
    starts = np.append(True, (ids[1:] != ids[:-1]) | (kinds[1:] != kinds[:-1]))[: len(ids)]
    firsts = np.maximum.accumulate(np.arange(len(ids)) * starts)
    return np.asarray(np.cumsum(names == names[firsts]) + ids[:1].astype(int).sum() - 1)
