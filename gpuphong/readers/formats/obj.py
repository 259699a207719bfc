"""The polygons of a Wavefront OBJ file."""

import math
from array import array
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import InputError, display_name, quoted
from gpuphong.limits import MAX_MAGNITUDE, MAX_POLYGON_VERTICES
from gpuphong.maths.triangulation import triangulate_faces
from gpuphong.readers.parsing.text import read_text
from gpuphong.scene.shapes import Mesh

_MAX_BYTES = 512 << 20
_NO_NORMAL = -1


def read_obj(path: Path) -> Mesh:
    """Returns all faces as triangles, in file order. Statements other than v, vn and f are ignored."""
    contents = _Contents(path)
    for line, (keyword, *fields) in _statements(read_text(path, _MAX_BYTES)):
        contents.add(line, keyword.lower(), fields)
    return contents.mesh()


def _statements(text: str) -> Iterator[tuple[int, list[str]]]:
    """Yields the line on which each statement starts, and its words. A backslash continues a line."""
    words: list[str] = []
    first_line = 1
    for line, content in enumerate(text.split("\n"), 1):
        if not words:
            first_line = line
        content = content.partition("#")[0].rstrip()
        words += content.removesuffix("\\").split()
        if words and not content.endswith("\\"):
            yield first_line, words
            words = []
    if words:
        yield first_line, words


class _Contents:
    """The vertices, normals and faces read so far, in flat arrays. A corner is a vertex of one face."""

    def __init__(self, path: Path) -> None:
        self.name = display_name(path)
        self.vertices = array("d")
        self.normals = array("d")
        self.corner_vertices = array("q")
        self.corner_normals = array("q")
        self.face_sizes = array("q")
        self.face_lines = array("q")

    def add(self, line: int, keyword: str, fields: list[str]) -> None:
        if keyword == "v":
            self.vertices.extend(self._vector(line, fields))
        elif keyword == "vn":
            # Exporters write NaN for the normal of a face with no area; zero means the face's own.
            is_undefined = any("nan" in field.lower() for field in fields)
            self.normals.extend([0.0] * 3 if is_undefined else self._vector(line, fields))
        elif keyword == "f":
            self._face(line, fields)

    def _error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.name}:{line}: {cause}")

    def _vector(self, line: int, fields: list[str]) -> list[float]:
        if len(fields) < 3:
            raise self._error(line, f"expected x, y and z, found {quoted(' '.join(fields))}")
        values = []
        for axis, field in zip("xyz", fields, strict=False):
            try:
                value = float(field)
            except ValueError:
                value = math.nan
            if not abs(value) <= MAX_MAGNITUDE:
                raise self._error(line, f"expected a number for {axis}, found {quoted(field)}")
            values.append(value)
        return values

    def _face(self, line: int, corners: list[str]) -> None:
        if not 3 <= len(corners) <= MAX_POLYGON_VERTICES:
            raise self._error(line, f"expected 3 to {MAX_POLYGON_VERTICES} vertices, found {len(corners)}")
        vertex_count = len(self.vertices) // 3
        normal_count = len(self.normals) // 3
        for corner in corners:
            vertex, _, texture_and_normal = corner.partition("/")
            _, _, normal = texture_and_normal.partition("/")
            self.corner_vertices.append(self._row(line, vertex, vertex_count, "vertex"))
            self.corner_normals.append(
                self._row(line, normal, normal_count, "normal") if normal else _NO_NORMAL
            )
        self.face_sizes.append(len(corners))
        self.face_lines.append(line)

    def _row(self, line: int, field: str, count: int, what: str) -> int:
        """Returns the row of an index, which counts from 1, or if negative, back from the `count` so far."""
        try:
            index = int(field)
        except ValueError:
            index = 0
        if not 0 < abs(index) <= _MAX_BYTES:
            raise self._error(line, f"expected the number of a {what}, counted from 1, found {quoted(field)}")
        if index < -count:
            raise self._error(line, f"there is no {what} {index}; only {count} come before this line")
        return index - 1 if index > 0 else count + index

    def mesh(self) -> Mesh:
        if not self.face_sizes:
            raise InputError(f"{self.name}: no faces (f); points, lines and curved patches are not drawn")
        vertices = np.reshape(self.vertices, (-1, 3))
        normals = np.reshape(self.normals, (-1, 3))
        corner_vertices = np.asarray(self.corner_vertices)
        corner_normals = np.asarray(self.corner_normals)
        self._check_rows(corner_vertices, len(vertices), "vertex")
        self._check_rows(corner_normals, len(normals), "normal")
        triangles = self._triangles(vertices, corner_vertices)
        # A mesh has one normal a vertex, so a vertex on a crease is there once for each of its normals.
        normals = np.vstack([np.zeros(3), normals])  # row 0 is for corners that have none
        corner_keys = corner_vertices * len(normals) + corner_normals + 1
        distinct_keys, corner_rows = np.unique(corner_keys, return_inverse=True)
        vertex_rows, normal_rows = np.divmod(distinct_keys, len(normals))
        vertex_normals = normals[normal_rows] if normal_rows.any() else None
        return Mesh(vertices[vertex_rows], corner_rows[triangles], vertex_normals)

    def _check_rows(self, rows: Array, count: int, what: str) -> None:
        is_beyond = rows >= count
        if is_beyond.any():
            corner = int(is_beyond.argmax())
            face = int(np.searchsorted(np.cumsum(self.face_sizes), corner, "right"))
            line = self.face_lines[face]
            raise self._error(line, f"there is no {what} {rows[corner] + 1}; the file has {count}")

    def _triangles(self, vertices: Array, corner_vertices: Array) -> Array:
        """Returns (M, 3) corners, numbered through the file. Faces of one size are split together."""
        sizes = np.asarray(self.face_sizes)
        starts = np.cumsum(sizes) - sizes
        groups = []
        for size in np.unique(sizes):
            corners = starts[sizes == size, None] + np.arange(size)
            groups.append(corners.ravel()[triangulate_faces(vertices, corner_vertices[corners])])
        triangles = np.concatenate(groups)
        return triangles[np.argsort(triangles[:, 0], kind="stable")]
