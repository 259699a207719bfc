import csv
import json
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

import gpuphong
from gpuphong.backends import open_backend
from gpuphong.backends.protocol import Result
from gpuphong.cli import backends
from gpuphong.cli.app import COMMANDS
from gpuphong.cli.toml_text import toml_value
from gpuphong.picture import selfcheck
from gpuphong.readers.built_in import built_in_scenes
from gpuphong.readers.formats.scene_file import json_schema
from support import require_backend


def test_info_of_a_particle_file(cli):
    summary = json.loads(cli("info water.xyz --json").out)
    assert [summary[key] for key in ("timesteps", "particles", "first", "elements")] == [
        1,
        3,
        [0, 0, 0],
        {"H": 2, "O": 1},
    ]
    assert re.search(r"^timesteps +3\nparticles +4\nfirst +1 1 1\n", cli("info run.dump").out)


def test_info_takes_the_reading_flags(cli):
    Path("table.txt").write_text("7 1 2 3\n8 4 5 6\n")
    assert json.loads(cli("info table.txt --columns _,z,y,x --json").out)["first"] == [3, 2, 1]
    assert "mmCIF" in cli("info water.xyz --assembly 1").error


def test_info_of_scenes(cli):
    summary = json.loads(cli("info ball.toml --json").out)
    assert (summary["particles"], summary["shapes"], summary["lights"], summary["size"]) == (
        1,
        {"spheres": 1},
        1,
        [32, 24],
    )
    assert json.loads(cli("info showcase --json").out)["particles"] >= 1000


def test_info_gives_every_row_of_the_manifest(cli, samples):
    with (samples / "MANIFEST.tsv").open() as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if row["particles"]]
    assert rows
    for row in rows:
        summary = json.loads(cli("info --json", samples / row["file"]).out)
        assert (summary["timesteps"], summary["particles"]) == (
            int(row["timesteps"]),
            int(row["particles"]),
        ), row
        assert summary["first"] == pytest.approx(list(map(float, row["first"].split())), abs=1e-5), row


def test_explain_gives_the_pixel_that_render_drew(cli):
    flags = "--size 21x15 --zoom 2 --material plastic"
    assert cli(f"render ball.toml {flags} -o a.npy").status == 0
    explanation = json.loads(cli(f"explain ball.toml {flags} --pixel 14,3 --json").out)
    assert explanation["hit"]["object"] == 0
    assert explanation["color"] == pytest.approx(np.load("a.npy")[3, 14], abs=1e-6)


def test_explain_shows_the_tree_of_bounces(cli):
    """Head on, N = L = V = +z, and the ray goes straight through the glass."""
    lines = cli(
        "explain ball.toml --size 21x15 --material glass --max-bounces 2 --pixel 10,7"
    ).out.splitlines()
    assert lines[1] == "eye ray, bounce 0: hits object 0"
    assert "|   reflection ray, bounce 1: hits nothing" in lines
    assert "|   |   refraction ray, bounce 2: hits nothing" in lines
    cells = [line.split() for line in lines]
    assert ["|", "N", "0.0000", "0.0000", "1.0000"] in cells
    assert ["|", "cos", "theta", "1.0000"] in cells


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("explain ball.toml", "--pixel is missing"),
        ("explain ball.toml --pixel 3", "--pixel: expected a list of 2 numbers"),
        ("explain ball.toml --pixel 32,0", "pixel 32,0 is outside the picture"),
        ("info", "INPUT is missing"),
        ("info a b", "Got unexpected extra argument"),
        ("rendr", "No such command 'rendr'"),
        ("--fast", "No such option: --fast"),
        ("init ball.toml", "ball.toml is a scene or a mesh already"),
        ("init -o a.json", "a.json: a commented scene file's name ends in .toml"),
    ],
)
def test_usage_errors(cli, arguments, message):
    assert cli(arguments).error.startswith(message)


def test_scenes_lists_each_with_its_summary(cli):
    rows = [line.split(maxsplit=1) for line in cli("scenes").out.splitlines()]
    assert [name for name, _ in rows] == list(built_in_scenes())


def test_schema_and_version(cli):
    assert json.loads(cli("schema").out) == json.loads(json.dumps(json_schema()))
    assert cli("--version").out == f"gpuphong {gpuphong.__version__}\n"


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_has_examples(cli, command):
    shown = cli(f"{command} --help")
    assert shown.status == 0
    assert re.search(rf"^ gpuphong {command}", re.sub(r"\x1b\[[\d;]*m", "", shown.out), re.M)


