"""The built-in scenes at other proportions than their own, and the camera's `min_aspect`."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

import gpuphong as gp
from films import contents, stop_after
from gpuphong.prepare.setup import set_up
from gpuphong.readers.built_in import built_in_scenes
from gpuphong.resume.hashing import DataHashes
from gpuphong.resume.record import Record
from gpuphong.scene.shapes import balls_of
from gpuphong.transformations.transformation import Rules


@pytest.mark.parametrize("name", built_in_scenes())
def test_every_sphere_lies_wholly_in_the_picture(name):
    scene = gp.load(name)
    setup = set_up(scene)
    balls = [
        balls for member in scene.objects if isinstance(member, gp.Spheres) for balls in balls_of(member)
    ]
    for width, height in [(960, 540), (500, 500), (540, 960), (100, 1000), (2000, 100)]:
        camera = setup.place(size=(width, height))
        for centers, radii in balls:
            right, up, depth = camera.axes() @ (centers - camera.position).T
            for offsets, share in [(right, width / height), (up, 1)]:
                if camera.height:
                    room = share * camera.height / 2 - abs(offsets)
                else:
                    angle = math.atan(share * math.tan(math.radians(camera.fov / 2)))
                    room = depth * math.sin(angle) - abs(offsets) * math.cos(angle)
                assert (room > radii).all(), (width, height)


@pytest.mark.parametrize("name", built_in_scenes())
def test_at_its_own_size_a_scene_has_the_camera_and_the_record_that_it_states(name):
    scene = gp.load(name)
    setups = set_up(scene), set_up(replace(scene, camera=replace(scene.camera, min_aspect=None)))
    assert setups[0].place() == setups[1].place()
    records = [Record.of(setup, "color", DataHashes(), Rules.CURRENT) for setup in setups]
    assert records[0] == records[1]


def test_a_taller_picture_is_the_same_with_more_background():
    """The pins stay as large as they were, too."""
    wide = np.asarray(gp.render("terms", size=(1360, 400), samples=1))
    tall = np.asarray(gp.render("terms", size=(1360, 1500), samples=1))
    assert np.abs(tall[550:950].astype(int) - wide).max() <= 1


def test_a_height_or_field_of_view_that_the_user_gives_is_kept():
    assert set_up(gp.load("terms", size=(90, 90), height=3)).place().height == 3
    assert set_up(gp.load("glass", size=(90, 90), fov=20)).place().fov == 20


def test_a_film_is_not_resumed_with_another_min_aspect():
    setups = [set_up(gp.load("terms", size=(90, 90), min_aspect=ratio)) for ratio in (2, 3)]
    first, second = (Record.of(setup, "color", DataHashes(), Rules.CURRENT) for setup in setups)
    assert first != second


def test_a_film_that_was_begun_under_the_first_rules_keeps_its_narrow_view(tmp_path):
    options = {"size": (32, 32), "samples": 1, "frames": 3}
    narrow = {"height": gp.load("models").camera.height, **options}
    gp.render_to("models", tmp_path / "whole", **narrow)
    stop_after(1, "models", tmp_path / "film", **narrow)
    path = tmp_path / "film/.unfinished/record.json"
    record = json.loads(path.read_text())
    del record["rules"]
    path.write_text(json.dumps(record))
    assert gp.render_to("models", tmp_path / "film", resume=True, **options).rendered == 2
    assert contents(tmp_path / "film") == contents(tmp_path / "whole")
