"""A timestep on a GPU: its BVH, what crosses the bus, and the faults of CuPy and CUDA."""

import sys

import numpy as np
import pytest

import gpuphong as gp
import standin_gpu
from gpuphong.backends import native, open_backend
from gpuphong.packing.layout import MAX_BVH_DEPTH
from gpuphong.picture.packer import Packer
from gpuphong.prepare.setup import set_up
from support import HAS_REAL_GPU, PROGRAM_ON_STANDIN, assert_same_picture, require_backend, run

on_standin = pytest.mark.skipif(HAS_REAL_GPU, reason="it needs the stand-in's counts or faults")
RNG = np.random.default_rng(0)
LOOK = {"size": (48, 32), "samples": 4}


@pytest.fixture(autouse=True)
def _needs_cuda():
    require_backend("cuda")


def stars(count):
    """Plummer's cluster."""
    directions = RNG.normal(size=(count, 3))
    return (
        directions
        / np.linalg.norm(directions, axis=1, keepdims=True)
        * (RNG.uniform(0, 0.97, (count, 1)) ** (-2 / 3) - 1) ** -0.5
    )


def bvhs(centers, radii):
    """Returns the GPU's BVH and the host's: nodes (n, 7, 4) and leaves (n, 5, 4)."""
    geometry = Packer().geometry(set_up(gp.Scene(gp.Spheres(centers, radii))), [])
    (bvh,) = open_backend("cuda").load(geometry).loaded.bvhs
    pairs = (
        [array.get().view(np.float32) for array in (bvh.nodes, bvh.leaves)],
        native.build_bvh(geometry.primitive_sets[0], 4),
    )
    return [(nodes.reshape(-1, 7, 4), leaves.reshape(-1, 5, 4)) for nodes, leaves in pairs]


def members(nodes, leaves, child=0, depth=1):
    """Returns the spheres below a child, as rows with their numbers last.

    Each box must hold all that is below it.
    """
    if child < 0:
        rows = leaves[~child].T
        return rows[np.isfinite(rows[:, 3])]
    assert depth <= MAX_BVH_DEPTH
    pieces = []
    for box, below in zip(nodes[child, :6].T, nodes[child, 6].view(np.int32), strict=True):
        if below:
            pieces.append(rows := members(nodes, leaves, below, depth + 1))
            assert (rows[:, :3] - rows[:, 3:4] >= box[:3]).all() and (
                rows[:, :3] + rows[:, 3:4] <= box[3:]
            ).all()
    return np.concatenate(pieces)


def chain_of_piles():
    """Returns piles that make a deep BVH: each is twice as far out as the last, along each axis in turn."""
    return np.repeat(np.kron(2.0 ** np.arange(19)[:, None], np.eye(3)), 9, axis=0) + RNG.random((513, 3)) / 9


@pytest.mark.parametrize(
    "centers",
    [np.zeros((1, 3)), np.eye(3), RNG.random((5, 3)), stars(700), np.ones((100, 3)), chain_of_piles()],
    ids=len,
)
def test_the_bvh_holds_each_drawn_sphere_once(centers):
    radii = np.where(np.arange(len(centers)) % 7 == 3, 0, 1.0)
    numbers = members(*bvhs(centers, radii)[0])[:, 4].copy().view(np.int32)
    assert sorted(numbers) == np.flatnonzero(radii).tolist()


def traversal_steps(nodes, origins, directions):
    """Counts the nodes and leaves whose boxes the rays cross."""
    rays = np.arange(len(origins))
    at = np.zeros(len(origins), int)
    count = 0
    while len(rays):
        ends = (nodes[at, :6].reshape(-1, 2, 3, 4) - origins[rays, None, :, None]) / directions[
            rays, None, :, None
        ]
        children = nodes[at, 6].view(np.int32)
        is_crossed = (ends.min(axis=1).max(axis=1) <= ends.max(axis=1).min(axis=1)) & (children != 0)
        count += is_crossed.sum()
        rows, slots = np.nonzero(is_crossed & (children > 0))
        rays = rays[rows]
        at = children[rows, slots]
    return count


@pytest.mark.parametrize("kind", ["cloud", "stars", "lattice"])
def test_a_traversal_takes_about_as_many_steps_as_in_the_hosts_bvh(kind):
    require_backend("native")
    lattice = np.indices((27, 27, 27)).reshape(3, -1).T / 27
    centers = {"cloud": RNG.random((20_000, 3)), "stars": stars(20_000), "lattice": lattice}[kind]
    (gpu_nodes, _), (host_nodes, host_leaves) = bvhs(centers, 0.015)
    origins = host_leaves[RNG.integers(len(host_leaves), size=1000), :3, 0].astype(np.float64)
    directions = RNG.normal(size=(1000, 3))
    assert traversal_steps(gpu_nodes, origins, directions) < 1.3 * traversal_steps(
        host_nodes, origins, directions
    )


def crossed_by(action):
    standin_gpu.reset_counts()
    action()
    return standin_gpu.memory.crossed["up"], standin_gpu.memory.crossed["down"]


