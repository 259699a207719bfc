"""Particle files as trajectories. Each format's module is imported when a file needs it."""

import os
from collections.abc import Sequence
from pathlib import Path

from gpuphong.errors import InputError, unknown
from gpuphong.readers.particles.base import Options
from gpuphong.readers.particles.detect import open_file
from gpuphong.readers.particles.series import Series, matching_files
from gpuphong.readers.particles.summary import describe
from gpuphong.scene.timestep import Trajectory

__all__ = ["describe", "open_trajectory"]

_SPECIES = ("auto", "elements", "types")


def open_trajectory(
    path: str | os.PathLike[str],
    *,
    columns: Sequence[str] | None = None,
    species: str = "auto",
    assembly: str | None = None,
) -> Trajectory:
    """The timesteps of a particle file, or of the files that a pattern matches, in numeric order.

    columns: the names of a table's columns, in order; "_" skips one.
    species: whether labels and numbers that could be either are "elements" or "types".
    assembly: the mmCIF biological assembly to build.
    """
    if species not in _SPECIES:
        raise InputError(unknown("species", species, _SPECIES))
    options = Options(tuple(columns) if columns else None, species, assembly)
    files = matching_files(path)
    return open_file(files[0], options) if len(files) == 1 else Series(Path(path), files, options)
