"""`within` with far strays, and with distances at the ends of the range of floats."""

import math
import tracemalloc

import numpy as np
import pytest

import gpuphong as gp
from gpuphong.analysis.within import within


def by_all_pairs(points, sources, distance):
    """`hypot` neither overflows nor underflows on the way."""
    with np.errstate(over="ignore"):
        return np.array([np.hypot.reduce(sources - point, axis=1).min() <= distance for point in points])


@pytest.mark.parametrize("stray_count", [1, 80])
@pytest.mark.parametrize("far", [1e6, 1e30, 1e307])
def test_strays_among_the_sources_change_no_answer(far, stray_count):
    random = np.random.default_rng(0)
    points, sources = random.uniform(0, 10, (2, 1000, 3))
    sources[:stray_count] = far * random.uniform(-9, 9, (stray_count, 3))
    points[0] = sources[0]
    expected = by_all_pairs(points, sources, 0.6)
    assert 200 < expected.sum() < 800
    np.testing.assert_array_equal(within(points, sources, 0.6), expected)


@pytest.mark.parametrize("scale", [1e-310, 1e-200, 1e-160, 1, 1e160, 1e308])
@pytest.mark.parametrize("distance", [0, 0.2, 1.7])
def test_the_unit_changes_no_answer(scale, distance):
    points, sources = np.random.default_rng(1).uniform(-1, 1, (2, 200, 3))
    points[0] = sources[0]
    expected = by_all_pairs(points, sources, distance)
    np.testing.assert_array_equal(within(points * scale, sources * scale, distance * scale), expected)


@pytest.mark.parametrize(("distance", "count"), [(0, 1), (5e-324, 1), (1e-200, 2), (1e155, 3), (1e308, 4)])
def test_huge_and_tiny_distances(distance, count):
    points = np.outer([0, 1e-250, 1e-170, 1e200], [1, 0, 0])
    assert within(points, np.zeros((1, 3)), distance).tolist() == [row < count for row in range(4)]


def test_the_largest_distance_selects_everything():
    options = {"size": (16, 16), "radius": 0.5}
    shown = gp.render(np.eye(3), show="within 1e308 of index 0", **options)
    np.testing.assert_array_equal(shown, gp.render(np.eye(3), **options))


def stray_and_cloud():
    points, sources = np.random.default_rng(2).uniform(0, 30, (2, 10_000, 3))
    sources[0] = 1e6
    return points, sources, 0.8


def shell_around_a_crowd():
    """All sources share a leaf, and every point is within reach of their bounding box but of none of them."""
    random = np.random.default_rng(3)
    angles = random.uniform(0, 2 * math.pi, 2000)
    ring = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(2000)]) * 1e-3
    return np.tile([0, 0, 1 - 1e-9], (2000, 1)), ring, 1


@pytest.mark.parametrize("case", [stray_and_cloud, shell_around_a_crowd])
def test_memory_does_not_grow_with_the_pairs(case):
    points, sources, distance = case()
    tracemalloc.start()
    try:
        is_near = within(points, sources, distance)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 20e6
    np.testing.assert_array_equal(is_near[::50], by_all_pairs(points[::50], sources, distance))
