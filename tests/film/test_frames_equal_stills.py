"""A film's frame is the still of its timestep, however the timestep reached the tracer."""

import itertools
import math
import pickle
from dataclasses import replace

import gsd.hoomd
import numpy as np
import pytest

import gpuphong as gp
from dumps import write_dump
from films import read_film, read_picture, walk
from gpuphong.backends.cuda.pace import Pace
from gpuphong.maths import prototypes
from gpuphong.readers import parallel, spool
from gpuphong.readers.trajectories import open_trajectory
from gpuphong.scene.options import particle_options
from proteins import HELIX, backbone
from support import require_backend

pytestmark = pytest.mark.filterwarnings("ignore::gpuphong.GpuphongWarning")

OPTIONS = {"size": (48, 36), "samples": 1, "background": "transparent"}
STYLES = particle_options()["style"].kind.choices
TETRAHEDRON = [[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]
SQUARE = [[-1, -1], [1, -1], [1, 1], [-1, 1]]
GSD_SHAPES = [
    {"type": "Ellipsoid", "a": 1.5, "b": 1, "c": 0.5},
    {"type": "ConvexPolyhedron", "vertices": TETRAHEDRON},
    {"type": "ConvexPolyhedron", "vertices": TETRAHEDRON, "rounding_radius": 0.2},
    {"type": "SphereUnion", "centers": [[0.5, 0, 0], [-0.5, 0, 0]], "diameters": [1, 2]},
    {"type": "Mesh", "vertices": TETRAHEDRON, "indices": list(itertools.combinations(range(4), 3))},
    {"type": "Polygon", "vertices": SQUARE},
    {"type": "Sphere", "diameter": 1},
]
SAMPLES = {  # all with several timesteps, each with its topology
    "1am7_torn.xtc": "1am7.pdb",
    "1am7_whole.xtc": "1am7.pdb",
    "1l2y_nmr.cif": None,
    "2hkb_nmr.pdb": None,
    "DPDP.nc": "DPDP.prmtop",
    "XDATCAR": None,
    "ala3.dcd": "ala3.psf",
    "all_position_columns.lammpstrj": None,
    "ellipsoids.gsd": None,
    "extended_varying.xyz": None,
    "figures/YiiP_lipids.xtc": "figures/YiiP_lipids.gro.gz",
    "figures/adk_dims.dcd": "figures/adk.psf",
    "figures/indent.dump.gz": None,
    "figures/pour.dump.gz": None,
    "kinases.sdf": None,
    "lysozyme_traj.gro": None,
    "nacl_scaled_no_id.lammpstrj": None,
    "polyhedra.gsd": None,
    "water.trr": None,
    "water_traj.xyz.gz": None,
}


@pytest.fixture(scope="module")
def scheduler():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None, "silence_logs": 50}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        yield cluster.scheduler_address


def set_clock(monkeypatch, *, spools, has_helpers=False):
    """Settles what the spool would otherwise decide by the time that reading takes."""
    monkeypatch.setattr(spool, "_SECONDS_WORTH_KEEPING", -1 if spools else math.inf)
    monkeypatch.setattr(spool, "_SECONDS_WORTH_HELPERS", -1 if has_helpers else math.inf)
    monkeypatch.setenv("GPUPHONG_THREADS", "2")


@pytest.fixture
def check_films(tmp_path, monkeypatch, scheduler):
    """Makes the film in every way, and compares its frames with stills."""

    def check(source, timesteps=range(3), *, has_helpers=False, **options):
        options |= OPTIONS | {"timesteps": f"{timesteps.start}:{timesteps.stop}:{timesteps.step}"}
        set_clock(monkeypatch, spools=False)
        stills = [
            read_picture(gp.render_to(source, tmp_path / "still.png", at=index, **options).output)
            for index in timesteps
        ]
        assert all(still[..., 3].any() for still in stills[1:])

        def check_film(name, **running):
            gp.render_to(source, tmp_path / name, **running, **options)
            frames = read_film(tmp_path / name)[:: options.get("interpolate", 1)]
            np.testing.assert_array_equal(frames, stills, name)

        check_film("unspooled")
        set_clock(monkeypatch, spools=True)
        check_film("spooled")
        for shard in ("2/2", "1/2"):
            gp.render_to(source, tmp_path / "sharded", shard=shard, **options)
        check_film("sharded", resume=True)
        check_film("cluster", scheduler=scheduler)
        if has_helpers:
            set_clock(monkeypatch, spools=True, has_helpers=True)
            check_film("helped")

    return check


def test_every_shape_of_a_gsd_file(tmp_path, check_films):
    count = 2 * len(GSD_SHAPES)
    with gsd.hoomd.open(tmp_path / "run.gsd", "w") as file:
        for positions in walk(3, count):
            frame = gsd.hoomd.Frame()
            frame.particles.N = count
            frame.particles.position = positions
            frame.particles.types = list("ABCDEFG")
            frame.particles.typeid = np.arange(count) // 2
            frame.particles.type_shapes = GSD_SHAPES
            file.append(frame)
    check_films(tmp_path / "run.gsd", has_helpers=True)


