"""Films of iterables, and the bounds on what a film holds at once."""

import itertools
import weakref

import numpy as np
import pytest

from films import SMALL, Watcher, read_film, walk
from gpuphong import InputError, Renderer, load, render_to
from gpuphong.backends.numpy import NumpyBackend


def simulation(steps):
    """Overwrites one array, as an integrator does."""
    state = np.empty_like(steps[0])
    for positions in steps:
        state[:] = positions
        yield state


class Atoms:
    """The part of ASE's class that is read."""

    def __init__(self, positions):
        self.arrays = {"positions": positions}

    def get_positions(self):
        return self.arrays["positions"]

    def get_atomic_numbers(self):
        return [6] * len(self.get_positions())

    def get_cell(self):
        return np.zeros((3, 3))


@pytest.mark.parametrize("wrap", [np.asarray, Atoms])
def test_a_simulation_is_drawn_as_a_moving_renderer_draws_it(tmp_path, wrap):
    steps = walk(5)
    options = {**SMALL, "radius": np.linspace(0.2, 1, 30), "color_by": np.arange(30.0)}
    report = render_to(map(wrap, simulation(steps)), tmp_path / "run", **options)
    renderer = Renderer(load(wrap(steps[0]), **options))
    frames = read_film(report.output)
    assert report.frames == len(frames) == 5
    for frame, positions in zip(frames, steps, strict=True):
        renderer.move(positions)
        np.testing.assert_array_equal(frame, renderer.render().pixels)


@pytest.mark.parametrize(("name", "count"), [("a.mp4", 24), ("a.mp4", 26), ("a.webp", 3), ("a.gif", 3)])
def test_a_film_is_as_long_as_its_iterable(tmp_path, name, count):
    watcher = Watcher()
    render_to(simulation(walk(count)), tmp_path / name, progress=watcher, **SMALL)
    assert len(read_film(tmp_path / name)) == watcher.steps == count
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize(
    ("name", "options", "taken"),
    [("a.gif", {"frames": 4}, 4), ("a.png", {}, 1), ("a.gif", {"timesteps": "1:6:2"}, 6)],
)
def test_an_endless_iterable_is_read_only_as_far_as_needed(tmp_path, name, options, taken):
    numbers = itertools.count()
    render_to((walk(1, seed=seed)[0] for seed in numbers), tmp_path / name, **options, **SMALL)
    assert next(numbers) == taken


@pytest.mark.parametrize(
    ("items", "options", "message"),
    [
        ([], {}, "gave no positions"),
        (["run.xyz"], {}, "expected an array of numbers"),
        ([[[0, 0, 0]], [[0, np.nan, 0]]], {}, "frame 1: .*finite"),
        ([[[0, 0, 0]]], {"resume": True}, "read only once"),
        ([[[0, 0, 0]]], {"timesteps": "-2:"}, "end is not known"),
    ],
)
def test_bad_iterables_are_refused(tmp_path, items, options, message):
    with pytest.raises(InputError, match=message):
        render_to(iter(items), tmp_path / "a.mp4", **options, **SMALL)
    assert not (tmp_path / "a.mp4").exists()


def test_the_producers_own_error_passes_unchanged(tmp_path):
    def failing():
        yield from walk(5)
        raise FileNotFoundError("restart.bin")

    with pytest.raises(FileNotFoundError, match=r"restart\.bin"):
        render_to(failing(), tmp_path / "a.mp4", **SMALL)


@pytest.mark.parametrize(("timesteps", "frames"), [(1, 6), (12, 12), (3, 9)])
def test_each_timestep_is_built_once_and_few_are_alive(tmp_path, monkeypatch, timesteps, frames):
    alive = weakref.WeakSet()
    census = []
    build = NumpyBackend.load

    def counting(backend, geometry):
        alive.add(geometry)
        census.append(len(alive))
        return build(backend, geometry)

    monkeypatch.setattr(NumpyBackend, "load", counting)
    render_to(walk(timesteps), tmp_path / "a", frames=frames, backend="numpy", **SMALL)
    assert len(census) == timesteps
    assert max(census) <= 2
