"""Which timestep and camera each frame has."""

import math

import numpy as np
import pytest

from films import SMALL, read_film, walk
from gpuphong import Camera, InputError, Renderer, Spheres, load, render_to
from gpuphong.film.storyboard import Storyboard
from gpuphong.picture.shot import Shot
from gpuphong.prepare.setup import set_up

CAMERA = Camera(position=(0, 0, 8), look_at=(0, 0, 0))


def frame_plans(source=None, **options):
    scene = load(Spheres((0, 0, 0)) if source is None else source, **options)
    setup = set_up(scene, whole_film=True)
    board = Storyboard(setup, Shot.of(setup))
    return list(board.plans(range(board.count)))


def path(*keyframes, **options):
    return [plan.shot.camera for plan in frame_plans(keyframes=keyframes, **options)]


def test_a_turntable_rotates_by_the_right_hand_rule_and_repeats_no_frame():
    """About +y, +z goes to +x."""
    positions = [plan.shot.camera.position for plan in frame_plans(camera=CAMERA, frames=4)]
    np.testing.assert_allclose(positions, [(0, 0, 8), (8, 0, 0), (0, 0, -8), (-8, 0, 0)], atol=1e-12)


def test_a_scene_in_which_nothing_moves_gets_a_turntable():
    assert len({plan.shot.camera.position for plan in frame_plans()}) == 120


@pytest.mark.parametrize(
    ("options", "timesteps"),
    [
        ({}, [0, 1, 2, 3, 4]),
        ({"timesteps": "1::2"}, [1, 3]),
        ({"timesteps": "::-2"}, [4, 2, 0]),
        ({"frames": 10}, [0, 0, 1, 1, 2, 2, 3, 3, 4, 4]),
        ({"frames": 3}, [0, 2, 4]),
        ({"frames": 1}, [0]),
    ],
)
def test_timesteps_are_spread_over_the_frames(options, timesteps):
    plans = frame_plans(walk(5), **options)
    assert [plan.timestep for plan in plans] == timesteps
    assert len({plan.shot.camera for plan in plans}) == options.get("frames", 1)


def test_frames_are_the_renderers_pictures_with_the_ambient_cache_shared(tmp_path):
    scene = load(walk(1)[0], size=(48, 32), look="studio", quality="draft")
    render_to(scene, tmp_path / "turn", frames=3)
    for index, frame in enumerate(read_film(tmp_path / "turn")):
        renderer = Renderer(scene)
        np.testing.assert_array_equal(frame, renderer.render(renderer.camera.turned(120 * index)).pixels)


def test_each_frame_of_a_trajectory_shows_its_own_timestep(tmp_path):
    steps = walk(4)
    options = {**SMALL, "camera": CAMERA, "radius": 0.5}
    render_to(steps, tmp_path / "run", **options)
    expected = [Renderer(load(positions, **options)).render().pixels for positions in steps]
    np.testing.assert_array_equal(read_film(tmp_path / "run"), expected)


def test_a_path_passes_through_its_keyframes_on_time():
    positions = {1: (0, 0, 8), 2: (5, 1, 5), 4: (8, 3, -1)}
    cameras = path(*({"time": t, "position": p} for t, p in positions.items()), camera=CAMERA, fps=10)
    assert len(cameras) == 31
    np.testing.assert_allclose(
        [cameras[i].position for i in (0, 10, 30)], list(positions.values()), atol=1e-12
    )


def test_a_path_has_no_kink_at_a_keyframe():
    """Straight lines would change the velocity by (-3.5, 0, 0) there."""
    keyframes = [{"time": t, "position": (x, 0, 8)} for t, x in ((0, 0), (1, 5), (3, 8))]
    x = np.array([camera.position[0] for camera in path(*keyframes, camera=CAMERA, frames=301)])
    assert np.abs(np.diff(np.diff(x) * 100)).max() < 0.2


def test_fov_and_zoom_do_not_overshoot_and_a_fitted_camera_does_not_undo_them():
    lenses = [(0, 20, 1), (0.2, 170, 9), (3, 171, 9), (3.2, 5, 0.1)]
    cameras = path(*({"time": t, "fov": fov, "zoom": zoom} for t, fov, zoom in lenses))
    for key, ends in (("fov", (5, 171)), ("zoom", (0.1, 9))):
        values = [getattr(camera, key) for camera in cameras]
        assert (min(values), max(values)) == pytest.approx(ends)
    assert np.ptp([camera.position for camera in cameras], axis=0).max() < 1e-9


def test_an_orbit_keeps_its_distance_and_goes_round_as_often_as_asked():
    cameras = path({"time": 0, "azimuth": 0}, {"time": 1, "azimuth": 720}, camera=CAMERA, frames=9)
    expected = [(8 * math.sin(i * math.pi / 2), 0, 8 * math.cos(i * math.pi / 2)) for i in range(9)]
    np.testing.assert_allclose([camera.position for camera in cameras], expected, atol=1e-9)


def test_a_path_straight_through_look_at_has_a_picture_in_every_frame():
    ends = {"time": 0, "position": (0, 0, 8)}, {"time": 1, "position": (0, 0, -8)}
    cameras = path(*ends, camera=CAMERA, frames=3)
    np.testing.assert_allclose(cameras[1].axes()[2], (0, 0, -1))


def test_an_orthographic_path_moves_its_observer_too():
    camera = Camera(position=(0, 0, 8), look_at=(0, 0, 0), projection="orthographic", observer=(0, 0, 9))
    last = path({"time": 0, "azimuth": 0}, {"time": 1, "azimuth": 90}, camera=camera, frames=2)[-1]
    np.testing.assert_allclose(last.observer, (9, 0, 0), atol=1e-9)


def test_bad_keyframes_are_named():
    with pytest.raises(InputError, match=r"keyframes\[1\].*looks at itself"):
        path({"time": 0}, {"time": 1, "position": (0, 0, 0)}, camera=CAMERA)
    with pytest.raises(InputError, match="the limit is 1,000,000 frames"):
        path({"time": 0}, {"time": 1e9})
