"""`compute=`: a user's own columns, as functions and as arrays."""

import numpy as np
import pytest

import gpuphong as gp
from dumps import write_dump
from films import SMALL, contents, read_film, stop_after
from support import assert_same_picture

RANDOM = np.random.default_rng(0)
POSITIONS = RANDOM.uniform(1, 9, (3, 20, 3)).round(3)
SPEEDS = RANDOM.integers(4, 16, (3, 20)) / 16  # so that their squares are exact in a text file
HEAT = {"heat": lambda step: step["speed"] ** 2}


def dump_of(path, **columns):
    """Writes a dump of three timesteps. In the later ones, the rows are in the reverse order of their ids."""
    steps = []
    for index in range(3):
        extra = [values[index] for values in columns.values()]
        rows = np.column_stack([np.arange(20) + 1, POSITIONS[index], SPEEDS[index], *extra])
        steps.append([[int(number), *rest] for number, *rest in (rows[::-1] if index else rows)])
    return write_dump(path, " ".join(["id x y z vx", *columns]), *steps)


@pytest.fixture
def run(tmp_path):
    return dump_of(tmp_path / "run.dump")


@pytest.mark.parametrize(
    "options",
    [
        {"color_by": "heat", "legend": True, "size": (96, 64)},
        {"radius_by": "heat"},
        {"opacity": "heat"},
        {"show": "heat > 0.3", "add": [{"show": "heat <= 0.3", "color_by": "HEAT", "style": "sticks"}]},
    ],
    ids=lambda options: next(iter(options)),
)
def test_a_function_gives_the_film_that_the_same_column_in_the_file_gives(tmp_path, run, backend, options):
    options = SMALL | options
    stored = dump_of(tmp_path / "stored.dump", heat=SPEEDS**2)
    gp.render_to(stored, tmp_path / "stored", backend="cpu", **options)
    gp.render_to(run, tmp_path / "computed", compute=HEAT, backend=backend, **options)
    frames = read_film(tmp_path / "computed")
    assert len(frames) == 3
    for frame, expected in zip(frames, read_film(tmp_path / "stored"), strict=True):
        assert_same_picture(frame, expected)


def test_one_array_follows_the_ids_and_one_for_each_timestep_follows_the_rows(run):
    compute = {"own": np.arange(20) + 1, "row": np.arange(60).reshape(3, 20)}
    last = gp.read(run, compute=compute)[-1]
    assert last["own"].tolist() == last["id"].tolist() == list(range(20, 0, -1))
    assert last["row"].tolist() == list(range(40, 60))
    assert gp.read(run, compute=compute, timesteps="1:")[0]["row"][0] == 20


def test_arrays_are_repeated_and_interpolated_with_their_particles(run):
    compute = {"kind": list("ab") * 10, "age": np.repeat([[0.0], [2.0], [4.0]], 20, axis=1)}
    between = gp.read(run, compute=compute, interpolate=2, repeat="2x1x1")[1]
    assert between["kind"].tolist() == list("ab") * 20
    assert between["age"].tolist() == [1] * 40


def test_a_function_sees_the_transformed_timestep_and_other_functions(run):
    compute = {"twice": lambda step: 2 * step["height"], "height": lambda step: step.positions[:, 2]}
    assert gp.read(run, compute=compute, center="id 1")[0]["twice"][0] == pytest.approx(10)


def test_a_function_can_replace_a_column_that_it_reads(run):
    step = gp.read(run, compute={"vx": lambda step: -2 * step["vx"]})[0]
    assert step["vx"].tolist() == (-2 * SPEEDS[0]).tolist()
    assert step["speed"].tolist() == (2 * SPEEDS[0]).tolist()


def test_what_a_function_reads_of_the_column_that_it_replaces_is_not_kept(run):
    step = gp.read(run, compute={"id": lambda step: np.where(step.select("id 1-10"), 0, step["id"])})[0]
    assert not step["id"][:10].any()
    assert not step.select("id 1-10").any()


def test_a_function_that_replaces_a_velocity_is_applied_once_under_align(tmp_path):
    run = dump_of(tmp_path / "run.dump", vy=SPEEDS, vz=SPEEDS)
    doubled = {name: lambda step, name=name: 2 * step[name] for name in ("vx", "vy", "vz")}
    step = gp.read(run, compute=doubled, align="id 1-3")[0]
    assert step["speed"] == pytest.approx(2 * 3**0.5 * SPEEDS[0], rel=1e-6)


