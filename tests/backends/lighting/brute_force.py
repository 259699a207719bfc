"""Every ray against every primitive, in float64, with school formulas that share nothing with the
renderer's. Arrays are (rays, primitives), with a last axis of 3 for vectors.
"""

import functools

import numpy as np

from gpuphong import Cylinders, Plane, Spheres

_STEP_BACK = 1e-5  # the scenes are framed on spheres whose radius is about 1


def dot(a, b):
    return (a * b).sum(axis=-1)


def unit(a):
    return a / np.sqrt(dot(a, a))[..., None]


def eye_rays(scene, shift=(0, 0)):
    """Returns the rays through each pixel's centre, moved by `shift` pixels."""
    camera = scene.camera
    width, height = scene.render.size
    eye = np.array(camera.position)
    forward = unit(camera.look_at - eye)
    right = unit(np.cross(forward, camera.up))
    row, column = np.indices((height, width)).reshape(2, -1, 1) + 0.5 + np.reshape(shift, (2, 1, 1))
    aside = (right * (column - width / 2) + np.cross(right, forward) * (height / 2 - row)) / height
    if camera.projection == "orthographic":
        return eye + aside * camera.height, forward + 0 * aside
    return eye + 0 * aside, unit(forward + aside * 2 * np.tan(np.radians(camera.fov / 2)))


def _quadratic(a, half_b, c):
    root = np.sqrt(half_b**2 - a * c)
    return [(-half_b - root) / a, (-half_b + root) / a]


def _spheres(shape, origin, direction):
    offset = origin - shape.center
    radius = shape.radius
    middle = -dot(offset, direction)
    miss = np.sqrt(dot(*[np.cross(offset, direction)] * 2))
    half = np.sqrt((radius - miss) * (radius + miss))
    return [middle - half, middle + half]


def _cones(shape, origin, direction):
    start = dot(shape.base - origin, direction)  # even float64 cannot square the distance of a far camera
    span = shape.apex - shape.base
    offset = origin + direction * start[..., None] - shape.base
    tip = shape.radius if shape.apex_radius is None else shape.apex_radius
    share = dot(offset, span) / dot(span, span)
    rate = dot(direction, span) / dot(span, span)
    aside = offset - share[..., None] * span
    drift = direction - rate[..., None] * span
    radius = shape.radius + share * (tip - shape.radius)
    growth = rate * (tip - shape.radius)
    a = dot(drift, drift) - growth**2
    half_b = dot(aside, drift) - radius * growth
    c = dot(aside, aside) - radius**2
    crossings = [np.where(abs(share + rate * t - 0.5) <= 0.5, t, np.nan) for t in _quadratic(a, half_b, c)]
    caps = [(end - share) / rate for end in (0, 1) if shape.capped]
    crossings += [np.where((a * t + 2 * half_b) * t + c <= 0, t, np.nan) for t in caps]
    return [start + t for t in crossings]


def _triangles(shape, origin, direction):
    """Cramer's rule. Each face is a column of its own, since the mesh is one object."""
    a, b, c = shape.vertices[shape.faces].transpose(1, 0, 2)
    normal = np.cross(b - a, c - a)
    moment = np.cross(a - origin, direction)
    determinants = np.array([dot(a - origin, normal), dot(moment, a - c), dot(moment, b - a)])
    t, u, v = determinants / dot(direction, normal)
    return list(np.where((u <= 0) & (v <= 0) & (u + v >= -1), t, np.nan).T[..., None])


def _plane(shape, origin, direction):
    return [dot(shape.point - origin, shape.normal) / dot(direction, shape.normal)]


def nearest(objects, origin, direction):
    """Returns each ray's distance, and its object's number, which is -1 for none."""
    columns = []
    with np.errstate(invalid="ignore", divide="ignore"):
        for shape in objects:
            intersect = {Spheres: _spheres, Cylinders: _cones, Plane: _plane}.get(type(shape), _triangles)
            crossings = np.array(intersect(shape, origin[:, None], direction[:, None]))
            columns.append(np.where(crossings > 0, crossings, np.inf).min(axis=0))
    distances = np.concatenate(columns, axis=1)
    t = distances.min(axis=1)
    return t, np.where(np.isfinite(t), distances.argmin(axis=1), -1)


def first_hits(scene, shift):
    """Returns (H, W, 3): the object, the depth, and whether the scene's one point light reaches the
    side that is seen.
    """
    origin, direction = eye_rays(scene, shift)
    t, number = nearest(scene.objects, origin, direction)
    short_of_hit = origin + direction * np.where(number < 0, 0, t - _STEP_BACK)[:, None]
    to_light = scene.lights[0].position - short_of_hit
    is_lit = nearest(scene.objects, short_of_hit, unit(to_light))[0] ** 2 > dot(to_light, to_light)
    depth = t * dot(direction, unit(np.subtract(scene.camera.look_at, scene.camera.position)))
    hits = np.stack([number, depth, is_lit & (number >= 0)], axis=1)
    return hits.astype(float).reshape(*scene.render.size[::-1], 3)


@functools.cache
def verdict(scene):
    """Returns the object, depth and light of each pixel, and which pixels are over a twentieth of one
    from any edge.
    """
    middle = first_hits(scene, (0, 0))
    around = [first_hits(scene, shift) for shift in ((0.05, 0), (-0.03, 0.04), (-0.03, -0.04))]
    is_sure = np.all([(shifted == middle)[..., ::2].all(axis=2) for shifted in around], axis=0)
    assert is_sure.mean() > 0.85
    return middle[..., 0], middle[..., 1], middle[..., 2] > 0, is_sure
