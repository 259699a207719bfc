"""GROMACS's run input, for its names, bonds and starting positions."""

from dataclasses import replace

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import InputError
from gpuphong.readers.formats.gro import FIRST_ATOM_LINE, parse_gro
from gpuphong.readers.parsing.base import RowError, SingleTimestep
from gpuphong.readers.parsing.decoder_process import decode_tpr
from gpuphong.timesteps.timestep import Timestep

_DECODER_BYTES_A_FILE_BYTE = 100


class Reader(SingleTimestep):
    """The decoder process converts the file to GRO text, which is parsed here."""

    def read(self, index: int) -> Timestep:
        data = b"".join(self._source.blocks())
        try:
            gro_text, bonds = decode_tpr(data, _DECODER_BYTES_A_FILE_BYTE * len(data), self.name)
        except InputError as error:
            raise InputError(f"{error}; the run's GRO or PDB file serves as a topology too") from None
        try:
            timestep = parse_gro(gro_text, self.options, self.name)
        except RowError as error:
            raise InputError(f"{self.name}: particle {error.row - FIRST_ATOM_LINE}: {error.cause}") from None
        columns = {**timestep.columns, "residue_id": _residue_ids(timestep)}
        return replace(timestep, columns=columns, bonds=bonds, step=None, time=None)


def _residue_ids(timestep: Timestep) -> Array:
    """Numbers the residues through, since all copies of a molecule come with the same numbers.

    Within a run of one number and residue name, a new residue starts where the first atom's name recurs.
    """
    count = len(timestep.positions)
    ids = timestep.columns.get("residue_id", np.zeros(count))
    names = timestep.columns["name"]
    residues = timestep.columns["residue"]
    starts_run = np.ones(count, bool)
    starts_run[1:] = (ids[1:] != ids[:-1]) | (residues[1:] != residues[:-1])
    run_starts = np.maximum.accumulate(np.arange(count) * starts_run)
    first_id = int(ids[0]) if count else 0
    return np.asarray(np.cumsum(names == names[run_starts]) + first_id - 1)
