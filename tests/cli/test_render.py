import json
import math
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import gpuphong
from gpuphong.cli import progress
from gpuphong.cli.flags import FLAGS, options_from
from gpuphong.scene.options import option_definitions

SMALL = "--size 32x24 --quality draft"


def pixels(path):
    with Image.open(path) as image:
        return np.asarray(image)


def test_the_output_is_named_after_the_input_and_messages_go_to_standard_error(cli):
    still = cli("render ball.toml")
    film = cli(f"render run.dump {SMALL}")
    assert (still.status, film.status, still.out, film.out) == (0, 0, "", "")
    np.testing.assert_array_equal(pixels("ball.png"), gpuphong.render("ball.toml"))
    assert still.err.startswith("backend: ")
    assert "wrote run.mp4 (32x24, 3 frames)" in film.err


def test_no_input_is_the_showcase(cli):
    assert cli("render --size 16x9 --samples 1 --quiet").err == ""
    assert pixels("showcase.png").shape == (9, 16, 3)


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--slice -z --azimuth -30 --up -y", {"slice": "-z", "azimuth": -30, "up": "-y"}),
        ("--timesteps -1: --elevation=-20", {"timesteps": 2, "elevation": -20}),
        ("--slice -1,0,0 --projection orthographic", {"slice": "-x", "projection": "orthographic"}),
        ("--color-by q --color-range -3,3e0", {"color_by": "q", "color_range": (-3, 3)}),
        ("--colors 1=1,0,0,2=#00f", {"colors": {1: (1, 0, 0), 2: "blue"}}),
        ("--radii 1=0.2 --radii 2=.9 --box", {"radii": {1: 0.2, 2: 0.9}, "box": True}),
        (
            "--hide 1 --color 0.5 --background transparent",
            {"hide": 1, "color": 0.5, "background": "transparent"},
        ),
        ("--no-occlusion --outline --no-shadows", {"occlusion": False, "outline": True, "shadows": False}),
        (
            "--look classic --material brass --ambient 0",
            {"look": "classic", "material": "brass", "ambient": 0},
        ),
    ],
)
def test_flags_draw_what_the_same_keywords_do(cli, flags, options):
    assert cli(f"render run.dump -o a.png {SMALL} {flags}").status == 0
    expected = gpuphong.render("run.dump", size=(32, 24), quality="draft", **options)
    np.testing.assert_array_equal(pixels("a.png"), expected)
    assert not np.array_equal(expected, gpuphong.render("run.dump", size=(32, 24), quality="draft"))


def test_only_the_flags_that_were_given_become_options():
    assert FLAGS.keys() <= option_definitions().keys()
    given = {"seed": "0", "shadows": False, "zoom": None, "hide": (), "assembly": "01"}
    assert options_from(given) == {"seed": 0, "shadows": False, "assembly": "01"}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--samples many", '--samples: expected a whole number, found "many"'),
        ("--samples 0", "--samples: expected a whole number from 1 to 4096, found 0"),
        ("--frames -3", "--frames: expected a whole number from 1 to"),
        ("--size 640", "--size: expected WIDTHxHEIGHT"),
        ("--size 60000x60000", "--size: 60000x60000 is 3,600,000,000 pixels; the limit is"),
        ("--zoom nan", "--zoom: expected a finite number"),
        ("--radius-scale 0", "--radius-scale: expected a number above 0"),
        ("--look glosy", '--look: unknown look "glosy"; did you mean "glossy"?'),
        ("--slice w", '--slice: unknown axis "w"'),
        ("--color-range 1,1", "--color-range: its two ends are equal"),
        ("--color red --color-by z", "--color-by: "),
        ("--colors O=rde", '--colors: O: unknown colour "rde"; did you mean "red"?'),
        ("--color-by zz", 'water.xyz: --color-by: unknown column "zz"'),
        ("--radii O", '--radii: expected KEY=VALUE, found "O"'),
        ("--timesteps ::0", "--timesteps: the step cannot be 0"),
        ("--backend nativ", '--backend: unknown backend "nativ"; did you mean "native"?'),
        ("--pass dept", '--layer: unknown layer "dept"; did you mean "depth"?'),
        ("--device first", "--device: "),
        ("--frames 4 --shard 3/2", "--shard: "),
        ("--sample 3", "No such option: --sample"),
        ("--size", "Option '--size' requires an argument"),
        ("--output=", "--output: expected a path"),
    ],
)
def test_a_wrong_value_is_refused_under_its_flag(cli, folder, flags, message):
    before = set(folder.iterdir())
    assert cli(f"render water.xyz {flags}").error.startswith(message)
    assert set(folder.iterdir()) == before


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--radius-by element", "run.dump: --radius-by: "),
        ("--radius-by q", 'run.dump: --radius-by: "q" is -1 for particle 1'),
        ("--opacity q", 'run.dump: --opacity: "q" is -1 for particle 1'),
        ("--arrows force", "run.dump: --arrows: the particles have no vectors"),
        ("--show chain A", "run.dump: --show: "),
        ("--center id 9", 'run.dump: --center: "id 9" matches no particle'),
        ("--caption {time}", "run.dump: --caption: the file gives no time"),
    ],
)
def test_a_value_that_does_not_suit_the_file_is_refused_under_the_file_and_its_flag(cli, flags, message):
    assert cli("render run.dump --quiet", *flags.split(" ", 1)).error.startswith(message)


