"""Nearest images, against a search of many cells."""

import itertools

import numpy as np
import pytest

from gpuphong.maths.periodic import cells_to_nearest_image

BOXES = {
    "square": np.diag([3.0, 4, 5]),
    "hexagonal": [[4, 0, 0], [-2, 12**0.5, 0], [0, 0, 9]],
    "dodecahedron": [[4, 0, 0], [0, 4, 0], [2, 2, 8**0.5]],
    "octahedron": [[3, 0, 0], [1, 8**0.5, 0], [-1, 2**0.5, 6**0.5]],
    "sheared": [[3, 0, 0], [4.1, 2, 0], [-2.9, 1.4, 5]],
    "flat": [[3, 0, 0], [1.4, 2, 0], [0, 0, 0]],
}


@pytest.mark.parametrize("periodic", [(True, True, True), (True, True, False)], ids=str)
@pytest.mark.parametrize("name", BOXES)
def test_no_image_is_nearer(name, periodic):
    edges = np.array(BOXES[name], float)
    offsets = np.random.default_rng(0).uniform(-1.5, 1.5, (500, 3)) @ edges
    cells = np.array(list(itertools.product(range(-7, 8), repeat=3))) * periodic
    expected = np.linalg.norm(offsets[:, None] - cells @ edges, axis=2).min(axis=1)
    nearest = offsets - cells_to_nearest_image(offsets, edges, periodic) @ edges
    assert np.linalg.norm(nearest, axis=1) == pytest.approx(expected, rel=1e-5)
