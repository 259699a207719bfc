"""The convex hull of a few points."""

import numpy as np

from gpuphong.aliases import Array

# Points count as flat within this share of their size, since coordinates in files have about seven digits.
FLAT = 1e-6
TINY_LENGTH = 1e-300  # keeps a vector of length 0 from being divided by 0


def face_planes(points: Array, faces: Array) -> Array:
    """Returns (F, 4): the unit normal of each counter-clockwise face, and its distance from the origin."""
    a, b, c = points[faces.T]
    normals = np.cross(b - a, c - a)
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), TINY_LENGTH)
    return np.column_stack([normals, (normals * a).sum(axis=1)])


def _distances_from_mean(points: Array) -> Array:
    return np.asarray(np.linalg.norm(points - points.mean(axis=0), axis=1))


def spanning(points: Array) -> list[int]:
    """Returns rows that lie far apart: 1 for a point, 2 for a line, 3 for a plane and 4 for a volume."""
    rows = [int(_distances_from_mean(points).argmax())]
    # What is left of each point's offset, once the directions found so far are taken out of it.
    residuals = points - points[rows[0]]
    tolerance = FLAT * np.abs(residuals).max()
    while len(rows) < 4:
        lengths = np.linalg.norm(residuals, axis=1)
        if not lengths.max() > tolerance:
            break
        farthest = int(lengths.argmax())
        rows.append(farthest)
        direction = residuals[farthest] / lengths.max()
        residuals = residuals - np.outer(residuals @ direction, direction)
    return rows


def _horizon(faces: Array) -> list[tuple[int, int]]:
    """Returns the directed edges that belong to only one of the (F, 3) faces."""
    edges = set()
    for a, b, c in faces.tolist():
        edges.update([(a, b), (b, c), (c, a)])
    return [(start, end) for start, end in sorted(edges) if (end, start) not in edges]


def hull_faces(points: Array) -> Array:
    """Returns the hull of points that span a volume, as (F, 3) rows, counter-clockwise from outside.

    It grows a tetrahedron by one point at a time, the farthest first.
    """
    a, b, c, d = spanning(points)
    faces = np.array([[a, b, c], [a, c, d], [a, d, b], [b, d, c]])
    planes = face_planes(points, faces)
    is_inside_out = planes[0, :3] @ points[d] > planes[0, 3]
    if is_inside_out:
        faces = faces[:, ::-1]
        planes = -planes
    tolerance = FLAT * np.ptp(points, axis=0).max()
    for row in np.argsort(-_distances_from_mean(points), kind="stable").tolist():
        is_visible = planes[:, :3] @ points[row] - planes[:, 3] > tolerance
        new_faces = [(start, end, row) for start, end in _horizon(faces[is_visible])]
        if new_faces:
            faces = np.concatenate([faces[~is_visible], new_faces])
            planes = np.concatenate([planes[~is_visible], face_planes(points, np.array(new_faces))])
    return faces


def flat_hull(points: Array) -> Array:
    """Returns the rows of the hull's corners, in order, for points that span only a plane."""
    a, b, c = points[spanning(points)[:3]]
    normal = np.cross(b - a, c - a)
    # In a pyramid over the points, the corners are the vertices that share a face with the apex.
    apex = points.mean(axis=0) + normal * np.ptp(points, axis=0).max() / np.linalg.norm(normal)
    apex_row = len(points)
    faces = hull_faces(np.vstack([points, apex]))
    side_faces = faces[(faces == apex_row).any(axis=1)]
    rows = np.unique(side_faces)[:-1]
    offsets = points[rows] - points[rows].mean(axis=0)
    angles = np.arctan2(offsets @ np.cross(normal, b - a), offsets @ (b - a))
    return np.asarray(rows[np.argsort(angles)])
