"""Opening the files that a scene's particles name: trajectories, topologies, walls and meshes."""

import os
from dataclasses import replace
from pathlib import Path
from typing import cast

from gpuphong.readers.formats.meshes import prototype_of_mesh, read_prototype
from gpuphong.readers.parsing.base import Options
from gpuphong.readers.trajectories import open_trajectory
from gpuphong.scene.particles import READING_OPTIONS, Particles, is_mesh_name, trajectory_of
from gpuphong.scene.scene import Scene
from gpuphong.scene.shapes import Mesh
from gpuphong.timesteps.from_arrays import is_from_a_library
from gpuphong.timesteps.trajectory import HeldTrajectory, Trajectory


def with_open_files(scene: Scene) -> Scene:
    """Returns the scene with a `Trajectory` in place of each particle file's name.

    The names of topologies and walls are dropped, so that loading the scene again adds nothing twice.
    """
    opener = _Opener()
    objects = [opener.opened(member) if isinstance(member, Particles) else member for member in scene.objects]
    files = [*scene.files, *opener.mesh_files]
    for member in objects:
        if isinstance(member, Particles):
            files += trajectory_of(member).files
    return replace(scene, objects=objects, files=tuple(dict.fromkeys(files)))


class _Opener:
    """Opens each source once, so that the layers of one file share it."""

    def __init__(self) -> None:
        self.mesh_files: list[Path] = []
        self._trajectories: dict[tuple[object, ...], Trajectory] = {}
        self._of_libraries: dict[int, Trajectory] = {}

    def opened(self, particles: Particles) -> Particles:
        if is_from_a_library(particles.file):
            particles = replace(particles, file=self._of_library(particles.file))
        if isinstance(particles.file, str | os.PathLike) or particles.topology or particles.walls:
            particles = replace(particles, file=self._with_walls(particles), topology=None, walls=())
        if particles.shape is not None:
            particles = replace(particles, shape=self._prototype(particles.shape))
        if particles.shapes:
            shapes = {key: self._prototype(shape) for key, shape in particles.shapes.items()}
            particles = replace(particles, shapes=shapes)
        return particles

    def _of_library(self, source: object) -> Trajectory:
        from gpuphong.readers.libraries import trajectory_of_library

        if id(source) not in self._of_libraries:
            self._of_libraries[id(source)] = trajectory_of_library(source)
        return self._of_libraries[id(source)]

    def _with_walls(self, particles: Particles) -> Trajectory:
        key = (particles.file, particles.topology, *(getattr(particles, name) for name in READING_OPTIONS))
        if key not in self._trajectories:
            self._trajectories[key] = _held_if_lone(_with_topology(particles))
        if not particles.walls:
            return self._trajectories[key]
        from gpuphong.readers.companions import WithWalls

        return _held_if_lone(WithWalls(self._trajectories[key], particles.walls))

    def _prototype(self, shape: object) -> object:
        """Makes a prototype of a mesh, and leaves a built-in shape's name as it is."""
        if is_mesh_name(shape):
            path = Path(cast(str, shape))
            self.mesh_files.append(path)
            return read_prototype(path)
        return prototype_of_mesh(shape) if isinstance(shape, Mesh) else shape


def _with_topology(particles: Particles) -> Trajectory:
    if isinstance(particles.file, str | os.PathLike):
        reading = {name: getattr(particles, name) for name in READING_OPTIONS}
        trajectory = open_trajectory(particles.file, **reading)
    else:
        trajectory = trajectory_of(particles)
    if not particles.topology:
        return trajectory
    from gpuphong.readers.companions import WithTopology

    return WithTopology(trajectory, Path(particles.topology), Options(species=particles.species))


def _held_if_lone(trajectory: Trajectory) -> Trajectory:
    """Reads a lone timestep now, so that it is read only once."""
    if len(trajectory) > 1:
        return trajectory
    return HeldTrajectory((trajectory[0],), trajectory.name, trajectory.files, trajectory.assemblies)
