"""What `gpuphong info` says of any input. A summary holds only values that JSON can."""

import os
from collections import Counter
from typing import Any

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.elements import SYMBOLS
from gpuphong.appearance.visibility import diagnose_visibility, visibility
from gpuphong.columns.columns import Columns
from gpuphong.errors import warn
from gpuphong.loading.load import is_particle_file, load
from gpuphong.loading.sources import Sources
from gpuphong.prepare.look import resolved_look
from gpuphong.scene.particles import Particles, trajectory_of
from gpuphong.scene.scene import Scene
from gpuphong.scene.shapes import SHAPE_TYPES, Shape, Spheres, class_of
from gpuphong.scene.timeline import particles_in, selected_timesteps
from gpuphong.styles import style_named
from gpuphong.timesteps.timestep import Timestep
from gpuphong.timesteps.trajectory import HeldTrajectory, Trajectory

Summary = dict[str, Any]

_MOST_TYPES = 100


def summary_of(source: str | os.PathLike[str], **options: Any) -> Summary:
    """Sums up a file. A scene's particles are its first particle file's, or else its spheres."""
    scene = load(source, **options)
    if is_particle_file(source):
        return _summary_of_particles(scene)
    summary = _summary_of_particles(scene) if particles_in(scene) else _summary_of_spheres(scene)
    look = resolved_look(scene)
    return summary | {
        "shapes": _shape_counts(scene),
        "lights": len(look.lights),
        "look": scene.look,
        "size": list(scene.render.size),
        "samples": look.samples,
        "files": [str(file) for file in scene.files],
    }


def _shape_counts(scene: Scene) -> dict[str, int]:
    counts: Counter[str] = Counter()
    for shape in scene.objects:
        if isinstance(shape, Shape):
            shape_type = SHAPE_TYPES[class_of(shape)]
            counts[shape_type.parts] += len(getattr(shape, shape_type.rows)) if shape_type.rows else 1
    return dict(counts)


def _summary_of_spheres(scene: Scene) -> Summary:
    centers = [np.asarray(member.center) for member in scene.objects if isinstance(member, Spheres)]
    return describe(HeldTrajectory((Timestep(np.concatenate(centers or [np.empty((0, 3))])),)))


def _summary_of_particles(scene: Scene) -> Summary:
    particles = particles_in(scene)[0]
    selected = selected_timesteps(scene)
    (source,) = Sources.of([particles], selected)
    (first,) = source.first_pass(selected[:1])
    shown = _shown_positions(first.columns, particles)
    extent = None
    if len(shown):
        extent = [float(f"{float(axis.max()) - float(axis.min()):.7g}") for axis in shown.T]
    return describe(trajectory_of(particles), first.original) | {"shown": len(shown), "extent": extent}


def _shown_positions(columns: Columns, particles: Particles) -> Array:
    positions = columns.timestep.positions
    if not columns.count:
        return positions
    style = style_named(particles.style)
    drawn = visibility(columns, particles, style, None).drawn
    for message in diagnose_visibility(columns, particles, style).messages():
        warn(f"{columns.file}: {message}")
    return positions if drawn is None else positions[drawn]


def describe(trajectory: Trajectory, timestep: Timestep | None = None) -> Summary:
    """Sums up a trajectory by one of its timesteps, which is the first unless it is given."""
    timestep = timestep or trajectory[0]
    radius_range = None
    if timestep.radii is not None and timestep.count:
        radius_range = _decimals(np.array([timestep.radii.min(), timestep.radii.max()]))
    box = None
    if timestep.box is not None:
        box = {
            "origin": _decimals(timestep.box.origin),
            "vectors": list(map(_decimals, timestep.box.vectors)),
        }
    return {
        "timesteps": len(trajectory),
        "particles": timestep.count,
        "first": _decimals(timestep.positions[0]) if timestep.count else None,
        "elements": _element_counts(timestep.elements),
        "types": _type_counts(timestep.columns.get("type")),
        "columns": list(timestep.columns),
        "radii": radius_range,
        "colors": timestep.colors is not None,
        "bonds": 0 if timestep.bonds is None else len(timestep.bonds),
        "box": box,
        "step": timestep.step,
        "time": timestep.time,
        "assemblies": dict(trajectory.assemblies.details),
    }


def _decimals(values: Array) -> list[float]:
    """Returns the shortest decimals that mean these numbers, less the digits that arithmetic disturbs."""
    return [float(f"{float(str(value)):.15g}") + 0.0 for value in values]


def _element_counts(elements: Array | None) -> dict[str, int]:
    if elements is None:
        return {}
    numbers, counts = np.unique(elements, return_counts=True)
    return {SYMBOLS[number]: int(count) for number, count in zip(numbers, counts, strict=True) if number}


def _type_counts(types: Array | None) -> dict[str, int]:
    if types is None:
        return {}
    names, counts = np.unique(types, return_counts=True)
    return dict(zip(names[:_MOST_TYPES].astype(str).tolist(), counts.tolist(), strict=False))
