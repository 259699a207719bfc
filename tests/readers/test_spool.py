"""A film parses each timestep once where there is room, and on several cores where that pays."""

import sys

import numpy as np
import pytest

from films import SMALL, Watcher, contents, walk
from gpuphong import GpuphongWarning, InputError, render_to
from gpuphong.readers import parallel, spool
from gpuphong.readers.formats import xyz
from gpuphong.readers.trajectories import open_trajectory

STEPS = walk(7).round(3)


@pytest.fixture
def run(tmp_path):
    rows = ("".join(f"C {x} {y} {z}\n" for x, y, z in each) for each in STEPS)
    (tmp_path / "run.xyz").write_text("".join(f"30\n\n{each}" for each in rows))
    return tmp_path / "run.xyz"


@pytest.fixture
def parsed(monkeypatch):
    """The parses in this process. Every file counts as slow to read."""
    calls, parse = [], xyz.Reader.parse
    monkeypatch.setattr(xyz.Reader, "parse", lambda *call: calls.append(1) or parse(*call))
    monkeypatch.setattr(spool, "_SECONDS_WORTH_KEEPING", 0)
    monkeypatch.setenv("GPUPHONG_THREADS", "3")
    return calls


@pytest.mark.parametrize(("room", "helper_seconds", "parses"), [(1e9, 1e9, 7), (1e9, 0, 1), (0, 1e9, 14)])
def test_the_film_is_the_same_however_it_is_read(run, parsed, monkeypatch, room, helper_seconds, parses):
    monkeypatch.setattr(spool, "_MOST_BYTES", 0)
    plain = contents(render_to(run, run.parent / "plain", up="y", **SMALL).output)
    parsed.clear()
    monkeypatch.setattr(spool, "_MOST_BYTES", room)
    monkeypatch.setattr(spool, "_SECONDS_WORTH_HELPERS", helper_seconds)
    assert contents(render_to(run, run.parent / "film", up="y", **SMALL).output) == plain
    assert len(parsed) == parses


def test_a_fault_that_a_helper_meets_is_named_with_its_line(run):
    run.write_text(run.read_text().replace(f"C {STEPS[4, 0, 0]} ", "C oops "))
    steps = parallel.read_in_parallel(open_trajectory(run), range(7), 2)
    np.testing.assert_array_equal([next(steps).positions for _ in range(4)], STEPS[:4])
    with pytest.raises(InputError, match=rf"run.xyz:{4 * 32 + 3}: .*oops"):
        next(steps)


def test_helpers_pass_a_warning_on_once(run):
    run.write_text(run.read_text().replace("C ", "1 "))
    with pytest.warns(GpuphongWarning, match="types") as told:
        assert len(list(parallel.read_in_parallel(open_trajectory(run), range(7), 3))) == 7
    assert len(told) == 1


def test_without_a_python_to_start_it_reads_them_itself(run, monkeypatch):
    monkeypatch.setattr(sys, "executable", "/nonexistent/python")
    found = [each.positions for each in parallel.read_in_parallel(open_trajectory(run), range(7), 2)]
    np.testing.assert_array_equal(found, STEPS)


def test_the_survey_shows_its_progress(run):
    watcher, heard = Watcher(), []
    watcher.surveyed = lambda *numbers: heard.append(numbers)
    render_to(run, run.parent / "film", progress=watcher, timesteps="::3", **SMALL)
    assert heard == [(1, 3), (2, 3), (3, 3)]
