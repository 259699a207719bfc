"""Turning timestep after timestep into geometry."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.appearance.appearance import Appearance
from gpuphong.appearance.layer import Layer
from gpuphong.columns.columns import Columns
from gpuphong.columns.selecting import selected
from gpuphong.packing.geometry import DrawnParticles, Geometry, pack
from gpuphong.prepare.overlay_data import overlay_data_of
from gpuphong.prepare.setup import Setup
from gpuphong.prepare.survey import mean_position
from gpuphong.scene.material import Material
from gpuphong.scene.particles import Particles
from gpuphong.scene.scene import Scene
from gpuphong.scene.shapes import Ellipsoids, Instances, Shape, Spheres, balls_of, object_count


class _Packed(NamedTuple):
    layers: tuple[Layer, ...]
    appearances: list[Appearance]
    geometry: Geometry


class Packer:
    """For a GPU it remembers the last timestep, and redoes only what reads something that has changed.

    The geometry is the same either way.
    """

    def __init__(self, *, for_gpu: bool = False) -> None:
        self._for_gpu = for_gpu
        self._previous: _Packed | None = None
        self._late_follow_origin: Array | None = None

    def geometry(self, setup: Setup, columns: Sequence[Columns], index: float = 0) -> Geometry:
        """Packs the scene. `columns` are those of each layer, in the timestep `index`."""
        scene = setup.scene
        previous = self._previous if self._previous and self._previous.layers is setup.layers else None
        earlier = previous.appearances if previous else [None] * len(columns)
        appearances = [
            _appearance(layer, of_layer, before, has_pins=bool(scene.labels.pin))
            for layer, of_layer, before in zip(setup.layers, columns, earlier, strict=True)
        ]
        shapes = scene_shapes(scene, appearances)
        overlay_data = overlay_data_of(
            scene.labels,
            [appearance.columns for appearance in appearances],
            index,
            count=_particle_count(shapes) if scene.labels.caption else 0,
            shift=self._follow_shift(setup, appearances),
        )
        eye = scene.camera.position or (0, 0, 0)
        before = previous.geometry if previous else None
        geometry = pack(shapes, setup.look, eye, overlay_data, for_gpu=self._for_gpu, before=before)
        geometry = replace(geometry, particles=_drawn_particles(setup, appearances))
        self._previous = _Packed(setup.layers, appearances, geometry) if geometry.deferred_spheres else None
        return geometry

    def _follow_shift(self, setup: Setup, appearances: Sequence[Appearance]) -> Array | None:
        """Returns how far the followed particles are from where they were first seen."""
        followed = [
            appearance.timestep.positions[selected(appearance.columns, selection, "follow")]
            for appearance in appearances
            if (selection := appearance.options.follow)
        ]
        middle = mean_position(followed)
        if middle is None:
            return None
        if setup.follow_origin is not None:
            return np.asarray(middle - setup.follow_origin)
        if self._late_follow_origin is None:  # a running simulation may add them after its survey
            self._late_follow_origin = middle
        return np.asarray(middle - self._late_follow_origin)


def _appearance(layer: Layer, columns: Columns, earlier: Appearance | None, *, has_pins: bool) -> Appearance:
    """Brings positions that are on a GPU to the host, unless nothing there reads them."""
    appearance = Appearance(layer, columns, earlier)
    timestep = columns.timestep
    if isinstance(timestep.positions, np.ndarray) or not (has_pins or appearance.needs_positions_on_host):
        return appearance
    on_host = replace(timestep, positions=np.asarray(timestep.positions))
    return Appearance(layer, Columns(on_host, columns.context), earlier)


def scene_shapes(scene: Scene, appearances: Sequence[Appearance]) -> list[Shape]:
    """Returns the scene's objects in order, with each layer's shapes in its place."""
    remaining = iter(appearances)
    shapes: list[Shape] = []
    for member in scene.objects:
        shapes += next(remaining).shapes() if isinstance(member, Particles) else [member]
    return shapes


def _drawn_particles(setup: Setup, appearances: Sequence[Appearance]) -> DrawnParticles | None:
    drawing = next((appearance for appearance in appearances if appearance.radii.any()), None)
    if drawing is None:
        return None
    remaining = iter(appearances)
    ids = []
    scenery: list[Shape] = []
    next_id = 0
    for member in setup.scene.objects:
        if isinstance(member, Particles):
            appearance = next(remaining)
            ids.append(range(next_id, next_id + sum(map(object_count, appearance.own_shapes))))
            next_id = ids[-1].stop
            others = appearance.surroundings
        else:
            others = [member]
        next_id += sum(map(object_count, others))
        scenery += others
    may_show_indirectly = any(_passes_light_on(shape, setup.look.material) for shape in scenery)
    return DrawnParticles(drawing.columns.file, tuple(ids), not scenery, may_show_indirectly)


def _passes_light_on(shape: Shape, default_material: Material) -> bool:
    material = shape.material if isinstance(shape.material, Material) else default_material
    return bool(np.min(shape.opacity, initial=1) < 1 or material.transmission or material.reflection)


def _particle_count(shapes: Sequence[Shape]) -> int:
    particles = (shape for shape in shapes if type(shape) in (Spheres, Ellipsoids, Instances))
    return sum(int(np.count_nonzero(radii)) for shape in particles for _, radii in balls_of(shape))
