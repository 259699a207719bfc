import json
import shutil
from pathlib import Path

import pytest

from readers.formats.files import ASSEMBLIES, ATOM_SITE, MMCIF_MODEL, gro_frame

SMALL = "--size 16x12 --samples 1"


def test_output_dir_means_the_same_for_one_input_and_for_many(cli):
    shutil.copy("water.xyz", "ice.xyz")
    assert cli(f"render water.xyz {SMALL} --output-dir one").status == 0
    assert cli(f"render water.xyz ice.xyz {SMALL} --output-dir two").status == 0
    assert sorted(map(str, Path().glob("*/*.png"))) == ["one/water.png", "two/ice.png", "two/water.png"]
    assert "leave out one" in cli("render water.xyz -o a.png --output-dir b").error


def test_a_turntable_that_was_not_asked_for_is_announced_first(cli):
    said = cli("render ball.toml -o figure").err.splitlines()
    assert "turn of 120 frames" in said[0] and "--output-dir" in said[0]
    assert "hint" not in cli("render ball.toml -o figure --frames 2").err


@pytest.mark.parametrize(
    "words",
    [
        "brass --material glass",
        "water.xyz --colormap plasma",
        "water.xyz --color-range 0,1",
        "water.xyz --fps 5",
        "water.xyz --small",
        "water.xyz --bit-depth 16 -o a.jpg",
        "water.xyz --projection orthographic --fov 20",
        "water.xyz --smooth 3",
        "water.xyz --interpolate 2",
        "water.xyz --text-scale 2",
        "water.xyz --model lambert --shininess 4",
        "ball.toml --max-bounces 2",
        "ball.toml --timesteps 0",
    ],
)
def test_an_option_with_no_effect_is_warned_of(cli, words):
    outcome = cli(f"render {words} {SMALL} --quiet")
    assert outcome.status == 0 and outcome.err.count("has no effect") == 1


def test_options_that_act_get_no_warning(cli):
    words = "--material glass --max-bounces 2 --color-by q --colormap plasma --fps 1 --small --fov 20"
    assert cli(f"render run.dump {SMALL} {words} --quiet").err == ""


def test_hints_come_where_the_default_disappoints_and_not_otherwise(cli):
    waters = [("SOL", "OW", (n % 6, n // 6 % 6, n // 36)) for n in range(200)]
    Path("wet.gro").write_text(gro_frame([("LIG", "C", (0.5, 0, 0)), *waters], "20 20 20"))
    Path("small.xyz").write_text("5\n\n" + "".join(f"C {1.5 * n} 0 0\n" for n in range(5)))
    Path("part.cif").write_text(f"data_a\n{ASSEMBLIES}{ATOM_SITE}{MMCIF_MODEL.format(1)}")
    cures = {"wet.gro": "--hide water", "small.xyz": "--style ball-and-stick", "part.cif": "--assembly 1"}
    for name, cure in (cures | {"run.dump": "--fps 1"}).items():
        assert cure in cli(f"render {name} {SMALL}").err
        assert "hint" not in cli(f"render {name} {SMALL} {cure}").err
    assert "assemblies" in cli("info part.cif").out


def test_hints_come_where_the_subject_would_be_hidden(cli):
    waters = [("SOL", "OW", (n % 22, n // 22 % 22, n // 484)) for n in range(10_000)]
    Path("wet.gro").write_text(gro_frame([("ALA", "CA", (0.2, 0, 0)), *waters], "30 30 30"))
    assert "fog" in cli(f"render wet.gro {SMALL} --add water --opacity 0.1").err
    assert "in the way" in cli(f"render wet.gro {SMALL} --fit protein").err
    assert "hint" not in cli(f"render wet.gro {SMALL} --fit protein --show protein").err


@pytest.mark.parametrize("name", ["run.mdcrd", "run.rst7"])
def test_ambers_text_files_are_not_taken_for_tables(cli, name):
    Path(name).write_text("title\n" + "   1.000   2.000   3.000   4.000   5.000   6.000\n" * 3)
    assert "AMBER's text form" in cli(f"info {name}").error


def test_british_spellings(cli):
    assert cli(f"render run.dump {SMALL} --colour-by=q --colour-map plasma -o a.png").status == 0
    assert cli(f"render run.dump {SMALL} --color-by q --colormap plasma -o b.png").status == 0
    assert Path("a.png").read_bytes() == Path("b.png").read_bytes()


@pytest.mark.parametrize("command", ["", "render", "info", "explain", "init", "backends"])
def test_the_help_names_no_python_types(cli, command):
    shown = cli(f"{command} --help").out
    assert "Usage" in shown and "<" not in shown


def test_a_film_too_large_for_players_is_warned_of(cli):
    assert "players" in cli("render ball.toml --size 4200x2 --frames 1 -o a.mp4").err


def write_complex(name, parts):
    """Each part is a residue name, a chain and a y: six residues along x, or a ligand of six atoms."""
    lines = ["CRYST1   40.000   40.000   40.000  90.00  90.00  90.00 P 1"]
    for residue, chain, y in parts:
        for atom in range(6):
            number = 1 if residue == "LIG" else atom + 1
            position = f"{10 + 3.8 * atom:8.3f}{y:8.3f}{20:8.3f}"
            record = f"ATOM  {len(lines):5d}  CA  {residue} {chain}{number:4d}"
            lines.append(f"{record}    {position}  1.00  0.00           C")
    Path(name).write_text("\n".join(lines) + "\n")


@pytest.mark.parametrize(
    ("parts", "hint", "cure"),
    [
        ([("ALA", "A", 2), ("ALA", "B", 38.5)], "opposite sides", "--unwrap"),
        ([("ALA", "A", 2), ("LIG", "A", 38.5)], "a ligand lies across", "--center protein"),
        ([("ALA", "A", 2), ("ALA", "B", 25), ("LIG", "A", 15)], None, None),
        ([("ALA", "A", 2), ("ALA", "B", 6), ("ALA", "C", 34), ("ALA", "D", 38.5)], None, None),
    ],
    ids=["chain", "ligand", "apart", "crystal contact"],
)
def test_a_complex_that_the_box_parts_gets_a_hint_that_mends_it(cli, parts, hint, cure):
    write_complex("complex.pdb", parts)
    said = cli(f"render complex.pdb {SMALL}").err
    assert (hint in said) if hint else ("box" not in said)
    if cure:
        assert "box" not in cli(f"render complex.pdb {SMALL} {cure}").err
        assert json.loads(cli(f"info complex.pdb {cure} --json").out)["extent"][1] == pytest.approx(3.5)
