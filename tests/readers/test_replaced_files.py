"""A film shows one file, however that is replaced meanwhile. A file that grows or is touched goes on."""

import gzip
import os
import struct
from pathlib import Path

import gsd.hoomd
import numpy as np
import pytest

import gpuphong
from films import SMALL, Watcher, contents, walk
from gpuphong import GpuphongWarning, InputError, render_to
from gpuphong.backends import open_backend
from gpuphong.cli.viewer import inputs
from gpuphong.readers import parallel, spool
from gpuphong.readers.trajectories import open_trajectory
from readers.formats import files, simulations

LENGTH = 14
RUN = walk(2 * LENGTH, count=9).round(3) + 20
RERUN = np.concatenate([RUN[:1], RUN[1:] + 0.5])  # it starts alike, and its numbers are as long
CHANGED = r"(was replaced or rewritten|became shorter) while it was being read"


def rows(points, layout):
    return [layout.format(number, *point) for number, point in enumerate(points, 1)]


def xyz(run):
    frames = (f"{len(points)}\n\n" + "".join(rows(points, "C {1:.3f} {2:.3f} {3:.3f}\n")) for points in run)
    return "".join(frames).encode()


def dump(run):
    frames = (files.dump_frame("id x y z", rows(points, "{} {:.3f} {:.3f} {:.3f}")) for points in run)
    return "".join(frames).encode()


def pdb(run):
    models = ("".join(files.pdb_atom(at=point) for point in points) for points in run)
    return "".join(f"MODEL        1\n{model}ENDMDL\n" for model in models).encode()


def dcd(run):
    """Returns a file whose header counts its frames."""
    data = simulations.dcd(run)
    return data[:8] + struct.pack("<i", len(run)) + data[12:]


def gsd_bytes(run):
    write_gsd("made.gsd", run, "w")
    return Path("made.gsd").read_bytes()


def write_gsd(path, run, mode):
    with gsd.hoomd.open(path, mode) as file:
        for points in run:
            frame = gsd.hoomd.Frame()
            frame.particles.N = len(points)
            frame.particles.position = points
            file.append(frame)


def gzipped(write):
    """Returns a writer that adds a gzip member for each timestep, as a simulation does that appends."""
    return lambda run: b"".join(gzip.compress(write([points]), mtime=0) for points in run)


GROWING = {
    "run.xyz": xyz,
    "run.dump": dump,
    "run.pdb": pdb,
    "run.xyz.gz": gzipped(xyz),
    "run.xtc": simulations.small_xtc,
    "run.xtc.gz": gzipped(simulations.small_xtc),
    "run.trr": simulations.trr,
    "run.dcd": dcd,
    "run.nc": simulations.netcdf,
    "run.gsd": gsd_bytes,
    "run.npy": files.npy,
}
WRITERS = GROWING | {
    "run.npz": lambda run: files.npz(centers=run),
    "packed.npz": lambda run: files.npz(np.savez_compressed, centers=run),
}


