"""What programs, crashes and editors leave in and around the timesteps."""

import struct
import sys
import warnings

import numpy as np
import pytest

from gpuphong.analysis.elements import SYMBOLS
from gpuphong.errors import GpuphongWarning
from gpuphong.readers.parsing import text as text_module
from gpuphong.readers.trajectories import open_trajectory
from readers.formats.files import dump_frame, gro_frame, pdb_atom, write_gsd
from styled import shapes

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(params=[1 << 18, 37], autouse=True)
def any_block_size(request, monkeypatch):
    monkeypatch.setattr(text_module, "BLOCK_BYTES", request.param)


def symbols(step):
    return [SYMBOLS[element] for element in step.elements]


def first_xs(trajectory):
    return [step.positions[0, 0] for step in trajectory]


def rows(x):
    return f"N {x} 0.5 0.25\nH {x} 1.5 0.25\nH {x} 2.5 0.25\nH {x} 3.5 0.25\n"


@pytest.mark.parametrize("stray", [">\n", "--\n\n", "950.2 1626.1 3336.2\nN N\n", "12 steps done\n", "END\n"])
def test_lines_between_and_after_xyz_timesteps(read, stray):
    assert first_xs(read("a.xyz", f"4\nc\n{rows(1)}{stray}4\nc\n{rows(2)}{stray}")) == [1, 2]


def test_more_rows_than_counted_are_still_an_error(refusal):
    assert refusal("a.xyz", f"3\nc\n{rows(1)}").startswith("a.xyz:6: expected the number of particles")


def test_xyz_without_comments(read):
    trajectory = read("a.xyz", f"4\n{rows(1)}4\n{rows(2)}")
    assert first_xs(trajectory) == [1, 2] and symbols(trajectory[1]) == list("NHHH")
    assert symbols(read("b.xyz", f"4\nE 1.5 2.5 3.5\n{rows(1)}")[0]) == list("NHHH")


@pytest.mark.parametrize("kept", [15, 22, 45, 50])
def test_a_restarted_xyz_run(read, kept):
    text = f"4\nrun\n{rows(1)}4\nrun\n{rows(2)[:kept]}4\nrun\n{rows(3)}4\nrun\n{rows(4)}"
    with pytest.warns(GpuphongWarning, match="a.xyz:7: .*short"):
        assert first_xs(read("a.xyz", text)) == [1, 3, 4]


def test_cells_of_xyz_files(read):
    def box(comment, after=""):
        return read("a.xyz", f"4\n{comment}\n{rows(1)}{after}")[0].box

    assert box("", "VEC1 4 0 0\nVEC2 1 5 0\n").vectors.tolist() == [[4, 0, 0], [1, 5, 0], [0, 0, 0]]
    cell = box('lattice=bcc Lattice="2 3 4" origin="my own hand" LATTICE=x')
    assert cell.vectors.tolist() == np.diag([2, 3, 4]).tolist() and not cell.origin.any()
    with pytest.warns(GpuphongWarning, match="Lattice has 6 numbers"):
        assert box('Lattice="1 2 3 90 90 90"') is None


def test_tinker(read):
    atoms = "1 N 0.0 0.0 0.0 61 2 3\n2 HN 1.0 0.0 0.0 62 1\n3 HN 0.0 1.0 0.0 62 1\n4 Cl- 4.0 4.0 4.0 15\n"
    trajectory = read("a.arc", f"4 300K run\n9.0 8.0 7.0 90.0 90.0 90.0\n{atoms}" * 2)
    assert symbols(trajectory[1]) == ["N", "H", "H", "Cl"] and trajectory[1].bonds.tolist() == [
        [0, 1],
        [0, 2],
    ]
    assert np.diag(trajectory[0].box.vectors).tolist() == [9, 8, 7]


def dump(x, step=0, ids=(1, 2, 3)):
    return dump_frame("id x y z", [f"{atom_id} {x} {atom_id}.5 1" for atom_id in ids]).replace(
        "P\n0", f"P\n{step}"
    )


