"""The convex hull of a few points."""

import numpy as np

from gpuphong.aliases import Array

FLAT = 1e-6  # of the points' size: coordinates in files have about seven digits


def face_planes(points: Array, faces: Array) -> Array:
    """(F, 4): the unit normal of each counter-clockwise face, and its distance from the origin along it."""
    a, b, c = points[faces.T]
    normals = np.cross(b - a, c - a)
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    return np.column_stack([normals, (normals * a).sum(axis=1)])


def spanning(points: Array) -> list[int]:
    """Rows that lie far apart: one for a point, two for a line, three for a plane and four for a body."""
    rows = [int(np.linalg.norm(points - points.mean(axis=0), axis=1).argmax())]
    rest = points - points[rows[0]]
    least = FLAT * np.abs(rest).max()
    while len(rows) < 4 and (lengths := np.linalg.norm(rest, axis=1)).max() > least:
        rows.append(int(lengths.argmax()))
        way = rest[rows[-1]] / lengths.max()
        rest = rest - np.outer(rest @ way, way)
    return rows


def hull_faces(points: Array) -> Array:
    """(F, 3) rows of points that span a body, counter-clockwise from outside. The farthest go in first."""
    a, b, c, d = spanning(points)
    faces = np.array([[a, b, c], [a, c, d], [a, d, b], [b, d, c]])
    planes = face_planes(points, faces)
    if planes[0, :3] @ points[d] > planes[0, 3]:
        faces, planes = faces[:, ::-1], -planes
    least = FLAT * np.ptp(points, axis=0).max()
    for row in np.argsort(-np.linalg.norm(points - points.mean(axis=0), axis=1), kind="stable").tolist():
        is_seen = planes[:, :3] @ points[row] - planes[:, 3] > least
        edges = {(face[n], face[(n + 1) % 3]) for face in faces[is_seen].tolist() for n in range(3)}
        if new := [(one, other, row) for one, other in sorted(edges) if (other, one) not in edges]:
            faces = np.concatenate([faces[~is_seen], new])
            planes = np.concatenate([planes[~is_seen], face_planes(points, np.array(new))])
    return faces


def outline_of(points: Array) -> Array:
    """The rows, in order, of the corners of points that span a plane."""
    a, b, c = points[spanning(points)[:3]]
    normal = np.cross(b - a, c - a)
    apex = points.mean(axis=0) + normal * np.ptp(points, axis=0).max() / np.linalg.norm(normal)
    faces = hull_faces(np.vstack([points, apex]))
    rows = np.unique(faces[(faces == len(points)).any(axis=1)])[:-1]
    offsets = points[rows] - points[rows].mean(axis=0)
    return np.asarray(rows[np.argsort(np.arctan2(offsets @ np.cross(normal, b - a), offsets @ (b - a)))])
