"""What holds for every text format: encodings, compression, streaming, cut-off and numbered files."""

import bz2
import gzip
import lzma
import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from gpuphong.errors import GpuphongWarning, InputError
from gpuphong.prepare.summary import describe
from gpuphong.readers.parsing.text import Source, read_text
from gpuphong.readers.trajectories import open_trajectory
from readers.formats.files import POINTS, SEEDS, TRAJECTORIES, npz

pytestmark = pytest.mark.filterwarnings("error")

SAVED_AS = {
    "plain": str.encode,
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "blank lines at the end": lambda text: f"{text}\n \n\n".encode(),
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without BOM": lambda text: text.encode("utf-16-be"),
    "gz": lambda text: gzip.compress(text.encode()),
    "gz of two members": lambda text: gzip.compress(text[:9].encode()) + gzip.compress(text[9:].encode()),
    "bz2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
}


def numbered_frames(count, particles=1):
    """Returns XYZ text in which every x is the timestep's number."""
    noise = np.random.default_rng(0).random((count, particles)).tolist()
    return "".join(f"{particles}\n\n" + "".join(f"C {i} {y} 0\n" for y in noise[i]) for i in range(count))


@pytest.mark.parametrize("way", SAVED_AS)
@pytest.mark.parametrize("name", TRAJECTORIES)
def test_a_file_is_known_by_content_however_it_was_saved(read, name, way):
    trajectory = read("run.out", SAVED_AS[way](TRAJECTORIES[name]))
    assert [(s.positions.tolist(), s.elements.tolist()) for s in trajectory] == [(POINTS, [6, 8])] * 2


@pytest.mark.parametrize("name", SEEDS)
def test_a_compressed_trajectory_survives_pickling_after_a_read(read, name, recwarn):
    trajectory = read(f"{name}.gz", gzip.compress(SEEDS[name]))
    last = trajectory[-1].positions
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(trajectory))[-1].positions, last)