def test_comments_in_a_dump_keep_line_numbers_right(read, refusal):
    text = dump(1).replace("2 1 2.5", "# a b c\n2 1 2.5") + "# again\n" + dump(2)
    assert [len(step.positions) for step in read("a.dump", text)] == [3, 3]
    assert refusal("a.dump", text.replace("3 1 3.5", "3 ? 3.5")).startswith("a.dump:13: ")


@pytest.mark.parametrize("kept", range(18, len(dump(2, 10)), 7))
def test_a_dump_restarted_from_any_byte(read, kept):
    with pytest.warns(GpuphongWarning, match="short"):
        trajectory = read("a.dump", dump(1) + dump(2, 10)[:kept] + dump(3, 10) + dump(4, 20))
    assert first_xs(trajectory) == [1, 3, 4] and [step.step for step in trajectory] == [0, 10, 20]


@pytest.mark.parametrize("name", ["d.{step}.{rank}", "d.{rank}.{step}"])
def test_a_file_for_each_processor(write, name):
    for step in (0, 50):
        for rank, ids in enumerate([(1, 4), (), (2, 3, 5)]):
            write(name.format(step=step, rank=rank), dump(step, step, ids))
    trajectory = open_trajectory("d.*")
    assert first_xs(trajectory) == [0, 50] and trajectory[1].columns["id"].tolist() == [1, 4, 2, 3, 5]


def test_processors_files_of_many_timesteps_are_joined_and_replicas_are_not(write):
    for rank in (0, 1):
        write(f"d.{rank}", dump(1, 0, [rank]) + dump(2, 5, [rank]))
        write(f"r.{rank}", dump(1, 0) + dump(2, 5))
    assert [len(step.positions) for step in open_trajectory("d.*")] == [2, 2]
    assert first_xs(open_trajectory("r.*")) == [1, 2, 1, 2]


@pytest.mark.parametrize("labels, word", [("NPQ", "types"), ("CCC", "every type is called C")])
def test_a_dumps_element_may_be_no_element(read, labels, word):
    text = dump_frame("type element x y z", [f"{n} {label} {n} 0 0" for n, label in enumerate(labels, 1)])
    with pytest.warns(GpuphongWarning, match=word):
        assert read("a.dump", text)[0].elements is None
    assert read("a.dump", text, species="elements")[0].elements is not None


def test_zstd(read):
    zstd = pytest.importorskip("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")
    assert first_xs(read("a.zst", zstd.compress(dump(1).encode()) + zstd.compress(dump(2).encode()))) == [
        1,
        2,
    ]


def test_closing_rows_of_a_spreadsheet(read):
    with pytest.warns(GpuphongWarning, match='"(Sum|Mean)" is no particle'):
        step = read("a.csv", "x;y;z;name\n1;2;3;total\n4;5;6;b\nSum;7;9;\nMean;3,5;4,5;\n;;;\n")[0]
    assert step.positions.tolist() == [[1, 2, 3], [4, 5, 6]]


def test_names_need_the_residue_and_the_distances(read):
    def elements(*atoms):
        return symbols(read("a.gro", gro_frame(atoms))[0])

    assert elements(("NO2", "NO", (0, 0, 0)), ("NO2", "O1", (0.12, 0, 0)), ("CO", "CO", (1, 0, 0))) == [
        "N",
        "O",
        "Co",
    ]
    chain = [("LIG", "C1", (0, 0, 0)), ("LIG", "CL1", (0.177, 0, 0)), ("LIG", "CLX", (-0.153, 0, 0))]
    assert elements(*chain) == ["C", "Cl", "C"]
    ring = [
        ("COB", f"N{n}", position) for n, position in enumerate([(0.19, 0, 0), (0, 0.19, 0), (-0.19, 0, 0)])
    ]
    assert elements(("COB", "CO", (0, 0, 0)), *ring) == ["Co", "N", "N", "N"]
    with pytest.warns(GpuphongWarning, match='"TB" in "POL" as no element'):
        assert elements(("POL", "C1", (0, 0, 0)), ("POL", "TB", (0.47, 0, 0))) == ["C", "X"]


