"""A fault of the machine is never blamed on a sound file, and a damaged tail costs no whole frame."""

import errno
import gzip
import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from gpuphong import GpuphongError, GpuphongWarning, InputError, OutputError
from gpuphong.readers.parsing import decoder_process, text
from gpuphong.readers.trajectories import open_trajectory
from readers.formats import files, simulations
from support import PROGRAM

resource = pytest.importorskip("resource")
chemfiles = pytest.importorskip("chemfiles")

RUN = np.random.default_rng(0).uniform(1, 3, (4, 2000, 3))  # in nanometres
TPR = Path(__file__).with_name("waters.tpr").read_bytes()

# A decoder process that runs a statement before it decodes. `is_first` holds for one try in all.
_DECODER = """
import os, signal, sys, time
sys.path[:] = sys.argv[2:]
from gpuphong.readers.parsing import decoder_process, decoders
decoder_process._SPARE_SECONDS = {seconds}
def hindered(decode):
    def hindered_decode(data):
        is_first = not os.path.exists("tried")
        open("tried", "a").write(".")
        {statement}
        return decode(data)
    return hindered_decode
for by_package in decoders.DECODERS.values():
    by_package.update((package, hindered(decode)) for package, decode in list(by_package.items()))
decoder_process.serve()
"""


@pytest.fixture
def new_decoder():
    decoder_process._stop()
    yield
    decoder_process._stop()


@pytest.fixture
def hinder(new_decoder, monkeypatch):
    def hinder(statement, seconds=2):
        program = _DECODER.format(statement=statement, seconds=seconds)
        monkeypatch.setattr(decoder_process, "_PROGRAM", program)

    return hinder


def packed_xtc(run):
    with tempfile.TemporaryDirectory() as folder:
        with chemfiles.Trajectory(f"{folder}/a.xtc", "w") as file:
            for points in run:
                frame = chemfiles.Frame()
                frame.resize(len(points))
                frame.positions[:] = 10 * points
                file.write(frame)
        return Path(folder, "a.xtc").read_bytes()


@pytest.fixture
def xtc(read):
    """An open file, whose next reading starts a decoder."""
    trajectory = read("a.xtc", packed_xtc(RUN))
    decoder_process._stop()
    return trajectory


def is_timestep(timestep, index):
    return np.allclose(timestep.positions, RUN[index, : timestep.count], atol=6e-4)


@contextmanager
def machine_fault(message):
    with pytest.raises(GpuphongError, match=message) as caught:
        yield
    assert not isinstance(caught.value, InputError) and "damaged" not in str(caught.value)


def test_time_in_which_the_decoder_does_not_run_is_not_counted(xtc, hinder):
    """Sleep stands for a suspended job or a busy machine."""
    hinder("time.sleep(1.2)", seconds=1)
    assert is_timestep(xtc[1], 1)


def test_a_decoder_that_runs_without_end_is_stopped(xtc, hinder):
    hinder("while True: pass", seconds=0.1)
    with pytest.raises(InputError, match=r"a\.xtc: timestep 1: damaged .*does not finish"):
        xtc[1]
    assert Path("tried").read_text() == "."


@pytest.mark.parametrize("name", ["SIGKILL", "SIGSEGV"])
def test_a_decoder_that_dies_gets_one_more_try(xtc, hinder, name):
    hinder(f"if is_first: os.kill(os.getpid(), signal.{name})")
    assert is_timestep(xtc[1], 1) and Path("tried").read_text() == ".."


def test_a_decoder_that_was_killed_while_idle_is_replaced(xtc):
    assert is_timestep(xtc[0], 0)
    process = decoder_process._decoders[os.getpid()].process
    process.kill()
    process.wait()
    assert is_timestep(xtc[1], 1)


def test_a_decoder_that_is_killed_twice_is_the_machines_fault(read, hinder):
    hinder("os.kill(os.getpid(), signal.SIGKILL)")
    with machine_fault(r"a\.tpr: .*fault of this machine: the decoder was ended twice \(SIGKILL\)$"):
        read("a.tpr", TPR)[0]


def test_a_decoder_that_crashes_twice_is_the_files_fault(xtc, hinder):
    hinder("os.abort()")
    with pytest.raises(InputError, match=r"damaged .*the decoder crashes"):
        xtc[1]


def test_a_crash_for_want_of_memory_is_the_machines_fault(xtc, hinder, monkeypatch):
    hinder("os.abort()")
    limit = "import resource; resource.setrlimit(resource.RLIMIT_AS, (1 << 36, 1 << 36))"
    monkeypatch.setattr(decoder_process, "_PROGRAM", limit + decoder_process._PROGRAM)
    with machine_fault("fault of this machine: .*memory"):
        decoder_process.decode_xtc_frame(b"", 1 << 37, "a.xtc")


def test_a_decoder_that_cannot_start_is_the_machines_fault(xtc, new_decoder, monkeypatch):
    monkeypatch.setattr(sys, "executable", "/nonexistent/python")
    with machine_fault("the decoder cannot be started"):
        xtc[0]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="no device that is always full")
