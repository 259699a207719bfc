import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpuphong.maths.triangulation import triangulate

SQUARE = [(0, 0), (4, 0), (4, 4), (0, 4)]
# Each polygon has its vertices and its area, counted in unit squares.
POLYGONS = {
    "square": (SQUARE, 16),
    "closed twice": ([*SQUARE, (0, 0)], 16),
    "stuttering": ([corner for corner in SQUARE for _ in range(3)], 16),
    "divided edges": ([(0, 0), (1, 0), (2, 0), (4, 0), (3, 1), (2, 2), (0, 4), (0, 1)], 8),
    "dart": ([(0, 0), (2, 1), (4, 0), (2, 4)], 6),
    "corner on a diagonal": ([(0, 0), (4, 0), (4, 2), (2, 2), (2, 4), (0, 4)], 12),
    "spike": ([(0, 0), (4, 0), (4, 2), (6, 2), (6, 5), (6, 2), (4, 2), (4, 4), (0, 4)], 16),
    "keyhole": ([*SQUARE, (0, 0), (1, 1), (1, 3), (3, 3), (3, 1), (1, 1)], 12),
    "straight slit": ([*SQUARE, (0, 1), (1, 1), (1, 3), (3, 3), (3, 1), (1, 1), (0, 1)], 12),
    "hole at a corner": ([*SQUARE, (0, 0), (1, 2), (2, 1)], 14.5),
    "bent slit": ([*SQUARE, (0, 0), (2, 1), (1, 2), (1, 3), (3, 3), (3, 2), (1, 2), (2, 1)], 14),
    "touching squares": ([(0, 0), (1, 0), (1, 1), (2, 1), (2, 2), (1, 2), (1, 1), (0, 1)], 2),
}


def in_space(polygon):
    return np.pad(np.asarray(polygon, float), ((0, 0), (0, 1)))


def areas(points, triangles):
    a, b, c = points[triangles].transpose(1, 0, 2)
    return np.cross(b - a, c - a)[:, 2] / 2


def assert_covers(points, triangles, area):
    """Triangles on a polygon's vertices cover it if they all have its winding and add up to its area."""
    triangle_areas = areas(points, triangles) * np.sign(area)
    assert (triangle_areas > 0).all()
    assert triangle_areas.sum() == pytest.approx(abs(area))


def shoelace(points):
    return np.cross(points, np.roll(points, -1, axis=0))[:, 2].sum() / 2


def polar(radii):
    angles = np.linspace(0, 2 * np.pi, len(radii), endpoint=False)
    return in_space(np.stack([np.cos(angles), np.sin(angles)], axis=1) * np.asarray(radii)[:, None])


@pytest.mark.parametrize("name", POLYGONS)
@pytest.mark.parametrize("winding", [1, -1])
@pytest.mark.parametrize(("scale", "origin"), [(1, 0), (1e-10, 0), (1e12, 0), (1, 1e6)])
def test_polygon_is_covered_from_any_start_in_any_plane_and_unit(name, winding, scale, origin):
    polygon, area = POLYGONS[name]
    rng = np.random.default_rng(0)
    for start in range(len(polygon)):
        points = np.roll(in_space(polygon)[::winding], start, axis=0)
        rotation = np.linalg.qr(rng.normal(size=(3, 3)))[0] if start else np.eye(3)
        assert_covers(points, triangulate(points @ rotation * scale + origin), winding * area)


def test_vertices_along_an_edge_are_kept_so_that_neighbours_meet_without_cracks():
    points = in_space(POLYGONS["divided edges"][0])
    assert set(triangulate(points).ravel()) == set(range(len(points)))


def test_a_triangle_is_itself():
    assert triangulate(np.eye(3)).tolist() == [[0, 1, 2]]


@pytest.mark.parametrize("polygon", [[(1, 1)] * 5, [(0, 0), (1, 1), (3, 3), (2, 2)]])
def test_no_area_gives_no_triangles(polygon):
    assert triangulate(in_space(polygon)).shape == (0, 3)


def spiral(count):
    angles = np.linspace(0, 40 * np.pi, count // 2)
    arms = [(angles + offset) * np.exp(1j * angles) for offset in (4, 1)]
    polygon = np.concatenate([arms[0], arms[1][::-1]])
    return in_space(np.stack([polygon.real, polygon.imag], axis=1))


@pytest.mark.parametrize(
    "points", [polar([1] * 10_000), polar([1, 0.9] * 5000), spiral(10_000)], ids=["disc", "gear", "spiral"]
)
def test_ten_thousand_vertices(points):
    triangles = triangulate(points)
    assert len(triangles) == 9998
    assert_covers(points, triangles, shoelace(points))


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.integers(1, 4), min_size=1, max_size=12))
def test_any_skyline_is_covered(heights):
    roofs = [(x + side, height) for x, height in enumerate(heights) for side in (0, 1)]
    points = in_space([(0, 0), *roofs, (len(heights), 0)])
    assert_covers(points, triangulate(points), -sum(heights))


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(*[st.integers(-2, 2)] * 3), min_size=3, max_size=12))
def test_a_tangle_still_gives_valid_rows(vertices):
    triangles = triangulate(vertices)
    assert len(triangles) <= len(vertices) - 2
    assert set(triangles.ravel()) <= set(range(len(vertices)))