def test_gro_numbers_that_outgrow_their_columns(read):
    positions = [(1, 2, 3), (12345.678, 1000.125, -1000.5)]
    step = read("a.gro", gro_frame([("L", "C", p) for p in positions], "1000.0000012000.50000 300.00000"))[0]
    assert step.positions.tolist() == list(map(list, positions))
    assert np.diag(step.box.vectors).tolist() == [1000, 12000.5, 300]


def test_gro_without_a_box(read):
    frame = gro_frame([("L", "C", (1, 2, 3))], title="run t= 2.5 step= 10").rsplit("   1.0 ", 1)[0]
    with pytest.warns(GpuphongWarning, match="box"):
        trajectory = read("a.gro", frame * 2)
    assert len(trajectory) == 2 and (trajectory[1].box, trajectory[1].time, trajectory[1].step) == (
        None,
        2.5,
        10,
    )


def test_pdb_numbers_that_outgrow_their_columns(read):
    positions = [(10000.123, 1000.456, 1000.789), (-1234.5, 2, 3)]
    text = "".join(pdb_atom(at=position) for position in positions) + pdb_atom(
        at=(-100.125, -200.25, 3.5), number=123456
    )
    assert read("a.pdb", text)[0].positions.tolist() == [*map(list, positions), [-100.125, -200.25, 3.5]]


def test_conect_serials_that_run_together(read):
    text = "".join(pdb_atom(serial=serial) for serial in (10000, 20000, 99999, 100000, 200001))
    bonds = read("a.pdb", text + "CONECT99999100000\nCONECT100000200001\n")[0].bonds
    assert bonds.tolist() == [[2, 3], [3, 4]]
    with pytest.warns(GpuphongWarning, match="CONECT"):
        assert not len(read("a.pdb", text + "CONECT100002200002\n")[0].bonds)
    spaced = "".join(pdb_atom(serial=serial) for serial in (1, 12, 2, 23)) + "CONECT 1 2 23\n"
    assert read("a.pdb", spaced)[0].bonds.tolist() == [[0, 2], [0, 3]]


def test_tabs_in_a_pdb_record(read, refusal):
    line = pdb_atom(at=(12.5, 1, 2), serial=7)
    assert first_xs(read("a.pdb", line.replace("ATOM    ", "ATOM\t"))) == [12.5]
    assert "a.pdb:1: a tab" in refusal("a.pdb", line.replace("ALA ", "ALA\t"))


def test_a_dropped_box_or_shape_is_told(read, tmp_path):
    with pytest.warns(GpuphongWarning, match="no box"):
        read("a.pdb", "CRYST1   10.000   10.000   10.000  20.00  20.00 170.00\n" + pdb_atom())[0]
    with pytest.warns(GpuphongWarning, match="drawn as spheres"):
        shapes(read("a.dump", dump_frame("x y z c_shape[1]", ["0 0 0 2"]))[0])
    write_gsd(tmp_path / "a.gsd", {"particles/N": 1, "particles/type_shapes": [{"type": "Ellipsoid"}]})
    with pytest.warns(GpuphongWarning, match="Ellipsoid"):
        open_trajectory("a.gsd")[0]


CUBE = "t\nt\n" + "    1    0.0    0.0    0.0\n" * 4 + "    8    8.0    0.0    0.0    0.0\n 1.0E-3\n"


@pytest.mark.parametrize(
    "content, name",
    [
        (struct.pack("<q", -10) + b"DUMPCUSTOM\1\0\0\0", "LAMMPS binary dump"),
        (b"\x89HDF\r\n\x1a\n\0\0\0", "HDF5"),
        ("Number of particles = 1\nA = 1 Angstrom\nH0(1,1) = 2 A\n", "CFG"),
        (CUBE, "cube"),
        (bytes(range(1, 256)), "binary data"),
    ],
)
def test_formats_that_are_not_read_are_named(refusal, content, name):
    message = refusal("a.dat", content)
    assert name in message and "\\x" not in message


def test_binary_data_in_a_text_file_is_not_quoted(refusal):
    with warnings.catch_warnings():
        assert refusal("a.dump", dump(1).encode() + b"\x01\x02\xff\n").endswith("found binary data")
