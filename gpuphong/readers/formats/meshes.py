"""An OBJ or STL file as a mesh, or as the prototype of a particle's shape."""

from pathlib import Path

import numpy as np

from gpuphong.errors import FieldError, InputError, display_name
from gpuphong.maths import prototypes
from gpuphong.scene.shapes import Mesh, mesh_of


def is_stl(path: Path) -> bool:
    """Returns whether the name is that of an STL file, compressed or not."""
    return ".stl" in [suffix.lower() for suffix in path.suffixes[-2:]]


def read_mesh(path: Path) -> Mesh:
    from gpuphong.readers.formats.obj import read_obj
    from gpuphong.readers.formats.stl import read_stl

    if not is_stl(path):
        return read_obj(path)
    triangles = read_stl(path)
    if not len(triangles):
        raise InputError(f"{display_name(path)}: no triangles found")
    return mesh_of(triangles)


def prototype_of_mesh(mesh: Mesh) -> prototypes.Prototype:
    """Returns a prototype that rotates about the origin, or about its middle if the origin lies outside."""
    vertices = np.asarray(mesh.vertices, np.float64)
    low = vertices.min(axis=0, initial=np.inf)
    high = vertices.max(axis=0, initial=-np.inf)
    is_origin_outside = len(vertices) > 0 and ((low >= 0) | (high <= 0)).any()
    pivot = (low + high) / 2 if is_origin_outside else 0
    normals = None if mesh.normals is None else np.asarray(mesh.normals, np.float64)
    return prototypes.mesh(vertices - pivot, np.asarray(mesh.faces), normals)


def read_prototype(path: Path) -> prototypes.Prototype:
    try:
        return prototype_of_mesh(read_mesh(path))
    except FieldError as error:
        raise InputError(f"{display_name(path)}: as a particle's shape: {error}") from None
