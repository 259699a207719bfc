"""A mesh file of either format."""

from pathlib import Path

import numpy as np

from gpuphong.errors import FieldError, InputError, display_name
from gpuphong.maths import prototypes
from gpuphong.scene.shapes import Mesh, mesh_of


def is_stl(path: Path) -> bool:
    return ".stl" in [each.lower() for each in path.suffixes[-2:]]


def read_mesh(path: Path) -> Mesh:
    from gpuphong.readers.formats.obj import read_obj
    from gpuphong.readers.formats.stl import read_stl

    if not is_stl(path):
        return read_obj(path)
    if not len(triangles := read_stl(path)):
        raise InputError(f"{display_name(path)}: no triangles found")
    return mesh_of(triangles)


def prototype_of_mesh(mesh: Mesh) -> prototypes.Prototype:
    """It turns about its own origin, or about its middle if the origin lies outside its box."""
    vertices = np.asarray(mesh.vertices, np.float64)
    low, high = vertices.min(axis=0, initial=np.inf), vertices.max(axis=0, initial=-np.inf)
    middle = (low + high) / 2 if len(vertices) and ((low >= 0) | (high <= 0)).any() else 0
    normals = None if mesh.normals is None else np.asarray(mesh.normals, np.float64)
    return prototypes.mesh(vertices - middle, np.asarray(mesh.faces), normals)


def read_prototype(path: Path) -> prototypes.Prototype:
    try:
        return prototype_of_mesh(read_mesh(path))
    except FieldError as error:
        raise InputError(f"{display_name(path)}: as a particle's shape: {error}") from None
