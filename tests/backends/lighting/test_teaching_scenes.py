"""The built-in scenes that docs/lighting.md shows."""

import functools
import re
import sys

import numpy as np
import pytest

import gpuphong
from backends.lighting.rigs import pixels, values
from support import ROOT, assert_same_picture, run

NAMES = ["brass", "terms", "chart", "models", "rgb", "attenuation", "glass", "sphereflake"]


@functools.cache
def picture(backend, name):
    return pixels(backend, gpuphong.load(name, size=(80, 45), samples=1, shadow_samples=2))


@pytest.mark.parametrize("name", NAMES)
def test_every_backend_draws_it_alike(backend, name):
    assert len(np.unique(picture(backend, name))) > 100
    assert_same_picture(picture(backend, name), picture("numpy", name), 0.005)


def test_the_fourth_sphere_of_terms_is_the_sum_of_the_others():
    """Each of the four cells is 2.3 wide."""
    scene = gpuphong.load("terms", size=(80, 20), height=2.3, samples=1, background=0)
    *terms, total = np.split(values(None, scene), 4, axis=1)
    assert np.allclose(sum(terms), total, atol=1e-4)


def test_each_sphere_of_the_flake_touches_its_parent():
    *generations, _ = gpuphong.load("sphereflake").objects
    assert sum(len(spheres.center) for spheres in generations) == 7381
    for level, children in enumerate(generations[1:]):
        parents = generations[level]
        gaps = np.linalg.norm(children.center - parents.center.repeat(9, axis=0), axis=1)
        assert np.allclose(gaps, parents.radius + children.radius)


def test_the_script_makes_the_pictures_that_the_page_shows(tmp_path):
    done = run(ROOT / "docs/make_lighting_pictures.py", tmp_path, 0.04, program=[sys.executable])
    assert done.returncode == 0, done.stderr
    shown = set(re.findall(r"images/lighting/([\w.]+)", (ROOT / "docs/lighting.md").read_text("utf-8")))
    kept = {file.name for file in (ROOT / "docs/images/lighting").iterdir()}
    assert {file.name for file in tmp_path.iterdir()} == shown == kept
