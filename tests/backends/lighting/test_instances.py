"""Each prototype against its closed form, or against the same surface made of other primitives."""

import itertools

import numpy as np
import pytest

from backends.lighting.rigs import WHITE, along, cube, near, pixels, seen, stage, values
from gpuphong import Camera, Cylinders, Ellipsoids, InputError, Light, Mesh, Spheres
from gpuphong.maths import prototypes
from gpuphong.maths.hull import face_planes, hull_faces
from gpuphong.scene.shapes import Instances
from support import assert_same_picture

CORNERS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))
VIEW = Camera(position=(4, 5, 7), look_at=(0, 0, 0), fov=30)


def instance_of(prototype, center=(0, 0, 0), scale=1.0):
    return Instances(
        np.array([center], float), np.full((1, 3), scale), np.array([1.0, 0, 0, 0]), (prototype,), np.array(0)
    )


def picture(backend, objects):
    return pixels(backend, stage(objects, [Light(position=(-5, 9, 6))], VIEW, size=(64, 64)))


def test_an_ellipsoid_is_hit_where_its_equation_holds(backend):
    """Half axes 2, 1, 0.5 and a quarter turn about z give x^2 + (y / 2)^2 + (2 z)^2 = 1 in the world.

    At x = 0.6, y = 0.96 that gives z = 0.32, and the normal is along (x, y / 4, 4 z).
    """
    shape = Ellipsoids((0, 0, 0), (2, 1, 0.5), (5, 0, 0, 5))
    camera = along((0.6, 0.96, 9), (0, 0, -1))
    assert seen(backend, shape, camera=camera, layer="depth") == pytest.approx(9 - 0.32, abs=1e-4)
    normal = np.array([0.6, 0.24, 1.28])
    assert seen(backend, shape, camera=camera, layer="normal") == near(normal / np.linalg.norm(normal))


def test_from_inside_an_ellipsoid_its_surface_is_seen(backend):
    shape = Ellipsoids((0, 0, 0), (2, 1, 0.5))
    assert seen(backend, shape, camera=along((0.5, 0, 0), (1, 0, 0)), layer="depth") == pytest.approx(1.5)


@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (1e-9, 0), (1, 1e6)])
def test_a_lit_ellipsoid_never_shades_itself(backend, unit, offset):
    """The light is at the eye, so all that is seen is lit."""
    eye = np.array([4, 5, 7]) * unit + offset
    shape = Ellipsoids(np.full(3, offset), np.array([2, 1, 0.1]) * unit, (1, 2, 3, 4), material=WHITE)
    scene = stage(shape, [Light(position=eye)], Camera(position=eye, look_at=[offset] * 3), size=(48, 48))
    is_hit = values(backend, scene, "id") == 0
    assert is_hit.sum() > 100 and (values(backend, scene)[is_hit] > 0).all()


def test_a_zero_axis_is_a_disc_and_a_zero_quaternion_is_no_rotation(backend):
    shapes = Ellipsoids([(0, 0, 5), (0, 0, 0)], [(0, 0, 0), (1, 1, 0)], (0, 0, 0, 0))
    camera = along((0.9, 0, 9), (0, 0, -1))
    assert seen(backend, shapes, camera=camera, layer="depth") == pytest.approx(9, abs=1e-3)
    assert seen(backend, shapes, camera=camera, layer="id") == 1


def test_wrong_ellipsoids_are_refused_by_name():
    for keys, cause in [
        ({"radii": (1, -1, 1)}, r"radii\[1\].*at least 0"),
        ({"radii": (1, 1)}, "radii: expected 3 numbers"),
        ({"radii": (1, 1, 1), "orientation": (1, 0, np.nan, 0)}, "orientation.*finite"),
        ({"radii": np.ones((2, 3))}, "radii: expected 1 rows"),
        ({"radii": (1, 1, 1), "opacity": 1.5}, "opacity.*at most 1"),
    ]:
        with pytest.raises(InputError, match=cause):
            Ellipsoids((0, 0, 0), **keys)


SAME = {
    "polyhedron": lambda: (
        prototypes.polyhedron(np.vstack([CORNERS, CORNERS / 2, [[1, 0, 0]]])),
        [cube(None)],
    ),
    "mesh": lambda: (prototypes.mesh(CORNERS, cube(None).faces[:9]), [Mesh(CORNERS, cube(None).faces[:9])]),
    "capsule": lambda: (
        prototypes.capsule(0, 2),
        [Spheres([(-1, 0, 0), (1, 0, 0)], 1), Cylinders((-1, 0, 0), (1, 0, 0), 1, capped=False)],
    ),
    "union": lambda: (
        prototypes.sphere_union(CORNERS * 0.6, np.linspace(0.5, 0.9, 8)),
        [Spheres(CORNERS * 0.6, np.linspace(0.5, 0.9, 8))],
    ),
}


@pytest.mark.parametrize("name", SAME)
def test_a_prototype_looks_like_the_same_surface_made_of_other_primitives(backend, name):
    prototype, others = SAME[name]()
    assert_same_picture(picture(backend, instance_of(prototype)), picture(backend, others))


def test_a_rounded_polyhedron_lies_at_its_radius_from_faces_edges_and_corners(backend):
    for direction in ([1, 0, 0], [1, 1, 0], [1, 1, 1]):
        camera = along(np.multiply(direction, 3), np.negative(direction))
        depth = seen(backend, instance_of(prototypes.polyhedron(CORNERS, 0.25)), camera=camera, layer="depth")
        assert depth == pytest.approx(2 * np.linalg.norm(direction) - 0.25, abs=1e-4)


def test_a_hull_holds_every_point_and_is_closed():
    """By Euler's formula, a closed surface of triangles has 2 V - 4 of them."""
    points = np.random.default_rng(0).normal(size=(300, 3))
    faces = hull_faces(points)
    planes = face_planes(points, faces)
    assert (points @ planes[:, :3].T - planes[:, 3]).max() < 1e-9
    assert len(faces) == 2 * len(np.unique(faces)) - 4
    assert len(prototypes.polyhedron(CORNERS).planes) == 6


@pytest.mark.parametrize("exponents", [(1, 1), (1.5, 8), (8, 1.5), (4, 4), (100, 100)])
def test_a_superquadric_lies_within_its_size(exponents):
    prototype = prototypes.superquadric(*exponents)
    directions = np.random.default_rng(0).normal(size=(20_000, 3))
    assert (
        0.98
        < (prototype.support(directions) / np.linalg.norm(directions, axis=1)).max() / prototype.size
        <= 1
    )
