"""Layers of one file, sets of arrays, what changes in them, and cameras that keep to a part."""

import numpy as np
import pytest
from PIL import Image

import gpuphong
from gpuphong import GpuphongWarning, InputError, Keyframe, Particles
from gpuphong.readers.formats import xyz

SMALL = {"size": (48, 32), "look": "classic", "samples": 1}
FIXED = SMALL | {"position": (0, 0, 12), "look_at": (0, 0, 0)}
A = np.array([[-2.0, 0, 0], [-2, 1.5, 0]])
B = np.array([[2.0, 0, 0], [2, 1.5, 0], [2, -1.5, 0]])


def frames(source, folder, **options):
    gpuphong.render_to(source, folder, **options)
    return [np.asarray(Image.open(path)) for path in sorted(folder.iterdir())]


def still(source, **options):
    return gpuphong.render(source, **FIXED | options).pixels


def test_layers_draw_what_separate_shapes_do_and_parse_once(tmp_path, monkeypatch, backend):
    path = tmp_path / "a.xyz"
    parses = []
    parse = xyz.Reader.parse
    path.write_text("5\n\n" + "".join(f"C {x} {y} {z}\n" for x, y, z in [*A, *B]))
    monkeypatch.setattr(xyz.Reader, "parse", lambda *arguments: parses.append(1) or parse(*arguments))
    second = {"show": "x > 0", "color": "blue", "radius": 0.4}
    added = still(path, color="red", radius=1, add=[second], backend=backend)
    listed = still([Particles(path, show="x < 0", color="red", radius=1), Particles(path, **second)])
    shapes = still([gpuphong.Spheres(A, 1, "red"), gpuphong.Spheres(B, 0.4, "blue")], backend="numpy")
    assert len(parses) == 2
    assert np.abs(added.astype(int) - shapes).max() <= 1 and np.abs(listed.astype(int) - shapes).max() <= 1


def test_each_set_of_arrays_moves_by_itself():
    def sets(b, **options):
        return [Particles(A, radius=[0.5, 1], color="red"), Particles(b, **{"radius": [1] * 3} | options)]

    renderer = gpuphong.Renderer(gpuphong.load(sets(B), **FIXED))
    renderer.move(B - 1, which=1, color="teal", radius=[0.2, 0.4, 0.6])
    expected = still(sets(B - 1, color="teal", radius=[0.2, 0.4, 0.6]))
    assert np.abs(renderer.render().pixels.astype(int) - expected).max() <= 1
    with pytest.raises(InputError, match="which"):
        renderer.move(B, which=2)


def test_a_list_of_arrays_is_said_to_be_a_trajectory():
    with pytest.warns(GpuphongWarning, match="only its first is drawn"):
        still([A, B])


def test_values_and_radii_may_change_with_each_step(tmp_path):
    values = np.array([[0, 1, 2], [2, 0, 1.0]])
    sizes = np.array([[1, 1, 1], [0.3, 0.6, 0.9]])
    expected = [still(B, color_by=v, radius=r) for v, r in zip(values, sizes, strict=True)]
    steps = ({"positions": B, "color_by": v, "radius": r} for v, r in zip(values, sizes, strict=True))
    np.testing.assert_equal(frames(steps, tmp_path / "live", **FIXED), expected)
    held = frames(np.array([B, B]), tmp_path / "held", color_by=values, radius=sizes, **FIXED)
    np.testing.assert_equal(held, expected)


def test_the_camera_fits_and_follows_a_selection(tmp_path):
    far = np.array([[0, 60.0, 0]])
    alone = gpuphong.render(B, radius=0.5, **SMALL).pixels
    assert (gpuphong.render([*B, *far], radius=0.5, fit="y < 9", **SMALL).pixels == alone).all()
    drifting = np.array([[*(B + np.array([8 * n, 0, -4 * n])), *far] for n in range(3)])
    for frame in frames(drifting, tmp_path, radius=0.5, follow="index 0-2", **SMALL):
        assert np.abs(frame.astype(int) - alone).max() <= 1


def test_keyframes_hold_play_and_rewind_the_run(tmp_path):
    run = np.array([A + n / 2 for n in range(5)])
    keys = [Keyframe(time=0), *(Keyframe(time=t, timestep=n) for t, n in [(1, 0), (3, -1), (4, 4), (5, 1)])]
    shown = frames(run, tmp_path, keyframes=keys, fps=1, radius=0.5, **FIXED)
    np.testing.assert_equal(shown, [still(run[n], radius=0.5) for n in (0, 0, 2, 4, 4, 1)])
    with pytest.raises(InputError, match=r"keyframes\[1\].timestep"):
        frames(run, tmp_path, keyframes=[keys[0], Keyframe(time=1, timestep=5)], **FIXED)


def test_a_running_simulation_has_layers_too(tmp_path):
    options = {"radius": 1, "add": [{"show": "y > 1", "color": "red", "radius": 0.3}]}
    expected = [still(positions, **options) for positions in (B, B + 1)]
    np.testing.assert_equal(frames(iter([B, B + 1]), tmp_path, **options, **FIXED), expected)
