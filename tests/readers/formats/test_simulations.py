import gzip
import struct
import warnings
from pathlib import Path

import numpy as np
import pytest

import gpuphong
from gpuphong.errors import GpuphongWarning, InputError
from gpuphong.readers.parsing.decoders import DECODERS
from gpuphong.scene.timeline import trajectories_of
from readers.formats import simulations as files
from readers.formats.files import dump_frame
from readers.formats.simulations import POINTS, RUN

pytestmark = pytest.mark.filterwarnings("error")
TILTED = np.array([[9, 0, 0], [4, 4 * 3**0.5, 0], [0, 0, 7]])


def opened(name, **options):
    return trajectories_of(gpuphong.load(name, **options))[0]


def velocities(step):
    return np.column_stack([step.columns[name] for name in ("vx", "vy", "vz")])


@pytest.mark.parametrize("order, marker", [("<", "i"), (">", "i"), ("<", "q")])
@pytest.mark.parametrize("cell", [(9, 0.5, 8, 0, 0, 7), (9, 60, 8, 90, 90, 7)])
def test_dcd(read, order, marker, cell):
    trajectory = read("run", files.dcd(order=order, marker=marker, cell=cell))
    assert [step.positions.tolist() for step in trajectory] == RUN.tolist()
    assert trajectory[2].box.vectors == pytest.approx(TILTED)
    assert (trajectory[2].step, trajectory[2].time) == (200, pytest.approx(0.4))


def test_a_dcds_fixed_atoms_stay(read):
    assert read("a.dcd", files.dcd(fixed=1))[2].positions.tolist() == [RUN[0, 0].tolist(), RUN[2, 1].tolist()]


@pytest.mark.parametrize(
    "content", [files.trr(), files.trr(real=">f8"), files.netcdf(), gzip.compress(files.trr())], ids=range(4)
)
def test_positions_velocities_and_time(read, content):
    trajectory = read("run", content)
    assert len(trajectory) == 3 and trajectory[2].time == 1 and trajectory[2].box.vectors[0, 0] == 9
    assert trajectory[2].positions.tolist() == RUN[2].tolist() and velocities(trajectory[2]) == pytest.approx(
        -RUN[2]
    )


@pytest.mark.parametrize(
    "content", [files.dcd(), files.trr()[:-140], files.netcdf(), files.small_xtc()], ids=range(4)
)
def test_a_cut_off_file_gives_its_whole_frames(read, content):
    with pytest.warns(GpuphongWarning, match="cut off; reading the 2 before"):
        assert read("run", content[:-5])[1].positions.tolist() == RUN[1].tolist()


@pytest.fixture(params=DECODERS["XTC"])
def each_decoder(request, monkeypatch):
    pytest.importorskip(request.param)
    monkeypatch.setitem(DECODERS, "XTC", {request.param: None})


def packed_xtc(points):
    """Packs positions in angstroms as an XTC timestep with no box."""
    chemfiles = pytest.importorskip("chemfiles")
    frame = chemfiles.Frame()
    frame.resize(len(points))
    frame.positions[:] = points
    with chemfiles.Trajectory("good.xtc", "w") as file:
        file.write(frame)
    return Path("good.xtc").read_bytes()


