"""The fitted camera holds the whole turn: nothing is cropped, nothing breathes, and little room is wasted."""

import numpy as np
import pytest

import gpuphong as gp


def fill_of_picture(camera, centers, radii, aspect):
    """The largest share of the half-width or half-height that any sphere reaches, from the tangent planes."""
    x, y, z = camera.axes() @ (centers - camera.position).T
    if camera.height:
        return max(((abs(x) + radii) / aspect).max(), (abs(y) + radii).max()) / (camera.height / 2)
    assert (z > radii).all()
    slopes = [np.tan(np.arctan2(abs(a), z) + np.arcsin(radii / np.hypot(a, z))).max() for a in (x, y)]
    return max(slopes[0] / aspect, slopes[1]) / np.tan(np.radians(camera.fov / 2))


@pytest.mark.parametrize("seed", range(24))
def test_the_fit_holds_for_the_whole_turn(seed):
    rng = np.random.default_rng(seed)
    count, size = int(rng.choice([1, 2, 40, 3000])), [(64, 36), (36, 64), (50, 50)][seed % 3]
    centers = rng.normal(size=(count, 3)) * rng.lognormal(0, 1.5, 3) + rng.normal(size=3) * 100
    radii = rng.uniform(0.1, 1, count)
    options = {"up": rng.normal(size=3), "elevation": rng.uniform(-90, 90)} if seed % 2 else {}
    options |= {"projection": "orthographic"} if seed % 4 == 3 else {"fov": rng.uniform(10, 90)}
    camera = gp.Renderer(gp.load(gp.Spheres(centers, radii), size=size, **options)).camera
    turn = [camera.turned(degrees) for degrees in range(0, 360, 5)]
    assert 0.9 < max(fill_of_picture(each, centers, radii, size[0] / size[1]) for each in turn) < 1
    distances = [np.linalg.norm(np.subtract(each.position, each.look_at)) for each in turn]
    np.testing.assert_allclose(distances, distances[0])
