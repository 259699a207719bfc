"""The fitted camera holds the whole turn: nothing is cropped, nothing breathes, and little room is wasted."""

import numpy as np
import pytest

import gpuphong as gp
from gpuphong.prepare.setup import set_up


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


def cloud_with_strays(distance):
    cloud = np.random.default_rng(0).uniform(-1, 1, (500, 3))
    return cloud, np.vstack([cloud, distance * np.eye(3)])


@pytest.mark.parametrize("timesteps", [1, 2])
def test_far_strays_do_not_shrink_the_rest_to_nothing(timesteps):
    cloud, with_strays = cloud_with_strays(1000)

    def camera(positions):
        return set_up(gp.load([positions] * timesteps, radius=0.05), whole_film=True).place()

    with pytest.warns(gp.GpuphongWarning, match="but 3 far from the rest"):
        assert camera(with_strays) == camera(cloud)


@pytest.mark.parametrize(("distance", "radius"), [(10, 0.05), (1000, 50)])
def test_near_or_large_outliers_stay_in_view(distance, radius):
    _, centers = cloud_with_strays(distance)
    radii = np.r_[np.full(500, 0.05), np.full(3, radius)]
    camera = set_up(gp.load(centers, radius=radii, size=(50, 50))).place()
    assert fill_of_picture(camera, centers, radii, 1) < 1


@pytest.mark.parametrize("axis", [0, 2])
def test_a_rod_is_seen_from_its_side(axis):
    camera = set_up(gp.load(np.outer(range(20), np.eye(3)[axis]), radius=1)).place()
    right = camera.axes()[0]
    assert abs(right[axis]) > 0.9