def test_a_name_that_is_also_an_option_is_not_taken_for_its_flag(cli):
    Path("zoom").write_text("")
    assert cli("render zoom --zoom 2").error.startswith("zoom: ")
    Path("wrong.toml").write_text('background = "rde"')
    assert cli("render wrong.toml --background red").error.startswith("wrong.toml:1:1: background: ")


def test_a_particle_flag_needs_particles(cli):
    assert (
        cli("render ball.toml --color-by z").error == "--color-by: it applies to particles, and ball has none"
    )


def test_a_render_pass_by_either_name(cli):
    """The sphere's nearest point is 5 - 1 from the eye."""
    for flag in ("--layer", "--pass"):
        assert cli(f"render ball.toml --size 33x25 {flag} depth -o depth.npy").status == 0
        assert np.load("depth.npy")[12, 16] == pytest.approx(4)


def test_stats_are_flat_and_count_the_rays(cli):
    """The sphere subtends asin(1 / 5), and the light is at the eye, so every hit sends one shadow ray."""
    assert cli("render ball.toml --size 200x100 --stats out/stats.json").status == 0
    stats = json.loads(Path("out/stats.json").read_text())
    radius = 50 * math.tan(math.asin(1 / 5)) / math.tan(math.radians(17.5))
    assert stats["eye_rays"] == 20_000
    assert stats["eye_hits"] == stats["shadow_rays"] == pytest.approx(math.pi * radius**2, rel=0.01)
    assert stats["reflection_rays"] == stats["refraction_rays"] == 0
    assert stats["backend"] in ("native", "numpy")
    assert 0 < stats["load_seconds"] < stats["total_seconds"]
    assert all(isinstance(value, str | int | float) for value in stats.values())


def test_numbered_files_from_the_shell_are_one_film_in_numeric_order(cli):
    expanded = " ".join(sorted(map(str, Path("steps").iterdir())))
    assert expanded == "steps/dump.0.txt steps/dump.10.txt steps/dump.2.txt"
    for name, source in {"a": expanded, "b": "steps/dump.*.txt", "c": "run.dump"}.items():
        assert cli(f"render {source} {SMALL} -o {name}.gif").status == 0
    assert Path("a.gif").read_bytes() == Path("b.gif").read_bytes() == Path("c.gif").read_bytes()
    assert "2 frames" in cli(f"render steps/dump.0.txt steps/dump.2.txt {SMALL} -o two.gif").err


def test_the_library_joins_only_numbered_particle_files():
    assert gpuphong.load(["steps/dump.2.txt", Path("steps/dump.0.txt")]).name == "dump"
    with pytest.raises(gpuphong.InputError, match="differ in more than numbers"):
        gpuphong.load(["water.xyz", "run.dump"])
    with pytest.raises(gpuphong.InputError, match="only particle files"):
        gpuphong.load(["a1.toml", "a2.toml"])


def test_shards_are_assembled_by_a_last_call(cli):
    film = f"render water.xyz {SMALL} --frames 4 -o a.gif"
    assert "rendered 2 of the 4 frames of a.gif" in cli(f"{film} --shard 0/2").err
    assert not Path("a.gif").exists()
    last = cli(f"{film} --resume --stats stats.json")
    assert "water.xyz: 2 of 4 are already done" in last.err
    assert json.loads(Path("stats.json").read_text())["rendered"] == 2
    assert Path("a.gif").exists()


def test_a_log_gets_a_few_lines_with_the_time_left(capsys, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: clock[0])
    display = progress.Display(quiet=False)
    with display.working_on("run"):
        display.start(1000, 0, "native")
        for _ in range(1000):
            clock[0] += 2
            display.advance()
    lines = capsys.readouterr().err.splitlines()
    assert len(lines) == 10
    assert lines[:2] == ["backend: native", "run: 100 of 1,000, 30 min 0 s left"]


def test_render_says_why_it_is_slow_without_the_native_backend(cli, monkeypatch):
    monkeypatch.setenv("GPUPHONG_ISA", "abacus")
    first = cli("render ball.toml --backend cpu").err.splitlines()[0]
    assert first.startswith("backend: numpy")
    assert "slower than native; native cannot run: " in first
    named = cli("render ball.toml --backend native")
    assert (named.status, named.err.count("\n")) == (1, 1)
    assert named.err.startswith('error: backend "native" cannot run: ')


def test_a_blank_picture_says_why(cli):
    empty = "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n0\nITEM: ATOMS id type x y z q\n"
    Path("pour.dump").write_text(empty + Path("run.dump").read_text())
    small = "--size 32x24 --quiet"
    assert "timestep 0 has no particles" in cli(f"render pour.dump {small} -o a.png").err
    assert not cli(f"render pour.dump {small} --timesteps -1 -o a.png").err
    assert not cli(f"render pour.dump {small} -o frames/").err
    assert "every particle is hidden" in cli(f"render water.xyz {small} --hide O,H").err