@pytest.mark.parametrize("count", [10, 3000])
@pytest.mark.parametrize(
    "side", [0.01, 30, 2e4, 2e5]
)  # the last is too wide for the axes to share their bits
def test_packed_xtc_gives_what_was_written(read, each_decoder, side, count):
    """Near neighbours, as in water, are stored as runs of small steps."""
    random = np.random.default_rng(0)
    points = random.uniform(-side / 2, side / 2, (count, 3))[np.arange(count) // 3]
    points += random.normal(0, 0.5, (count, 3))
    step = read("a.xtc", packed_xtc(points))[0]
    assert step.box is None and step.positions == pytest.approx(points / 10, abs=6e-4 + 2e-8 * side)


def test_damage_to_packed_xtc(read, refusal, each_decoder):
    points = np.random.default_rng(0).uniform(0, 30, (200, 3))
    good = packed_xtc(points)
    for word in range(56, 100, 4):  # the packing's parameters
        for value in (0, 2**31 - 1, -5):
            try:
                step = read("bad.xtc", good[:word] + struct.pack(">i", value) + good[word + 4 :])[0]
                assert np.isfinite(step.positions).all()
            except InputError as error:
                assert str(error).startswith("bad.xtc: ")
    lying = good[:4] + struct.pack(">i", 90_000_000) + good[8:52] + struct.pack(">i", 90_000_000) + good[56:]
    assert "cannot hold 90,000,000" in refusal("bad.xtc", lying)
    assert read("a.xtc", good * 2)[1].positions == pytest.approx(points / 10, abs=6e-4)


def test_a_tpr_file(read, refusal):
    """The file holds two SPC waters, and was written by gmx grompp of GROMACS 2022."""
    pytest.importorskip("chemfiles")
    data = Path(__file__).with_name("waters.tpr").read_bytes()
    step = read("a.tpr", data)[0]
    assert step.elements.tolist() == [8, 1, 1] * 2 and step.bonds.tolist() == [[0, 1], [0, 2], [3, 4], [3, 5]]
    assert step.columns["residue_id"].tolist() == [1, 1, 1, 2, 2, 2]
    assert "damaged" in refusal("a.tpr", data[:900])


@pytest.mark.parametrize("text", [files.PSF, files.PRMTOP], ids=["psf", "prmtop"])
def test_a_topology_names_a_trajectorys_particles(write, text):
    step = opened(write("a.dcd", files.dcd()), topology=write("top.gz", gzip.compress(text.encode())))[1]
    assert (step.elements.tolist(), step.bonds.tolist()) == ([8, 6], [[0, 1]])
    assert step.columns["charge"] == pytest.approx([-0.5, 0.5]) and step.positions.tolist() == RUN[1].tolist()
    with pytest.raises(InputError, match=r"has 1 particles, and its topology top\.gz has 2"):
        opened(write("b.dcd", files.dcd(RUN[:, :1])), topology="top.gz")
    with pytest.raises(InputError, match="--topology"):
        opened("top.gz")


def test_a_data_file_and_its_dump_are_matched_by_id(read, write):
    step = read("system", files.DATA)[0]
    assert step.positions.tolist() == POINTS.tolist() == (-velocities(step)).tolist()
    assert (step.elements.tolist(), step.bonds.tolist(), step.images[0].tolist()) == (
        [8, 6],
        [[1, 0]],
        [0, 1, 0],
    )
    assert step.box.vectors.tolist() == [[10, 0, 0], [1, 8, 0], [0, 0, 7]] and step.box.origin[0] == -5
    text = dump_frame("id x y z", ["3 0 0 0", "7 1 0 0"]) + dump_frame("id x y z", ["7 1 0 0", "3 0 0 0"])
    assert [step.elements.tolist() for step in opened(write("a.dump", text), topology="system")] == [
        [6, 8],
        [8, 6],
    ]
    assert opened(write("a.dcd", files.dcd()), topology="system")[0].elements.tolist() == [6, 8]


def test_a_data_files_faults_are_placed(refusal):
    assert refusal("a", files.DATA.replace("2 atoms", "3 atoms")) == "a:15: expected 3 atoms, found 2"
    assert refusal("a", files.DATA.replace("1 1 3 7", "1 1 3 8")).startswith("a:27: a bond names atom 8")


@pytest.mark.parametrize(
    "text", [files.POSCAR, files.POSCAR.replace("2.0", "-512"), files.MOL2], ids=range(3)
)
def test_vasp_and_mol2(read, text):
    (step,) = read("structure", text)
    assert step.positions == pytest.approx(POINTS) and step.elements.tolist() == [8, 6]


def test_xdatcar_with_a_fixed_cell(read):
    blocks = "".join(f"Direct configuration= {n}\n0.{n} 0 0\n" for n in (1, 2))
    trajectory = read("XDATCAR", f"Cu\n1\n10 0 0\n0 9 0\n0 0 8\nCu\n1\n{blocks}")
    assert [(step.positions[0, 0], step.step) for step in trajectory] == [(1, 1), (2, 2)]


@pytest.mark.parametrize(
    "content",
    [files.legacy_vtk(), files.legacy_vtk(True), files.xml_vtk()]
    + [files.xml_vtk(form, is_packed) for form in ("binary", "appended") for is_packed in (False, True)],
    ids=range(7),
)
def test_vtk(read, content):
    step = read("grains", content)[0]
    assert step.positions.tolist() == POINTS.tolist() == (-velocities(step)).tolist()
    assert step.radii.tolist() == [0.5, 0.25]


def test_walls_move_with_the_particles(write, backend):
    triangle = np.array([[-9.0, -9, 0], [9, -9, 0], [0, 9, 0]])
    for step in (0, 1):
        corners = triangle + np.array([0, 0, step])
        text = "solid\n" + "".join("vertex {} {} {}\n".format(*corner) for corner in corners) + "endsolid"
        binary = b"solid".ljust(80) + struct.pack("<I12fH", 1, 0, 0, 0, *corners.ravel(), 0)
        write(f"wall_{step}.stl", [text, binary][step])
    write("a.xtc", files.small_xtc(RUN[:2]))
    view = {"position": (0, 0, 10), "look_at": (0, 0, 0), "size": (9, 9), "radius": 0.1, "backend": backend}
    for step in (0, 1):
        with warnings.catch_warnings(action="ignore"):  # the wall comes to hide the particles
            frame = gpuphong.render("a.xtc", walls="wall_*.stl", timesteps=step, layer="depth", **view)
        assert frame.values[4, 4] == pytest.approx(10 - step)
