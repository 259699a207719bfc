"""What `gpuphong info` says of any input."""

import os
from collections import Counter
from typing import Any

import numpy as np

from gpuphong.readers.loading import is_particle_file, load
from gpuphong.readers.particles import describe
from gpuphong.scene.scene import Scene
from gpuphong.scene.shapes import Cylinders, Mesh, Plane, Polygon, Spheres
from gpuphong.scene.style import style_of
from gpuphong.scene.timestep import HeldTrajectory, Timestep
from gpuphong.staging import trajectories_of

# What each shape is counted as, and the array that has a row for each.
_COUNTED = {
    Spheres: ("spheres", "center"),
    Cylinders: ("cylinders", "base"),
    Mesh: ("triangles", "faces"),
    Polygon: ("polygons", None),
    Plane: ("planes", None),
}


def _shape_counts(scene: Scene) -> dict[str, int]:
    counts: Counter[str] = Counter()
    for shape in (each for each in scene.objects if type(each) in _COUNTED):
        name, rows = _COUNTED[type(shape)]
        counts[name] += len(getattr(shape, rows)) if rows else 1
    return dict(counts)


def facts_of(source: str | os.PathLike[str], **options: Any) -> dict[str, Any]:
    """As values that JSON can hold. A scene's particles are its first particle file's, else its spheres."""
    scene = load(source, **options)
    trajectories = trajectories_of(scene)
    if is_particle_file(source):
        return describe(trajectories[0])
    centers = [np.asarray(each.center) for each in scene.objects if isinstance(each, Spheres)]
    spheres = HeldTrajectory((Timestep(np.concatenate(centers or [np.empty((0, 3))])),))
    style = style_of(scene)
    return describe(trajectories[0] if trajectories else spheres) | {
        "shapes": _shape_counts(scene),
        "lights": len(style.lights),
        "look": scene.look,
        "size": list(scene.render.size),
        "samples": style.samples,
        "files": [str(file) for file in scene.files],
    }
