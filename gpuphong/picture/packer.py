"""Timestep after timestep as geometries."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpuphong.packing.geometry import Geometry, pack
from gpuphong.prepare.setup import Setup
from gpuphong.scene.shapes import Shape
from gpuphong.timesteps.timestep import Timestep


class Packer:
    """For a GPU it remembers the last one, so that particles that have only moved are not styled again.

    The geometry is the same either way.
    """

    def __init__(self, *, for_gpu: bool = False) -> None:
        self._for_gpu = for_gpu
        self._last: tuple[Setup, Sequence[Timestep], list[list[Shape]], Geometry] | None = None

    def geometry(self, setup: Setup, timesteps: Sequence[Timestep], index: float = 0) -> Geometry:
        last = self._last if self._last and self._last[0].appearances is setup.appearances else None
        groups, timesteps = [], list(timesteps)
        for number, appearance in enumerate(setup.appearances):
            timestep = timesteps[number]
            shapes = appearance.moved(last[2][number], last[1][number], timestep) if last else None
            if shapes is None or setup.scene.labels.pin:  # pins need positions on the host
                timesteps[number] = timestep = replace(timestep, positions=np.asarray(timestep.positions))
                shapes = appearance.shapes(timestep)
            groups.append(shapes)
        shapes, eye = setup.among_objects(groups), setup.scene.camera.position or (0, 0, 0)
        overlay_data = setup.overlay_data(timesteps, shapes, index)
        geometry = pack(
            shapes, setup.look, eye, overlay_data, for_gpu=self._for_gpu, before=last[3] if last else None
        )
        self._last = (setup, timesteps, groups, geometry) if geometry.deferred_spheres else None
        return geometry