def test_shell_completion(cli, monkeypatch, capsys):
    monkeypatch.setenv("_GPUPHONG_COMPLETE", "complete_bash")
    for words, expected in {
        "ren": "render",
        "render --look gl": "glossy",
        "info --ass": "--assembly",
    }.items():
        monkeypatch.setenv("COMP_WORDS", f"gpuphong {words}")
        monkeypatch.setenv("COMP_CWORD", str(len(words.split())))
        with pytest.raises(SystemExit):
            cli("")
        assert capsys.readouterr().out.split() == [expected]


@pytest.mark.parametrize(
    "arguments",
    [
        "water.xyz --look illustration --style ball-and-stick --radii H=0.3",
        "run.dump --colors 1=red,2=0,0,1 --timesteps -1 --slice -x --box --ground --material gold",
        "steps/dump.*.txt --up x --azimuth -10 --hide 2 --no-depth-cue",
    ],
)
def test_init_draws_what_render_does_with_the_same_flags(cli, arguments):
    arguments += " --size 32x24 --samples 2"
    assert cli(f"init {arguments} -o scenes/mine.toml").status == 0
    written = tomllib.loads(Path("scenes/mine.toml").read_text())
    assert written["particles"][0]["file"] == f"../{arguments.split()[0]}"
    assert cli("render scenes/mine.toml -o a.npy").status == cli(f"render {arguments} -o b.npy").status == 0
    np.testing.assert_array_equal(np.load("a.npy"), np.load("b.npy"))


def test_init_renders_as_written_and_with_every_comment_made_a_key(cli):
    assert cli("init --size 32x24").status == 0
    assert len(np.unique(gpuphong.render("scene.toml", layer="id").values)) == 3
    Path("all.toml").write_text(re.sub(r"(?m)^# (?=\w+ = |\[)", "", Path("scene.toml").read_text()))
    scene = gpuphong.load("all.toml")
    assert (len(scene.lights), scene.render.quality, scene.animation.frames) == (1, "final", 120)


def test_init_replaces_a_file_only_by_force(cli):
    Path("water.toml").write_text("mine")
    assert cli("init water.xyz").error == "water.toml exists; --force replaces it"
    assert Path("water.toml").read_text() == "mine"
    assert cli("init water.xyz --force").status == 0
    assert gpuphong.load("water.toml").look == "studio"


def test_any_text_survives_in_toml():
    value = {'a "b"\\\n\x1b\x7f é😀': [1e-20, True, "#x"], "1": {}}
    assert tomllib.loads(f"key = {toml_value(value)}") == {"key": value}


def test_backends_says_why_one_cannot_run(cli, monkeypatch):
    monkeypatch.setattr(selfcheck, "BACKENDS", ("native", "numpy"))
    monkeypatch.setenv("GPUPHONG_ISA", "abacus")
    native, numpy, auto = cli("backends").out.splitlines()
    assert re.fullmatch("native +cannot run +.{20,}", native)
    assert re.match("numpy +works", numpy)
    assert auto == "auto is numpy"


class Inverting:
    """A backend that draws the native one's pictures in negative."""

    name = "cuda"
    description = "a broken GPU"

    def load(self, geometry):
        self._engine = open_backend("native").load(geometry)
        return self

    def start(self, job):
        result = self._engine.start(job)()
        return lambda: Result(255 - result.values, result.counts, result.trace_entries)


def test_check_passes_a_good_backend_and_fails_a_wrong_one(cli, monkeypatch):
    require_backend("native")
    probes = [selfcheck.Probe(backend.name, backend) for backend in (Inverting(), open_backend("native"))]
    monkeypatch.setattr(backends, "probe_backends", lambda device: probes)
    done = cli("backends --check")
    verdicts = [(row[1], row[-1]) for row in map(str.split, done.out.splitlines()) if "ms" in row]
    assert verdicts == [("cuda", "MISMATCH"), ("native", "ok")] * 2
    assert (done.status, done.err) == (1, "error: cuda did not draw the reference's picture\n")


def test_a_file_in_place_of_a_command_points_to_render(cli):
    done = cli("water.xyz")
    assert done.status == 2
    assert done.err.endswith("try: gpuphong render water.xyz\n")
