"""Which ray each pixel has."""

import numpy as np
import pytest

from backends.lighting.rigs import GLOWING, LAMP, flat, floor, near, only, seen, sheet, stage, values
from gpuphong import Camera, Light, Plane, Renderer, Spheres


@pytest.mark.parametrize(
    ("eye", "up", "right", "top"),
    [
        ((0, 0, 3), "y", (1, 0, 0), (0, 1, 0)),
        ((3, 0, 0), "z", (0, 1, 0), (0, 0, 1)),
        ((0, 0, -3), (0, 5, 2), (-1, 0, 0), (0, 1, 0)),
    ],
)
def test_right_is_forward_cross_up_and_row_0_is_the_top(backend, eye, up, right, top):
    """At fov 90 and distance 3, each of three rows is 2 high."""
    balls = Spheres(np.multiply([right, top], 2), 0.3)
    scene = stage([balls], [], Camera(position=eye, look_at=(0, 0, 0), up=up, fov=90), size=(3, 3))
    assert values(backend, scene, "id").tolist() == [[-1, 1, -1], [-1, -1, 0], [-1, -1, -1]]


@pytest.mark.parametrize(("fov", "tangent"), [(90, 1), (60, 3**-0.5), (None, 0.3152988)])
def test_rays_pass_through_the_centres_of_square_pixels(backend, fov, tangent):
    """From the centre of a sphere N is minus the ray. The top edge is at tan(fov / 2), and fov is 35 unless
    set.
    """
    camera = Camera(position=(0, 0, 0), look_at=(0, 0, -1), **({"fov": fov} if fov else {}))
    normals = values(backend, stage([Spheres((0, 0, 0), 1)], [], camera, size=(6, 4)), "normal")
    x, y = np.meshgrid([-1.25, -0.75, -0.25, 0.25, 0.75, 1.25], [0.75, 0.25, -0.25, -0.75])
    assert normals[..., :2] / -normals[..., 2:] == pytest.approx(np.dstack([x, y]) * tangent, abs=1e-5)


def test_with_one_sample_colours_too_come_from_the_pixels_centre(backend):
    speck = Spheres((1.5, 0.5, 0), 0.001, material=GLOWING)
    for seed in (0, 7):
        scene = stage([speck], [], flat((0, 0, 5), (0, 0, 0), 2), size=(4, 2), seed=seed)
        assert values(backend, scene)[..., 0].tolist() == [[0, 0, 0, 1], [0, 0, 0, 0]]


def test_orthographic_rays_start_in_the_plane_of_the_position(backend):
    """Rows are at y = 1 and -1, and columns at x = -2, 0 and 2. The slope z = (x + 2 y) / 10 is 5 - z away,
    and a surface just behind the camera is not seen.
    """
    objects = [Plane((0, 0, 5.01), (0, 0, 1)), Plane((0, 0, 0), (-1, -2, 10)), Spheres((50, 0, -40), 1)]
    depth = values(backend, stage(objects, [], flat((0, 0, 5), (0, 0, 0), 4), size=(3, 2)), "depth")
    assert depth == pytest.approx(np.array([[5, 4.8, 4.6], [5.4, 5.2, 5]]), abs=1e-4)


@pytest.mark.parametrize(("observer", "cos_alpha"), [(None, 0.6), ((-3, 4, 0), 0.96)])
def test_the_observer_sets_the_view_vector(backend, observer, cos_alpha):
    """Seen from straight above, V = N and R.V = N.L."""
    camera = flat((0, 9, 0), (0, 0, 0), 1, up="z", observer=observer)
    assert seen(backend, [floor(only(specular=1, shininess=1))], [LAMP], camera) == near([cos_alpha] * 3)


def test_the_observer_changes_no_bounce(backend):
    """The mirror ray goes straight up, to a ceiling where V = N, and N.L = 0.6 for a light at (4, 7, 0)."""
    objects = [floor(only(reflection=1)), sheet(-1, 1, 10, only(specular=1, shininess=1))]
    camera = flat((0, 9, 0), (0, 0, 0), 1, up="z", observer=(-3, 4, 0))
    assert seen(backend, objects, [Light(position=(4, 7, 0))], camera) == near([0.6] * 3)


def test_samples_average_light_and_not_bytes(backend):
    """An edge covers a quarter of the pixel, and sRGB shows 0.25 as 137."""
    scene = stage([sheet(0.25, 5, 0, GLOWING)], [], flat((0, 9, 0), (0, 0, 0), 1, up="z"), samples=64)
    frame = Renderer(scene, backend).render()
    assert frame.values[0, 0].tolist() == near([0.25] * 3)
    assert frame.pixels[0, 0].tolist() == [137] * 3
