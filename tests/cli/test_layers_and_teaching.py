import json
from pathlib import Path

import numpy as np
import pytest

import gpuphong
from gpuphong.readers.built_in import built_in_scenes


def test_flags_after_add_are_that_layers(cli):
    flags = ["--radius", "1", "--add", "type 2", "--size=40x30", "--color=1,0,0", "--radius", "0.3"]
    flags += ["--add", "id 1", "--box", "--timesteps", "0", "--pin", "A, b@q >= 1"]
    assert cli("render run.dump -o a.png", *flags).status == 0
    layers = [{"show": "type 2", "color": (1, 0, 0), "radius": 0.3}, {"show": "id 1", "box": True}]
    gpuphong.render("run.dump", radius=1, size=(40, 30), add=layers, pin="A, b@q >= 1").save("b.png")
    assert cli("init run.dump", *flags).status == cli("render run.toml -o c.png").status == 0
    assert Path("a.png").read_bytes() == Path("b.png").read_bytes() == Path("c.png").read_bytes()
    assert cli("render run.dump --add protien").error.startswith("--add: at character 1")


def test_info_tells_of_what_is_selected(cli):
    summary = json.loads(cli("info run.dump --json --timesteps -1 --show", "type 2").out)
    assert [summary[key] for key in ("particles", "shown", "extent", "step")] == [4, 2, [2, 0, 2], 10]


@pytest.mark.parametrize("name", built_in_scenes())
def test_init_writes_a_built_in_scene(cli, name):
    assert cli(f"init {name} --size 48x27 --samples 1").status == 0
    written = gpuphong.render(f"{name}.toml")
    own = gpuphong.render(name, size=(48, 27), samples=1)
    assert np.abs(written.pixels.astype(int) - own.pixels).mean() < 0.05


@pytest.mark.parametrize("model", ["phong", "blinn"])
def test_each_line_of_explain_follows_from_those_above_it(cli, backend, model):
    flags = (
        f"--ka 0.2 --kd 0.5,0.6,0.7 --ks 0.4 --shininess 3 --model {model} --ambient 0.5 --backend {backend}"
    )
    hit = json.loads(cli(f"explain ball.toml --pixel 18,10 --json {flags}").out)["hit"]
    light = hit["lights"][0]
    assert [hit[key][2] for key in ("ka", "kd", "ks")] == [0.2, 0.7, 0.4]
    arriving = np.multiply(light["visibility"], light["attenuation"]) * hit["local"]
    assert hit["ambient"] == pytest.approx(np.multiply(hit["ambient_light"], hit["ka"]) * hit["color"])
    diffuse = arriving * light["color"] * hit["kd"] * hit["color"] * light["cos_theta"]
    assert light["diffuse"] == pytest.approx(diffuse, rel=1e-4)
    specular = arriving * light["specular_color"] * hit["ks"] * light["gloss"]
    assert light["gloss"] > 0.1 and light["specular"] == pytest.approx(specular, rel=1e-3)
    assert "shininess" in cli(f"explain ball.toml --pixel 18,10 {flags}").out