@pytest.fixture
def superquadrics(tmp_path):
    """A dump of superquadrics, some of which are ellipsoids."""
    header = "id type x y z shapex shapey shapez blockiness1 blockiness2 vx vy vz"
    timesteps = [
        [
            (row + 1, 1 + row % 2, *point, 1, 0.6, 0.4, 2 + row % 3, 2, *point)
            for row, point in enumerate(points)
        ]
        for points in walk(3, 9) + 5
    ]
    return write_dump(tmp_path / "run.dump", header, *timesteps)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"shapes": {"1": "box", "2": "capsule"}, "arrows": "velocity"},
        {"shape": gp.Mesh(TETRAHEDRON, list(itertools.combinations(range(4), 3)))},
        {"shape": "sphere", "align": "all", "smooth": 3, "interpolate": 2, "repeat": (2, 1, 1)},
    ],
    ids=["superquadrics", "boxes, capsules and arrows", "meshes", "transformed"],
)
def test_shapes_from_columns_and_options(superquadrics, check_films, options):
    check_films(superquadrics, **options)


@pytest.mark.parametrize("style", STYLES)
def test_every_style(tmp_path, check_films, style):
    lines = []
    for bend in (0, 3, 6):
        helix = backbone([(HELIX[0] - bend, HELIX[1])] * 10).reshape(-1, 3)
        lines.append("MODEL")
        for row, (x, y, z) in enumerate(helix):
            name = ("N", "CA", "C", "O")[row % 4]
            lines.append(f"ATOM  {row + 1:5}  {name:3} ALA A{row // 4 + 1:4}    {x:8.3f}{y:8.3f}{z:8.3f}")
        lines.append("ENDMDL")
    (tmp_path / "helix.pdb").write_text("\n".join(lines) + "\n")
    check_films(tmp_path / "helix.pdb", style=style)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "style"),
    [*((name, STYLES[0]) for name in SAMPLES), *itertools.product(["2hkb_nmr.pdb", "DPDP.nc"], STYLES[1:])],
)
def test_every_sample(samples, check_films, name, style):
    options = {"topology": samples / SAMPLES[name]} if SAMPLES[name] else {}
    count = len(gp.read(samples / name, **options))
    timesteps = range(0, count, (count - 1) // 2)
    check_films(samples / name, timesteps, has_helpers=True, style=style, **options)


def test_prototypes_are_equal_if_their_values_are():
    mesh = prototypes.mesh(np.array(TETRAHEDRON, float), np.array([[0, 1, 2], [0, 1, 3]]))
    originals = [prototypes.ELLIPSOID, prototypes.box(), prototypes.superquadric(3, 2), mesh]
    numbers = {prototype: number for number, prototype in enumerate(originals)}
    assert [numbers[copy] for copy in pickle.loads(pickle.dumps(originals))] == [0, 1, 2, 3]
    assert replace(mesh, facets=mesh.facets[::-1]) not in numbers


def test_helpers_leave_the_guess_of_what_labels_mean_to_the_first_timestep_with_particles(tmp_path):
    """By themselves, the last two timesteps would be taken for carbon."""
    labels = [[], ["A", "B"], ["C", "C"], ["C", "C"]]
    text = "".join(f"{len(row)}\n\n" + "".join(f"{label} 0 0 0\n" for label in row) for row in labels)
    (tmp_path / "pour.xyz").write_text(text)
    in_order = list(open_trajectory(tmp_path / "pour.xyz"))
    by_helpers = list(parallel.read_in_parallel(open_trajectory(tmp_path / "pour.xyz"), range(4), 2))
    assert [timestep.has_elements for timestep in in_order] == [False] * 4
    assert [timestep.has_elements for timestep in by_helpers] == [False] * 4


def test_a_value_that_does_not_change_is_kept_between_timesteps_even_if_infinite(tmp_path):
    path = write_dump(tmp_path / "run.dump", "id x y z q", [(1, 1, 1, 1, "inf")], [(1, 2, 1, 1, "inf")])
    assert gp.read(path, interpolate=2)[1]["q"].tolist() == [math.inf]


def test_the_size_of_a_gpus_launches_changes_no_pixel(monkeypatch):
    require_backend("cuda")
    renderer = gp.Renderer(gp.load(walk(1)[0], radius=1, size=(64, 48), samples=4), "cuda")
    pictures = []
    for blocks in (1, 5, 1000):
        monkeypatch.setattr(Pace, "blocks", lambda *_, blocks=blocks: blocks)
        pictures.append(np.array(renderer.render()))
    np.testing.assert_array_equal(pictures[:2], [pictures[2]] * 2)