def test_a_full_temporary_folder_is_named(xtc, new_decoder, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(tempfile, "TemporaryFile", lambda buffering: Path("/dev/full").open("r+b", buffering))  # noqa: SIM115
        with pytest.raises(OutputError, match=r"a\.xtc: .*temporary folder: No space left.*TMPDIR"):
            xtc[0]
    assert is_timestep(xtc[0], 0)


def test_a_tpr_file_whose_text_finds_no_room_is_not_called_damaged(read, hinder):
    """The limit lets the file's copy through, and then cuts the text that chemfiles writes."""
    cut = "__import__('resource').setrlimit(1, (200, -1))"
    read_first = "frame = decoders._chemfiles_frame('TPR', data)"
    hinder(f"{read_first}; decoders._chemfiles_frame = lambda *_: frame; {cut}")
    with pytest.raises(OutputError, match=r"a\.tpr: .*File too large.*ulimit -f"):
        read("a.tpr", TPR)[0]


@pytest.mark.parametrize(
    ("name", "most_bytes"),
    [("a.xtc", 1000), ("a.xtc", 20_000), ("a.dcd.gz", 1000)],  # too small for a request, a reply, a copy
)
def test_a_limit_on_file_size_gives_status_1(write, name, most_bytes):
    write(name, packed_xtc(RUN) if name == "a.xtc" else gzip.compress(simulations.dcd(RUN)))
    finished = subprocess.run(
        [*PROGRAM, "info", name],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes)),
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
        capture_output=True,
        text=True,
        check=False,
    )
    assert finished.returncode == 1
    assert name in finished.stderr and "File too large" in finished.stderr and "ulimit -f" in finished.stderr


@pytest.mark.parametrize("name", ["a.xyz", "a.dcd", "a.npy", "a.gsd"])
def test_a_lack_of_file_descriptors_is_the_machines_fault(write, name):
    if name == "a.gsd":
        files.write_gsd(name, {"particles/N": 2, "particles/position": files.POINTS})
    else:
        write(name, files.npy(RUN) if name == "a.npy" else files.SEEDS[name])
    trajectory = open_trajectory(name)
    count = trajectory[0].count
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    with machine_fault(f"{name}: .*fault of this machine: {os.strerror(errno.EMFILE)}"):
        resource.setrlimit(resource.RLIMIT_NOFILE, (0, limits[1]))
        try:
            trajectory[0]
        finally:
            resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert trajectory[0].count == count


def test_a_decompressor_without_memory_is_the_machines_fault(read, monkeypatch):
    class Starved:
        eof = False

        def decompress(self, data, max_length):
            raise MemoryError

    monkeypatch.setattr(text, "_gzip", Starved)
    with machine_fault("out of memory"):
        read("a.xyz.gz", gzip.compress(files.SEEDS["a.xyz"]))


def test_an_unpacked_copy_that_was_cleaned_away_is_made_again(read):
    trajectory = read("a.dcd.gz", gzip.compress(simulations.dcd(RUN)))
    trajectory._file.path().unlink()
    assert is_timestep(trajectory[2], 2)


WRITERS = {
    "packed.xtc": packed_xtc,
    "plain.xtc": lambda run: simulations.small_xtc(run[:, :9]),
    "a.trr": simulations.trr,
    "a.dcd": simulations.dcd,
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize(
    "tail",
    [bytes(100_000), np.random.default_rng(0).bytes(100_000), b"slurmstepd: error: job cancelled\n" * 3000],
    ids=["zeros", "noise", "text"],
)
def test_a_damaged_tail_leaves_the_whole_frames(read, name, tail):
    with pytest.warns(GpuphongWarning, match="last 100,000 bytes|last 99,000 bytes") as warned:
        trajectory = read(name, WRITERS[name](RUN) + tail)
    assert str(warned[0].message).endswith("are damaged or unwritten; reading the 4 timesteps before them")
    assert len(trajectory) == 4 and is_timestep(trajectory[3], 3)


@pytest.mark.parametrize("name", WRITERS)
def test_a_frame_that_runs_into_zeros_is_not_whole(read, name):
    data = WRITERS[name](RUN)
    cut = (len(WRITERS[name](RUN[:3])) * 3 + len(data)) // 4 + 50  # after the last frame's header
    with pytest.warns(GpuphongWarning, match="damaged or unwritten; reading the 3 timesteps"):
        assert len(read(name, data[:cut].ljust(len(data) + 4096, b"\0"))) == 3


@pytest.mark.parametrize("name", ["packed.xtc", "a.dcd"])
def test_zeros_that_end_with_the_last_frame_are_noticed(read, name):
    with pytest.warns(GpuphongWarning, match="damaged or unwritten; reading the 3 timesteps"):
        assert len(read(name, WRITERS[name](RUN)[:-500] + bytes(500))) == 3


@pytest.mark.parametrize(("name", "extra_bytes"), [("packed.xtc", 0), ("packed.xtc", 500), ("a.trr", 500)])
def test_a_frame_that_runs_into_noise_is_not_whole(read, name, extra_bytes):
    data = WRITERS[name](RUN)
    cut = len(WRITERS[name](RUN[:3])) + 1000
    noise = np.random.default_rng(0).bytes(len(data) - cut + extra_bytes)
    with pytest.warns(GpuphongWarning, match="damaged or unwritten; reading the 3 timesteps"):
        assert len(read(name, data[:cut] + noise)) == 3


@pytest.mark.parametrize("name", ["packed.xtc", "plain.xtc", "a.trr"])
def test_damage_that_frames_follow_is_no_tail(refusal, name):
    start = len(WRITERS[name](RUN[:2]))
    data = WRITERS[name](RUN)
    assert f"damaged at byte {start:,}" in refusal(name, data[:start] + bytes(4) + data[start + 4 :])


@pytest.mark.slow
def test_a_tpr_file_with_a_long_chain_is_given_its_time(samples):
    timestep = open_trajectory(samples.parent / "faults/formats/long_chain.tpr.xz")[0]
    assert (timestep.count, len(timestep.bonds)) == (16_000, 15_999)
