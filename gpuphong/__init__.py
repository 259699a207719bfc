"""A ray tracer for thousands to millions of spheres, on CUDA, CPU vector units or NumPy.

Only the names listed here are public.
"""

from gpuphong.animation import Report, render_to
from gpuphong.errors import BackendError, GpuphongError, GpuphongWarning, InputError, OutputError
from gpuphong.frame import Frame
from gpuphong.readers.loading import load
from gpuphong.renderer import Renderer, render
from gpuphong.scene.camera import Camera, Keyframe
from gpuphong.scene.light import Light
from gpuphong.scene.material import Material
from gpuphong.scene.particles import Particles
from gpuphong.scene.scene import Scene
from gpuphong.scene.shapes import Cylinders, Mesh, Plane, Polygon, Spheres

__version__ = "0.1.0"
__all__ = [
    "BackendError",
    "Camera",
    "Cylinders",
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
    "load",
    "render",
    "render_to",
]
