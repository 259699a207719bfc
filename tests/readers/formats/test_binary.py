"""NumPy and GSD files."""

from pathlib import Path

import numpy as np
import pytest

from gpuphong.errors import InputError
from gpuphong.prepare.summary import describe
from gpuphong.readers.trajectories import open_trajectory
from readers.formats.files import POINTS, npy, npz, write_gsd

pytestmark = pytest.mark.filterwarnings("error")


def test_the_three_arrays_keep_their_precision_and_colours_are_linear(read):
    centers = np.array([[0.1, 0.2, 0.3]], np.float32)
    trajectory = read("a.npz", npz(centers=centers, radii=[0], colors=[[2, 0.5, 0]], mass=[7], seed=1))
    step = trajectory[0]
    assert step.positions.dtype == np.float32
    assert describe(trajectory)["first"] == [0.1, 0.2, 0.3]
    assert (step.radii.tolist(), step.colors.tolist(), step.colors_are_linear) == ([0], [[2, 0.5, 0]], True)
    assert step.columns["mass"].tolist() == [7]


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
@pytest.mark.parametrize("order", "CF")
def test_arrays_may_be_per_timestep_or_for_all(read, save, order):
    film = np.arange(24, dtype=">f8").reshape(4, 2, 3).copy(order)
    trajectory = read("a.npz", npz(save, positions=film, radii=[1, 2], energy=film[..., 0], velocities=-film))
    for index in (2, 0, 3):
        step = trajectory[index]
        assert (step.positions.tolist(), step.radii.tolist()) == (film[index].tolist(), [1, 2])
        assert step.columns["energy"].tolist() == (-step.columns["vx"]).tolist() == film[index, :, 0].tolist()


@pytest.mark.parametrize(
    "content",
    [
        npy(POINTS),
        npy([POINTS]),
        npy(np.rec.fromrecords(POINTS, names="X,Y,Z")),
        npz(arr_0=POINTS),
        npz(**dict(zip("xyz", np.transpose(POINTS), strict=True))),
    ],
    ids=["lone", "one timestep", "records", "unnamed", "three arrays"],
)
def test_other_ways_to_hold_positions(read, content):
    assert [step.positions.tolist() for step in read("data", content)] == [POINTS]


def test_a_wider_array_takes_column_names(read):
    assert read("a.npy", npy([[1, 2, 3, 4]]), columns=["x", "y", "z", "radius"])[0].radii.tolist() == [4]


def test_no_particles_are_ordinary(read):
    assert describe(read("a.npz", npz(centers=np.zeros((0, 3)), radii=[])))["first"] is None


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"centers": np.zeros((3, 2))}, 'array "centers": expected shape (N, 3) or (T, N, 3), found (3, 2)'),
        ({"centers": POINTS, "radii": [1, 2, 3]}, 'array "radii": expected shape (2,), found (3,)'),
        ({"centers": POINTS, "colors": [1, 2]}, 'array "colors": expected shape (2, 3), found (2,)'),
        ({"centers": POINTS, "radii": [1, -2]}, "particle 1: expected at least 0 for radius, found -2"),
        ({"centers": [[[0, np.inf, 0]]]}, "timestep 0, particle 0: expected a finite number for y"),
        ({"a": POINTS, "b": POINTS}, 'expected an array "centers" of shape (N, 3), found "a, b"'),
    ],
)
def test_bad_arrays_are_named(refusal, arrays, message):
    assert refusal("a.npz", npz(**arrays)).startswith(f"a.npz: {message}")


def test_a_header_may_not_claim_more_than_the_file_holds(refusal):
    lying = npy(POINTS).replace(b"(2, 3), }" + b" " * 11, b"(100000000000, 3), }")
    assert "claims shape (100000000000, 3)" in refusal("a.npy", lying)


class LeavesAMark:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def test_objects_are_never_unpickled(refusal, read):
    objects = np.full((2, 3), LeavesAMark())
    assert "never loaded" in refusal("a.npy", npy(objects))
    assert "never loaded" in refusal("a.npz", npz(centers=POINTS, radii=objects[:, 0]))
    assert len(read("a.npz", npz(centers=POINTS, notes=objects))[0].positions) == 2
    assert not Path("unpickled").exists()


def test_gsd_frames_fall_back_on_the_first_and_on_the_defaults(tmp_path):
    first = {"particles/N": 2, "particles/position": POINTS, "particles/diameter": [2, 4]}
    first |= {
        "particles/types": ["A", "B"],
        "particles/typeid": [1, 0],
        "configuration/box": [2, 4, 6, 1, 0, 0],
    }
    first |= {"bonds/N": 1, "bonds/types": ["b"], "bonds/group": [[0, 1]]}
    moved = first | {"particles/position": POINTS[::-1], "particles/velocity": POINTS}
    write_gsd(
        tmp_path / "run", first, moved, {"particles/N": 3, "particles/position": np.eye(3), "bonds/N": 0}
    )
    start, later, grown = open_trajectory(tmp_path / "run")
    assert (start.positions.tolist(), later.positions.tolist()) == (POINTS, POINTS[::-1])
    assert (later.radii.tolist(), later.bonds.tolist(), later.elements) == ([1, 2], [[0, 1]], None)
    assert later.columns["type"].tolist() == [b"B", b"A"]
    assert (start.columns["vx"].tolist(), later.columns["vx"].tolist()) == ([0, 0], [1, -4.5])
    assert (later.box.origin.tolist(), later.box.vectors[1].tolist()) == ([-3, -2, -3], [4, 4, 0])
    assert grown.radii.tolist() == [0.5] * 3


def test_gsd_sphere_shapes_give_radii(tmp_path):
    write_gsd(
        tmp_path / "a.gsd", {"particles/N": 1, "particles/type_shapes": [{"type": "Sphere", "diameter": 3}]}
    )
    assert open_trajectory(tmp_path / "a.gsd")[0].radii.tolist() == [1.5]


def test_gsd_values_are_checked(tmp_path):
    write_gsd(tmp_path / "a.gsd", {"particles/N": 2, "particles/diameter": [1, -1]})
    with pytest.raises(InputError, match="timestep 0, particle 1: expected at least 0 for diameter"):
        open_trajectory(tmp_path / "a.gsd")[0]
