"""Planes, polygons, meshes, cylinders and cones, and the seams where their parts meet."""

import itertools

import numpy as np
import pytest

from backends.lighting.rigs import GLOWING, WHITE, along, cube, flat, floor, near, only, seen, stage, values
from gpuphong import Camera, Cylinders, Light, Mesh, Plane, Polygon, Spheres


def test_a_plane_reaches_the_horizon(backend):
    """The middle row runs level, and so misses. The one below drops 1e-5 for each unit, from a
    height of 1.
    """
    camera = Camera(position=(0, 1, 0), look_at=(0, 1, -1), fov=np.degrees(3e-5))
    depth = values(backend, stage([floor()], [], camera, size=(1, 3)), "depth")
    assert depth[:, 0].tolist() == pytest.approx([np.inf, np.inf, 1e5], rel=1e-4)


@pytest.mark.parametrize("order", [1, -1])
def test_a_concave_polygon_covers_its_own_cells_once(backend, order):
    """The polygon is a letter E of glass, seen against a white background."""
    outline = [(0, 0), (3, 0), (3, 1), (1, 1), (1, 2), (2, 2), (2, 3), (1, 3), (1, 4), (3, 4), (3, 5), (0, 5)]
    letter = Polygon([(x, y, 0) for x, y in outline[::order]], material=only(transmission=0.5))
    scene = stage([letter], [], flat((1.5, 2.5, 4), (1.5, 2.5, 0), 5), size=(12, 20), background=1)
    covered = np.kron([[1, 1, 1], [1, 0, 0], [1, 1, 0], [1, 0, 0], [1, 1, 1]], np.ones((4, 4)))
    assert values(backend, scene)[..., 0] == pytest.approx(1 - covered / 2)


CORNERS = [(0, 0, 0), (4, 0, 0), (0, 4, 0)]
TILTS = [(0, 0, 9), (3, 0, 4), (0, 0.8, 0.6)]


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(
    "triangle", [Mesh(CORNERS, [(0, 1, 2)], TILTS, material=WHITE), Polygon(CORNERS, TILTS, material=WHITE)]
)
def test_vertex_normals_are_blended(backend, triangle, side):
    """At (2, 1) the corners weigh 1/4, 1/2 and 1/4, so their unit normals add up to (0.3, 0.2, 0.8)."""
    parts = (
        [triangle],
        [Light(type="directional", direction=(0, 0, -side))],
        along((2, 1, side), (0, 0, -side)),
    )
    assert seen(backend, *parts, layer="normal") == near(np.divide([0.3, 0.2, 0.8], side * 0.77**0.5))
    assert seen(backend, *parts) == near([0.8 / 0.77**0.5] * 3)


def test_a_flat_mesh_stays_flat_beside_a_smooth_one(backend):
    objects = [Mesh(np.add(CORNERS, 9), [(0, 1, 2)], TILTS), Polygon(CORNERS)]
    assert seen(backend, objects, [], along((2, 1, 1), (0, 0, -1)), layer="normal") == near([0, 0, 1])


# From y = 0 to y = 4. The cones narrow by 3 over that height, so their sides have N = (0.8, 0.6, 0) on +x.
TUBE = (3, 3)
CONE = (3, 0)
STUMP = (4, 1)


@pytest.mark.parametrize(
    ("radii", "capped", "origin", "direction", "distance", "normal"),
    [
        (TUBE, True, (9, 1, 1.8), (-1, 0, 0), 6.6, (0.8, 0, 0.6)),
        (TUBE, True, (0, 9, 0), (0, -1, 0), 5, (0, 1, 0)),
        (TUBE, True, (2, -9, 0), (0, 1, 0), 9, (0, -1, 0)),
        (TUBE, True, (0, 1, 0), (0, 1, 0), 3, (0, -1, 0)),
        (TUBE, True, (3.01, 9, 0), (0, -1, 0), np.inf, (0, 0, 0)),
        (TUBE, True, (9, 4.01, 0), (-1, 0, 0), np.inf, (0, 0, 0)),
        (TUBE, False, (0, 9, 0), (0, -1, 0), np.inf, (0, 0, 0)),
        (TUBE, False, (2, 9, 0), (0, -1, 0), np.inf, (0, 0, 0)),
        (TUBE, False, (0, 6, 0), (3, -4, 0), 5, (-1, 0, 0)),
        (CONE, True, (9, 2, 0), (-1, 0, 0), 7.5, (0.8, 0.6, 0)),
        (CONE, True, (1.5, 9, 0), (0, -1, 0), 7, (0.8, 0.6, 0)),
        (CONE, True, (1.5, -9, 0), (0, 1, 0), 9, (0, -1, 0)),
        (CONE, False, (1.5, -9, 0), (0, 1, 0), 11, (-0.8, -0.6, 0)),
        (CONE, True, (9, 6, 0), (-1, 0, 0), np.inf, (0, 0, 0)),  # through the cone's mirror image
        (CONE, True, (4.5, 6, 0), (-3, -4, 0), 5, (0.8, 0.6, 0)),  # parallel to the far side
        (STUMP, True, (0, 9, 0), (0, -1, 0), 5, (0, 1, 0)),
        (STUMP, False, (0, 9, 0), (0, -1, 0), np.inf, (0, 0, 0)),
        (STUMP, True, (2.5, 9, 0), (0, -1, 0), 7, (0.8, 0.6, 0)),
    ],
)
def test_cylinders_and_cones(backend, radii, capped, origin, direction, distance, normal):
    ends = (0, 0, 0), (0, 4, 0)
    for order in (1, -1):
        parts = [Cylinders(*ends[::order], *radii[::order], capped)], [], along(origin, direction)
        assert seen(backend, *parts, layer="depth") == near(distance)
        assert seen(backend, *parts, layer="normal") == near(normal)