@pytest.mark.parametrize("name", TRAJECTORIES)
def test_a_run_cut_anywhere_in_its_last_timestep_keeps_the_first(read, name, recwarn):
    text = TRAJECTORIES[name]
    # A CIF's first model is known to be whole only once a row of the second is.
    starts = {"a.cif": text.rfind("ATOM O"), "a.sdf": text.find("$$$$"), "a.pdb": text.find("ENDMDL")}
    for end in range(starts.get(name, len(text) // 2), len(text)):
        steps = list(read(name, text[:end]))
        assert steps[0].positions.tolist() == POINTS
        assert all(step.positions.tolist() == POINTS for step in steps), text[:end]


@pytest.mark.parametrize("name", TRAJECTORIES)
def test_a_cut_off_timestep_is_warned_of(read, name):
    with pytest.warns(GpuphongWarning, match="the last timestep is cut off; reading the 1 before it"):
        assert len(read(name, TRAJECTORIES[name][: TRAJECTORIES[name].rindex("-4.5")])) == 1


def test_a_gzip_stream_that_is_still_being_written_gives_its_whole_timesteps(read):
    packed = gzip.compress(numbered_frames(100, 50).encode())
    with pytest.warns(GpuphongWarning, match="cut off"):
        trajectory = read("run.xyz.gz", packed[: len(packed) // 2])
    assert 40 < len(trajectory) < 60
    assert trajectory[-1].positions[:, 0].tolist() == [len(trajectory) - 1] * 50


def test_a_long_compressed_file_is_passed_once_to_index_and_once_to_play(read, monkeypatch):
    monkeypatch.setattr("gpuphong.readers.parsing.lines._KEPT_BYTES", 0)
    packed = gzip.compress(numbered_frames(150, 500).encode(), 1)
    trajectory = read("run.xyz.gz", packed)
    stored = Source.stored
    counts = []

    def counting_stored(*arguments):
        block = stored(*arguments)
        counts.append(len(block))
        return block

    monkeypatch.setattr(Source, "stored", counting_stored)
    assert [step.positions[0, 0] for step in trajectory] == list(range(150))
    assert 0 < sum(counts) <= len(packed)
    assert [trajectory[index].positions[0, 0] for index in (77, 3, -1)] == [77, 3, 149]


def test_memory_does_not_grow_with_the_number_of_timesteps(write):
    def peak(timesteps):
        name = write("run.xyz", numbered_frames(1, 1000) * timesteps)
        tracemalloc.start()
        trajectory = open_trajectory(name)
        assert all(len(trajectory[index].positions) == 1000 for index in range(0, timesteps, 20))
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(1)
    assert peak(1000) < 1.2 * peak(100)


def test_numbered_files_play_in_numeric_order_and_share_one_guess(write):
    for number, species in ((100, 8), (20, 2), (3, 1)):
        timestep_count = 2 if number == 20 else 1
        write(f"dump.{number}.txt", f"1\n\n{species} {number} 0 0\n" * timestep_count)
    with pytest.warns(GpuphongWarning, match="--species") as caught:
        steps = list(open_trajectory("dump.*.txt"))
    assert [(step.positions[0, 0], step.elements) for step in steps] == [(x, None) for x in (3, 20, 20, 100)]
    assert len(caught) == 1


def test_the_last_numbered_file_may_be_unfinished(write):
    write("1.xyz", "1\n\nC 0 0 0\n")
    write("2.xyz", "")
    with pytest.warns(GpuphongWarning, match="2.xyz"):
        assert len(open_trajectory("*.xyz")) == 1


def test_a_file_named_like_a_pattern_wins(write):
    write("run1.xyz", "1\n\nC 1 0 0\n")
    assert describe(open_trajectory(write("run[1].xyz", "1\n\nC 2 0 0\n")))["first"] == [2, 0, 0]


@pytest.mark.parametrize(
    ("name", "cause"), [("a.xyz", "no such file"), ("*.xyz", "no file matches"), (".", "found a folder")]
)
def test_what_is_no_file_is_refused(write, name, cause):
    with pytest.raises(InputError, match=cause):
        open_trajectory(name)


@pytest.mark.parametrize("content", [b"", b" \n", b"\xef\xbb\xbf", gzip.compress(b"", mtime=0)])
def test_an_empty_file_is_refused(refusal, content):
    assert refusal("a.pdb", content) == "a.pdb: the file is empty"


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_an_archive_that_expands_without_end_is_refused(refusal, compress):
    member = compress(b"\n" * (1 << 20))
    assert "expands to over 100 times its size" in refusal("a.xyz", member * 2000)


def test_an_npz_that_expands_without_end_is_refused(refusal):
    assert "expands" in refusal("a.npz", npz(np.savez_compressed, centers=np.zeros((1_500_000, 3))))


def test_an_endless_line_is_refused(refusal):
    assert refusal("a.xyz", "1\n" + "x" * (2 << 20)).startswith("a.xyz:2: a line is longer than the limit")


def test_damaged_compression_is_refused(refusal):
    packed = gzip.compress(numbered_frames(100).encode())
    assert "damaged" in refusal("a.xyz.gz", packed[:-8] + bytes(8))


def test_options_that_do_not_apply_are_refused(refusal):
    assert refusal("a.xyz", TRAJECTORIES["a.xyz"], assembly="1") == "a.xyz: --assembly needs an mmCIF file"
    assert "--columns does not apply" in refusal("a.pdb", TRAJECTORIES["a.pdb"], columns=["x"])


@pytest.mark.parametrize("way", ["CRLF", "CR", "BOM", "UTF-16", "gz", "bz2", "xz"])
def test_read_text_undoes_the_way_of_saving(write, way):
    assert read_text(Path(write("a", SAVED_AS[way]("Größe = 1\nb = 2\n"))), 100) == "Größe = 1\nb = 2\n"


def test_read_text_takes_stray_bytes_as_windows_1252(write):
    assert read_text(Path(write("a", "é".encode() + b" \xc5")), 100) == "é Å"


def test_read_text_keeps_to_its_limit(write):
    with pytest.raises(InputError, match="larger than the limit of 100 bytes"):
        read_text(Path(write("a", gzip.compress(b"x" * 101))), 100)