@on_standin
def test_only_positions_cross_the_bus_and_those_on_the_gpu_do_not():
    """Beside the positions go the job's few tables, which do not grow with the particles."""
    import cupy

    points = RNG.random((9000, 3), np.float32)
    options = {"radius": np.where(np.arange(9000) % 9, 0.02, 0), "color": RNG.random((9000, 3)), "box": False}
    renderer = gp.Renderer(gp.load(points, look="classic", **options, **LOOK), "cuda")
    renderer.render()
    up, down = crossed_by(lambda: renderer.render(renderer.camera.turned(9), on_device=True))
    assert up < 4000 and down == 0
    up, down = crossed_by(lambda: renderer.move(points[::-1]))
    assert up == points.nbytes and down < 200
    on_gpu = cupy.asarray(points)
    up, down = crossed_by(lambda: (renderer.move(on_gpu), renderer.render(on_device=True)))
    assert up < 4000 and down < 200


@pytest.mark.parametrize(
    "options", [{}, {"color_by": "x"}, {"show": "y > 0.5"}, {"slice": "z"}, {"center": "all"}], ids=str
)
@pytest.mark.parametrize("memory", ["host", "gpu", "gpu, by columns"])
def test_moved_particles_look_as_they_do_on_the_cpu(options, memory):
    import cupy

    before, after = RNG.random((2, 300, 3))
    scene = gp.load(before, radius=0.05, **options, **LOOK)
    given = {
        "host": after,
        "gpu": cupy.asarray(after.astype("f4")),
        "gpu, by columns": cupy.asarray(after.T.copy()).T,
    }
    on_gpu = gp.Renderer(scene, "cuda")
    on_cpu = gp.Renderer(scene, "cpu")
    on_gpu.move(given[memory])
    on_cpu.move(after)
    assert_same_picture(on_gpu.render(), on_cpu.render())


def test_a_far_stray_in_a_host_array_costs_no_precision_and_the_array_may_be_reused():
    points = RNG.random((300, 3))
    scene = gp.load(points, radius=0.05, **LOOK)
    on_gpu = gp.Renderer(scene, "cuda")
    on_cpu = gp.Renderer(scene, "cpu")
    points[0] = 1e8
    on_gpu.move(points)
    on_cpu.move(points)
    points[:] = 0
    assert_same_picture(on_gpu.render(), on_cpu.render())


def test_wrong_positions_on_the_gpu_are_refused_by_place():
    import cupy

    renderer = gp.Renderer(gp.load(np.eye(3), **LOOK), "cuda")
    with pytest.raises(gp.InputError, match=r"positions\[1\]\[1\].*finite"):
        renderer.move(cupy.asarray(np.diag([1, np.nan, 1])))


def test_a_films_frame_is_the_same_whether_or_not_it_follows_another():
    steps = RNG.random((3, 300, 3))
    values = RNG.random((3, 300))
    values[1] = values[0]
    setup = set_up(gp.load(steps, radius=0.05, color_by=values), whole_film=True)
    packer = Packer(for_gpu=True)
    geometries = [packer.geometry(setup, setup.sources.at(index)) for index in range(3)]
    assert geometries[1].attributes is geometries[0].attributes
    assert geometries[2].attributes is not geometries[1].attributes
    for index, geometry in enumerate(geometries):
        alone = Packer().geometry(setup, setup.sources.at(index))
        tables = geometry.with_packed_spheres().tables
        for table, expected in zip(tables.values(), alone.tables.values(), strict=True):
            assert np.array_equal(table, expected)
        assert np.array_equal(geometry.attributes, alone.attributes)
        assert np.array_equal(geometry.occluder_bounds, alone.occluder_bounds)


def test_a_cuda_tensor_of_an_old_pytorch_is_taken():
    class Tensor:
        """A tensor like those of PyTorch up to 2.8, whose __dlpack__ takes only a stream."""

        def __dlpack_device__(self):
            return 2, 0

        def __dlpack__(self, stream=None):
            raise AssertionError("NumPy cannot read a GPU's memory")

        def cpu(self):
            return np.eye(3)

    assert gp.Spheres(Tensor()).center.tolist() == np.eye(3).tolist()


@on_standin
def test_another_gpu_works_while_gpu_0_is_busy(tmp_path):
    arguments = ["render", "brass", "--size", "16x16", "--backend", "cuda", "--device", "1"]
    done = run(
        *arguments,
        program=PROGRAM_ON_STANDIN,
        env={"STANDIN_DEVICES": "2", "STANDIN_BUSY": "0"},
        cwd=tmp_path,
    )
    assert done.returncode == 0, done.stderr


@on_standin
@pytest.mark.skipif(sys.platform != "linux", reason="the stand-in GPU needs Linux")
def test_after_a_sticky_error_one_warning_is_all_that_is_said(tmp_path):
    arguments = ["render", "brass", "--size", "16x16", "--frames", "6", "--backend", "auto", "-o", "frames"]
    done = run(*arguments, program=PROGRAM_ON_STANDIN, env={"STANDIN_FAIL": "launch:16:700"}, cwd=tmp_path)
    assert done.returncode == 0 and len(list(tmp_path.glob("frames/*.png"))) == 6
    assert done.stderr.count("cudaErrorIllegalAddress") == 1 and "Traceback" not in done.stderr