@pytest.mark.parametrize("capped", [True, False])
def test_a_ray_down_the_axis_hits_a_cones_point(backend, capped):
    parts = [Cylinders((0, 0, 0), (0, 4, 0), *CONE, capped)], [], along((0, 9, 0), (0, -1, 0))
    assert seen(backend, *parts, layer="depth") == near(5, 0.01)
    assert np.linalg.norm(seen(backend, *parts, layer="normal")) == near(1)


def octahedron(material):
    vertices = np.concatenate([np.eye(3), -np.eye(3)])
    return Mesh(vertices, list(itertools.product((0, 3), (1, 4), (2, 5))), material=material)


def box_of_planes(material):
    return [Plane(side, side, material=material) for side in np.concatenate([np.eye(3), -np.eye(3)])]


# Seen from the origin along z, the centres of many pixels lie exactly on their edges, corners and rims.
ROOMS = {
    "cube": lambda material: [cube(material)],
    "octahedron": lambda material: [octahedron(material)],
    "planes": box_of_planes,
    "can": lambda material: [Cylinders((0, 0, -1), (0, 0, 1), 1, material=material)],
    "can on its side": lambda material: [Cylinders((-1, 0, 0), (1, 0, 0), 1, material=material)],
    "cone": lambda material: [Cylinders((0, 0, -1), (0, 0, 1), 1, 0, material=material)],
    "cone from below": lambda material: [Cylinders((0, 0, 1), (0, 0, -1), 1, 0, material=material)],
}
for_each_room = pytest.mark.parametrize("room", ROOMS.values(), ids=ROOMS)
# 41 pixels, each 0.1 wide at a distance of 1.
WIDE = {"camera": along((0, 0, 0), (0, 0, -1), fov=2 * np.degrees(np.arctan(2.05))), "size": (41, 41)}
OUTSIDE = [Light(position=corner) for corner in [(5, 4, 3), (-4, 5, -3), (3, -5, -4), (-5, -3, 4)]]


@for_each_room
def test_no_eye_ray_leaves_a_closed_room(backend, room):
    assert values(backend, stage(room(GLOWING), **WIDE)).min() == 1


@for_each_room
def test_no_light_enters_a_closed_room(backend, room):
    assert np.count_nonzero(values(backend, stage(room(WHITE), OUTSIDE, **WIDE))) == 0


@for_each_room
def test_no_corner_of_a_room_is_hidden_from_a_light_inside(backend, room):
    scene = stage(room(WHITE), [Light(position=(0.1, 0.05, 0.02))], **WIDE)
    assert np.count_nonzero(values(backend, scene) == 0) == 0


@for_each_room
def test_no_mirror_ray_leaves_a_closed_room(backend, room):
    assert np.count_nonzero(values(backend, stage(room(only(reflection=1)), background=1, **WIDE))) == 0


@pytest.mark.parametrize("name", [name for name in ROOMS if name != "planes"])
def test_shadow_rays_cross_a_seam_once(backend, name):
    """A dome about a light in a room of glass gets exactly its transmission. The camera is at the light, and
    sees the dome through glass that bends nothing: 0.5 * 0.5.
    """
    objects = [*ROOMS[name](only(transmission=0.5, ior=1)), Spheres((0, 0, 0), 4, material=WHITE)]
    rendered = values(backend, stage(objects, [Light(position=(0, 0, 0))], **WIDE))
    assert rendered == pytest.approx(0.25, abs=1e-4)


def test_sunlight_crosses_a_grid_of_glass_triangles_once(backend):
    """Every second pixel lies under an edge of the grid, and every fourth under a corner that six triangles
    share.
    """
    x, z = np.mgrid[-8:9, -8:9].reshape(2, -1)
    cells = np.flatnonzero((x < 8) & (z < 8))[:, None]
    faces = np.concatenate([cells + np.array([0, 1, 18]), cells + np.array([0, 18, 17])])
    roof = Mesh(np.column_stack([x, 3 + (x * z) % 3, z]), faces, material=only(transmission=0.5))
    sun = Light(type="directional", direction=(0, -1, 0))
    camera = flat((0, 1, 0), (0, 0, 0), 12.5, up="z")
    assert values(backend, stage([floor(), roof], [sun], camera, size=(25, 25))) == pytest.approx(0.5)


def test_no_ray_slips_past_the_rim_of_a_slanted_can(backend):
    """A narrow view from inside, at points of the rim, so that a gap of a few roundings would be
    pixels wide.
    """
    axis = np.array([2, 3, 6]) / 7
    across = np.array([[3, -6, 2], [6, 2, -3]]) / 7
    for angle, tip in itertools.product((0.3, 2, 4), (1, 0.4)):
        rim = axis + tip * (np.cos(angle) * across[0] + np.sin(angle) * across[1])
        camera = along((0.1, 0, 0), rim - (0.1, 0, 0), fov=2e-4)
        can = Cylinders(-axis, axis, 1, tip, material=only(ambient=1, diffuse=1))
        assert values(backend, stage([can], OUTSIDE, camera, size=(16, 16))) == pytest.approx(1)
