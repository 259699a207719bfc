"""What `gpuphong info` says of any input."""

import os
import warnings
from collections import Counter
from typing import Any

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.elements import SYMBOLS
from gpuphong.errors import GpuphongWarning
from gpuphong.options.fields import options_of
from gpuphong.particles.changes import Findings, changed
from gpuphong.prepare.feed import feeds_for
from gpuphong.prepare.look import resolved_look
from gpuphong.prepare.setup import selected_timesteps, trajectories_of
from gpuphong.readers.loading import is_particle_file, load
from gpuphong.scene.particles import TRANSFORMATION_OPTIONS, Particles, trajectory_of
from gpuphong.scene.scene import Scene
from gpuphong.scene.shapes import SHAPE_TYPES, Shape, Spheres, class_of
from gpuphong.timesteps.timestep import Timestep
from gpuphong.timesteps.trajectory import HeldTrajectory, Trajectory

_MOST_TYPES = 100


def _shape_counts(scene: Scene) -> dict[str, int]:
    counts: Counter[str] = Counter()
    for shape in (each for each in scene.objects if isinstance(each, Shape)):
        about = SHAPE_TYPES[class_of(shape)]
        counts[about.parts] += len(getattr(shape, about.rows)) if about.rows else 1
    return dict(counts)


def facts_of(source: str | os.PathLike[str], **options: Any) -> dict[str, Any]:
    """As values that JSON can hold. A scene's particles are its first particle file's, else its spheres."""
    scene = load(source, **options)
    trajectories = trajectories_of(scene)
    if is_particle_file(source):
        return _describe_particles(scene)
    centers = [np.asarray(each.center) for each in scene.objects if isinstance(each, Spheres)]
    spheres = HeldTrajectory((Timestep(np.concatenate(centers or [np.empty((0, 3))])),))
    look = resolved_look(scene)
    return (_describe_particles(scene) if trajectories else describe(spheres)) | {
        "shapes": _shape_counts(scene),
        "lights": len(look.lights),
        "look": scene.look,
        "size": list(scene.render.size),
        "samples": look.samples,
        "files": [str(file) for file in scene.files],
    }


def _describe_particles(scene: Scene) -> dict[str, Any]:
    particles = next(each for each in scene.objects if isinstance(each, Particles))
    trajectory = trajectory_of(particles)
    index = min(selected_timesteps(scene)[0], len(trajectory) - 1)
    step = trajectory[index]
    facts = describe(trajectory, step)
    if any(getattr(particles, key) != options_of(Particles)[key].default for key in TRANSFORMATION_OPTIONS):
        step = feeds_for([particles], selected_timesteps(scene))[0].at(index)
    if len(step.positions):
        findings = Findings(trajectory.name)
        step = changed(step, particles, findings)
        for message in findings.messages():
            warnings.warn(f"{trajectory.name}: {message}", GpuphongWarning, stacklevel=2)
    shown = step.positions if step.drawn is None else step.positions[step.drawn]
    extent = (
        [float(f"{float(axis.max()) - float(axis.min()):.7g}") for axis in shown.T] if len(shown) else None
    )
    return facts | {"shown": len(shown), "extent": extent}


def describe(trajectory: Trajectory, step: Timestep | None = None) -> dict[str, Any]:
    """The number of timesteps and the facts of the first, as values that JSON can hold."""
    step = step or trajectory[0]
    radii = step.radii
    box = step.box and {"origin": _plain(step.box.origin), "vectors": list(map(_plain, step.box.vectors))}
    return {
        "timesteps": len(trajectory),
        "particles": len(step.positions),
        "first": _plain(step.positions[0]) if len(step.positions) else None,
        "elements": _element_counts(step.elements),
        "types": _type_counts(step.columns.get("type")),
        "columns": list(step.columns),
        "radii": _plain(np.array([radii.min(), radii.max()])) if radii is not None and len(radii) else None,
        "colors": step.colors is not None,
        "bonds": 0 if step.bonds is None else len(step.bonds),
        "box": box,
        "step": step.step,
        "time": step.time,
        "assemblies": dict(trajectory.assemblies.details),
    }


def _plain(values: Array) -> list[float]:
    """The shortest decimals that mean these numbers, less the last digits that arithmetic disturbs."""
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