@pytest.fixture(autouse=True)
def in_own_folder_without_spool(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(spool, "_MOST_BYTES", 0)


def rewrite(path, data):
    """Writes in place. The time is set, since a quick test may stay within one tick of the clock."""
    later = path.stat().st_mtime + 1
    path.write_bytes(data)
    os.utime(path, (later, later))


def grow(path, data):
    with path.open("r+b") as file:
        file.write(data)


def rename_over(path, data):
    path.with_name("new").write_bytes(data)
    path.with_name("new").replace(path)


def saved(path, run):
    path.write_bytes(WRITERS[path.name](run))
    return path


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("replace", [rewrite, rename_over])
@pytest.mark.parametrize("length", [LENGTH - 3, LENGTH, LENGTH + 3])
def test_a_rerun_is_never_read_as_the_first_file(tmp_path, name, replace, length):
    path = saved(tmp_path / name, RUN[:LENGTH])
    trajectory = open_trajectory(path)
    assert trajectory[1].positions == pytest.approx(RUN[1])
    replace(path, WRITERS[name](RERUN[:length]))
    for index in (0, 2, LENGTH - 1):
        with pytest.raises(InputError, match=rf"{name}: the file {CHANGED}"):
            trajectory[index]


@pytest.mark.parametrize("name", ["run.xyz", "run.dcd", "run.nc", "run.gsd", "run.npy"])
def test_a_rerun_of_a_large_file_is_noticed_though_it_differs_only_late(tmp_path, name):
    run = walk(20, count=2000) + 20
    trajectory = open_trajectory(saved(tmp_path / name, run))
    run[-3:] += 0.5
    rewrite(tmp_path / name, WRITERS[name](run))
    with pytest.raises(InputError, match=CHANGED):
        trajectory[5]


@pytest.mark.parametrize("name", GROWING)
@pytest.mark.parametrize("replace", [grow, rename_over])
def test_a_file_that_grows_is_read_on(tmp_path, name, replace):
    path = saved(tmp_path / name, RUN[:LENGTH])
    trajectory = open_trajectory(path)
    replace(path, WRITERS[name](RUN))
    assert np.array([timestep.positions for timestep in trajectory]) == pytest.approx(RUN[:LENGTH])


@pytest.mark.parametrize("name", ["run.xtc", "run.trr", "run.dcd", "run.nc"])
@pytest.mark.parametrize("room", [20, 200_000])
def test_a_writer_may_make_room_first_and_give_back_the_rest(tmp_path, name, room):
    """chemfiles writes so."""
    path = tmp_path / name
    path.write_bytes(WRITERS[name](RUN[:LENGTH]) + bytes(room))
    with pytest.warns(GpuphongWarning, match=f"; reading the {LENGTH} "):
        trajectory = open_trajectory(path)
    rewrite(path, WRITERS[name](RUN))
    assert np.array([timestep.positions for timestep in trajectory]) == pytest.approx(RUN[:LENGTH])
    rewrite(path, WRITERS[name](RERUN))
    with pytest.raises(InputError, match=CHANGED):
        trajectory[1]


def test_a_gsd_file_may_outgrow_its_index(tmp_path):
    run = walk(600, count=100)
    write_gsd("run.gsd", run[:2], "w")
    for length in (2, 100, 200, 300):
        trajectory = open_trajectory("run.gsd")
        write_gsd("run.gsd", run[len(trajectory) : 2 * length], "a")
        assert trajectory[-1].positions == pytest.approx(run[len(trajectory) - 1])


def test_a_removed_file_is_named(tmp_path):
    trajectory = open_trajectory(saved(tmp_path / "run.gsd", RUN))
    (tmp_path / "run.gsd").unlink()
    with pytest.raises(InputError, match=r"run\.gsd: the file was removed while it was being read"):
        trajectory[1]


def test_helper_processes_do_not_read_a_replacement(tmp_path):
    trajectory = open_trajectory(saved(tmp_path / "run.xyz", RUN))
    rename_over(tmp_path / "run.xyz", xyz(RERUN))
    with pytest.raises(InputError, match=CHANGED):
        next(parallel.read_in_parallel(trajectory, range(1, 5), 2))


@pytest.mark.parametrize(("suffix", "write"), [("xyz", xyz), ("npy", lambda run: files.npy(run[0]))])
def test_a_series_notices_that_a_later_file_was_replaced(tmp_path, suffix, write):
    for number in range(3):
        (tmp_path / f"run{number}.{suffix}").write_bytes(write(RUN[number:][:1]))
    trajectory = open_trajectory(f"run*.{suffix}")
    rewrite(tmp_path / f"run2.{suffix}", write(RERUN[2:3]))
    assert trajectory[1].positions == pytest.approx(RUN[1])
    with pytest.raises(InputError, match=rf"run2\.{suffix}: the file {CHANGED}"):
        trajectory[2]


def test_a_moving_wall_that_was_replaced_is_noticed(tmp_path):
    def wall(height):
        return f"v 0 0 {height}\nv 1 0 {height}\nv 0 1 {height}\nf 1 2 3\n".encode()

    for number in range(3):
        (tmp_path / f"wall{number}.obj").write_bytes(wall(number))
    scene = gpuphong.load(saved(tmp_path / "run.xyz", RUN[:3]), walls=["wall*.obj"])
    rewrite(tmp_path / "wall2.obj", wall(7))
    with pytest.raises(InputError, match=rf"wall2\.obj: the file {CHANGED}"):
        render_to(scene, "frames", **SMALL)


def film_of(path, output, progress=None, **options):
    return contents(render_to(path, output, progress=progress, **SMALL, **options).output)


@pytest.mark.parametrize("name", ["run.xyz", "run.dcd"])
@pytest.mark.parametrize("replace", [rewrite, rename_over])
def test_a_film_stops_with_frames_of_the_first_file_only(tmp_path, name, replace):
    path = saved(tmp_path / name, RUN)
    whole = film_of(path, "whole")
    with pytest.raises(InputError, match=CHANGED):
        film_of(path, "frames", Watcher(2, lambda: replace(path, WRITERS[name](RERUN))))
    kept = contents(tmp_path / "frames")
    assert 0 < len(kept) < len(whole) and kept.items() <= whole.items()
    with pytest.raises(InputError, match=rf"cannot resume: the data of .*{name} changed"):
        film_of(path, "frames", resume=True)
    saved(path, RUN)
    assert film_of(path, "frames", resume=True) == whole


def test_a_stopped_film_is_not_put_in_place(tmp_path):
    path = saved(tmp_path / "run.dcd", RUN)
    with pytest.raises(InputError, match=CHANGED):
        film_of(path, "film.gif", Watcher(2, lambda: rewrite(path, dcd(RERUN))))
    assert not (tmp_path / "film.gif").exists()


def test_a_film_whose_timesteps_wait_in_the_spool_is_finished_from_them(tmp_path, monkeypatch):
    path = saved(tmp_path / "run.xyz", RUN)
    whole = film_of(path, "whole")
    monkeypatch.setattr(spool, "_MOST_BYTES", 1e9)
    monkeypatch.setattr(spool, "_SECONDS_WORTH_KEEPING", 0)
    assert film_of(path, "frames", Watcher(2, lambda: rewrite(path, xyz(RERUN)))) == whole


def test_a_replacement_during_the_survey_stops_before_any_frame(tmp_path):
    path = saved(tmp_path / "run.xyz", RUN)
    watcher = Watcher()
    watcher.surveyed = lambda done, total: done == 3 and rewrite(path, xyz(RERUN))
    with pytest.raises(InputError, match=CHANGED):
        film_of(path, "frames", watcher)
    assert not (tmp_path / "frames").exists()


def test_one_number_that_changes_in_a_large_file_is_noticed_by_the_second_reading(tmp_path):
    run = walk(LENGTH, count=3000)
    path = saved(tmp_path / "run.npy", run)
    run[-1, 700, 0] += 1  # between two of the fingerprint's samples
    with pytest.raises(InputError, match=rf"run\.npy: timestep {LENGTH - 1} was rewritten"):
        film_of(path, "frames", Watcher(1, lambda: np.copyto(np.load(path, mmap_mode="r+"), run)))


@pytest.mark.parametrize(
    "change",
    [
        lambda path: os.utime(path, (1e9, 1e9)),
        lambda path: path.chmod(0o400),
        lambda path: grow(path, dcd(RUN)),
    ],
    ids=["touch", "chmod", "growth"],
)
def test_a_harmless_change_leaves_the_film_as_it_is(tmp_path, change):
    path = saved(tmp_path / "run.dcd", RUN[:LENGTH])
    whole = film_of(path, "whole")
    assert film_of(path, "frames", Watcher(1, lambda: change(path))) == whole


def test_the_viewer_reads_a_replaced_file_anew(tmp_path, monkeypatch):
    monkeypatch.setattr(inputs, "_REST_AFTER_READING", 0)
    path = saved(tmp_path / "run.dcd", RUN[:LENGTH])
    viewed = inputs.Inputs([str(path)], {}, open_backend("numpy"))
    rewrite(path, dcd(RERUN[:LENGTH]))
    assert viewed.has_changed()
    (columns,) = viewed.prepared({}, is_film=False).setup.sources.at(5)
    assert columns.timestep.positions == pytest.approx(RERUN[5])
