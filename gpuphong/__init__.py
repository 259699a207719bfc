"""A ray tracer for thousands to millions of spheres, on CUDA, CPU vector units or NumPy.

Only the names listed here are public. Each is imported when it is first used, so that the command line
can set up the process before NumPy loads.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gpuphong.columns.public import Timestep
    from gpuphong.errors import BackendError, GpuphongError, GpuphongWarning, InputError, OutputError
    from gpuphong.loading.load import load
    from gpuphong.loading.read import read
    from gpuphong.picture.frame import Frame
    from gpuphong.picture.renderer import Renderer, render
    from gpuphong.run.render_to import render_to
    from gpuphong.run.run import Report
    from gpuphong.scene.camera import Camera, Keyframe
    from gpuphong.scene.light import Light
    from gpuphong.scene.material import Material
    from gpuphong.scene.particles import Particles
    from gpuphong.scene.scene import Scene
    from gpuphong.scene.shapes import Cylinders, Ellipsoids, Mesh, Plane, Polygon, Spheres

__version__ = "0.1.0"
__all__ = [
    "BackendError",
    "Camera",
    "Cylinders",
    "Ellipsoids",
    "Frame",
    "GpuphongError",
    "GpuphongWarning",
    "InputError",
    "Keyframe",
    "Light",
    "Material",
    "Mesh",
    "OutputError",
    "Particles",
    "Plane",
    "Polygon",
    "Renderer",
    "Report",
    "Scene",
    "Spheres",
    "Timestep",
    "load",
    "read",
    "render",
    "render_to",
]
_NAMES_BY_MODULE = {
    "columns.public": ("Timestep",),
    "errors": ("BackendError", "GpuphongError", "GpuphongWarning", "InputError", "OutputError"),
    "loading.load": ("load",),
    "loading.read": ("read",),
    "picture.frame": ("Frame",),
    "picture.renderer": ("Renderer", "render"),
    "run.render_to": ("render_to",),
    "run.run": ("Report",),
    "scene.camera": ("Camera", "Keyframe"),
    "scene.light": ("Light",),
    "scene.material": ("Material",),
    "scene.particles": ("Particles",),
    "scene.scene": ("Scene",),
    "scene.shapes": ("Cylinders", "Ellipsoids", "Mesh", "Plane", "Polygon", "Spheres"),
}

if not TYPE_CHECKING:  # a type checker would take any misspelt name for a lazy one

    def __getattr__(name: str) -> object:
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                return globals().setdefault(name, getattr(import_module(f"gpuphong.{module}"), name))
        raise AttributeError(f"module 'gpuphong' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})
