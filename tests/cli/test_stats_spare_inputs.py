"""--stats never replaces a file that the command names, even if no input can be loaded."""

from pathlib import Path

import pytest

KEPT = "not to be lost\n"


def check_refused(cli, words, name):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(KEPT)
    outcome = cli(f"render {words} --stats {name}")
    assert outcome.status == 2
    assert f"{name} would overwrite the input" in outcome.err
    assert Path(name).read_text() == KEPT


@pytest.mark.parametrize(
    ("words", "name"),
    [
        ("a.xtc b.xtc --topology top.pdb", "top.pdb"),
        ("a.xyz b.xyz --walls wall.stl", "wall.stl"),
        ("a.xyz b.xyz --walls wall*.stl", "wall10.stl"),
        ("a.xyz b.xyz --shape grain.obj", "grain.obj"),
        ("a.xyz b.xyz --shapes 1=grain.obj", "grain.obj"),
        ("a.xyz b.xyz --add all --shape grain.obj", "grain.obj"),
        ("a.xyz part.*.xyz", "part.3.xyz"),
        ("a.xyz b.xyz", "b.xyz"),
        ("ball.toml a.xyz --topology top.pdb", "top.pdb"),
    ],
)
def test_the_files_of_flags_and_patterns_are_spared(cli, words, name):
    check_refused(cli, words, name)


@pytest.mark.parametrize(
    ("scene", "text", "name"),
    [
        ("s.toml", '[[particles]]\nfile = "gone.xtc"\ntopology = "top.pdb"', "top.pdb"),
        ("s.toml", "[[particles]]\nfile = 'gone.xyz'\nwalls = ['wall*.stl']", "wall2.stl"),
        ("s.toml", '[[meshes]]\nfile = "t\\u00e9.obj"', "t\u00e9.obj"),
        ("s.toml", '[[particles\nfile = "run.xyz"', "run.xyz"),
        ("s.json", '{"particles": [{"file": "gone.xyz", "shapes": {"1": "grain.obj"}}]}', "grain.obj"),
    ],
)
def test_the_files_of_a_scene_file_that_fails_are_spared(cli, scene, text, name):
    Path("scenes").mkdir()
    Path("scenes", scene).write_text(text)
    check_refused(cli, f"scenes/{scene} missing.xyz", f"scenes/{name}")


def test_earlier_statistics_are_replaced_although_every_input_fails(cli):
    Path("stats.json").write_text(KEPT)
    assert cli("render a.xtc b.xtc --topology top.pdb --stats stats.json").status == 2
    assert '"error"' in Path("stats.json").read_text()
