import gc
import json
import shutil
import weakref
from pathlib import Path

import pytest

from gpuphong.cli import render
from gpuphong.errors import OutputError

SMALL = "--size 32x24 --quality draft"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_folder_gets_one_output_for_each(cli):
    done = cli(f"render water.xyz ball.toml run.dump {SMALL} -o out/ --stats stats.json")
    assert done.status == 0
    assert sorted(path.name for path in Path("out").iterdir()) == ["ball.png", "run.mp4", "water.png"]
    assert done.err.count("backend: ") == 1
    assert done.err.endswith("3 of 3 inputs rendered\n")
    stats = json.loads(Path("stats.json").read_text())
    assert [(row["input"], row["frames"]) for row in stats] == [
        ("water.xyz", 1),
        ("ball.toml", 1),
        ("run.dump", 3),
    ]


def test_one_bad_input_does_not_stop_the_others(cli):
    Path("bad.xyz").write_text("1\n\nO 0 0 zero\n")
    done = cli(f"render bad.xyz missing.pdb ball.toml {SMALL} --stats stats.json --quiet")
    assert done.status == 2
    first, second, summary = done.err.splitlines()
    assert first.startswith("error: bad.xyz:3")
    assert second == "error: missing.pdb: no such file"
    assert summary == "1 of 3 inputs rendered; failed: bad.xyz, missing.pdb"
    assert Path("ball.png").exists()
    assert ["error" in row for row in json.loads(Path("stats.json").read_text())] == [True, True, False]


@pytest.mark.parametrize(("more", "status"), [("", 1), ("missing.pdb", 2)])
def test_bad_input_outranks_another_failure(cli, monkeypatch, more, status):
    def full_for_water(scene, *arguments, real=render.render_to, **keywords):
        if scene.name == "water":
            raise OutputError("the disk is full")
        return real(scene, *arguments, **keywords)

    monkeypatch.setattr(render, "render_to", full_for_water)
    done = cli(f"render water.xyz ball.toml {more} {SMALL}")
    assert done.status == status
    assert "error: water.xyz: the disk is full\n" in done.err
    assert Path("ball.png").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            "ball.toml water.xyz steps/water.xyz",
            "water.xyz and steps/water.xyz would both be written to water.png",
        ),
        ("ball.toml water.xyz -o run.dump/", "run.dump is not a folder"),
        ("ball.toml water.xyz -o one.png", "one.png is one file for 2 inputs"),
        ("water.xyz run.dump -o one.mp4", "one.mp4 is one file for 2 inputs"),
        ("water.xyz ball.toml steps/ball.png -o steps", "ball.png: it would overwrite the input"),
        ("ball.toml water.xyz --stats water.xyz", "water.xyz would overwrite the input water.xyz"),
        ("ball.toml names.toml --stats link.json", "link.json would overwrite the input"),
        ("ball.toml --stats ./ball.png", "ball.toml and --stats would both be written to ./ball.png"),
        ("ball.toml water.xyz --device first", "--device: "),
        ("ball.toml --stats steps", "steps: is a folder"),
        ("steps/ball.png -o steps/ball.png", "ball.png: it would overwrite the input"),
    ],
)
def test_clashes_are_found_before_anything_is_written(cli, folder, arguments, message):
    for name in ("steps/water.xyz", "steps/ball.png"):
        shutil.copy("water.xyz", name)
    Path("names.toml").write_text('[[particles]]\nfile = "water.xyz"')
    Path("link.json").symlink_to("water.xyz")
    before = contents(folder)
    assert message in cli(f"render {arguments} {SMALL}").error
    assert contents(folder) == before


def test_an_input_that_does_not_load_is_not_overwritten_either(cli):
    Path("broken.json").write_text("{")
    done = cli("render ball.toml broken.json --stats broken.json")
    assert "would overwrite the input broken.json" in done.err
    assert (done.status, Path("broken.json").read_text()) == (2, "{")


def test_a_batch_holds_one_input_at_a_time(cli, monkeypatch):
    loaded = weakref.WeakSet()
    alive = []

    def watched(*arguments, real=render.load, **options):
        gc.collect(1)
        alive.append(len(loaded))
        loaded.add(scene := real(*arguments, **options))
        return scene

    monkeypatch.setattr(render, "load", watched)
    assert cli(f"render water.xyz ball.toml steps/dump.0.txt {SMALL}").status == 0
    assert alive == [0] * 6


def test_an_output_without_its_flag_renders_nothing(cli):
    assert cli("render water.xyz out.png").error == "out.png: no such file; to write it, put -o before it"
    assert not Path("water.png").exists()