@pytest.mark.parametrize("names", [["radius"], ["quatw", "quati", "quatj", "quatk"]], ids=str)
def test_radii_and_orientations_can_be_a_users_own(tmp_path, run, names):
    stored = dump_of(tmp_path / "stored.dump", **dict.fromkeys(names, SPEEDS) | {names[0]: 1 - SPEEDS})
    compute = dict.fromkeys(names, lambda step: step["vx"]) | {names[0]: lambda step: 1 - step["vx"]}
    options = {"shape": "box", "color": "red", **SMALL}
    np.testing.assert_array_equal(gp.render(run, compute=compute, **options), gp.render(stored, **options))


def test_a_still_calls_a_function_once_and_an_unused_one_never(run):
    calls = []

    def heat(step):
        calls.append(step.step)
        return step["vx"]

    compute = {"heat": heat, "unused": lambda step: 1 / 0}
    options = {"color_by": "heat", "radius_by": "heat", "add": [{"show": "heat > 0.5"}]}
    gp.render(run, compute=compute, **options, **SMALL)
    assert calls == [0]


def test_moved_particles_get_new_values(backend):
    compute = {"height": lambda step: step.positions[:, 1]}
    own, built_in = (
        gp.Renderer(gp.load(POSITIONS[0], compute=compute, color_by=name, **SMALL), backend)
        for name in ("height", "y")
    )
    own.move(POSITIONS[1])
    built_in.move(POSITIONS[1])
    np.testing.assert_array_equal(own.render(), built_in.render())


@pytest.mark.parametrize(
    ("compute", "message"),
    [
        ({"a": lambda step: 1 / 0}, "run.dump: compute.a: its function raised ZeroDivisionError"),
        ({"a": lambda step: step.positions}, r"compute.a: expected one value for each of 20 .*\(20, 3\)"),
        ({"a": lambda step: None}, "compute.a: expected an array"),
        ({"a": lambda step: step["sped"]}, 'compute.a: unknown column "sped"; did you mean "speed"'),
        ({"a": lambda step: step["b"], "b": lambda step: step["a"]}, '"a" reads "b" reads "a"'),
        ({"a": np.ones(19)}, "compute.a: expected one value for each of the 20 particles"),
        ({"a": np.ones((2, 20))}, "compute.a: expected 3 rows"),
        ({"x": np.ones(20)}, '"x" cannot be replaced'),
        ({"water": np.ones(20)}, '"water" is a word of selections'),
    ],
)
def test_a_wrong_column_is_refused_by_name(run, compute, message):
    with pytest.raises(gp.InputError, match=message):
        gp.render(run, compute=compute, color_by="a", **SMALL)


@pytest.mark.parametrize(
    "options",
    [{"color_by": "a"}, {"center": "a > 0.8"}, {"pin": [{"text": "here", "at": "a > 0.5"}]}],
    ids=lambda options: next(iter(options)),
)
def test_a_film_resumes_only_if_its_functions_give_the_same_values(tmp_path, run, options):
    options = SMALL | options
    gp.render_to(run, tmp_path / "whole", compute={"a": lambda step: step["vx"]}, **options)
    stop_after(1, run, tmp_path / "film", compute={"a": lambda step: step["vx"]}, **options)
    with pytest.raises(gp.InputError, match=r"cannot resume: the data of .*run.dump or of compute changed"):
        gp.render_to(
            run, tmp_path / "film", compute={"a": lambda step: 1.2 - step["vx"]}, resume=True, **options
        )
    report = gp.render_to(
        run, tmp_path / "film", compute={"a": lambda step: step["speed"]}, resume=True, **options
    )
    assert report.rendered == 2
    assert contents(tmp_path / "film") == contents(tmp_path / "whole")


def test_a_film_resumes_only_with_the_same_arrays(tmp_path, run):
    stop_after(1, run, tmp_path / "film", compute={"a": SPEEDS}, color_by="a", **SMALL)
    with pytest.raises(gp.InputError, match="cannot resume: the data of"):
        gp.render_to(run, tmp_path / "film", compute={"a": -SPEEDS}, color_by="a", resume=True, **SMALL)
    assert (
        gp.render_to(
            run, tmp_path / "film", compute={"a": SPEEDS}, color_by="a", resume=True, **SMALL
        ).rendered
        == 2
    )
