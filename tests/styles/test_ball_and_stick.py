import numpy as np
import pytest

from gpuphong.analysis.neighbours import close_pairs, periodic_pairs
from gpuphong.errors import GpuphongWarning
from gpuphong.timesteps.timestep import Box, Timestep
from styled import CUBE, WATER, atoms, lattice, shapes

pytestmark = pytest.mark.filterwarnings("error")


def bond_count(timestep, **options):
    return sum(
        len(cylinders.base) // 2 for cylinders in shapes(timestep, style="ball-and-stick", **options)[1:]
    )


def pairs_within(gaps, reach):
    return np.argwhere(np.triu(np.linalg.norm(gaps, axis=2) <= reach + reach[:, None], 1)).tolist()


@pytest.mark.parametrize("unit", [1e-10, 1, 1e12])
def test_the_cell_list_finds_what_brute_force_finds(unit):
    rng = np.random.default_rng(1)
    points = rng.uniform(-5, 5, (500, 3)) * unit
    reach = rng.uniform(0.2, 0.8, 500) * unit
    points[:2] = [[1e30, 0, 0], [0, 0, -1e30]]
    assert sorted(close_pairs(points, reach, "a").tolist()) == pairs_within(points - points[:, None], reach)


def test_pairs_across_a_tilted_box_follow_the_minimum_image():
    box = Box(np.array([-3.0, 2, 7]), np.array([[8.0, 0, 0], [2, 8, 0], [1, -2, 8]]))
    fractions = np.random.default_rng(2).uniform(-1, 2, (400, 3))
    reach = np.full(400, 0.6)
    gaps = fractions - fractions[:, None]
    pairs = periodic_pairs(box.origin + fractions @ box.vectors, reach, box, "a")
    assert pairs.tolist() == pairs_within((gaps - np.rint(gaps)) @ box.vectors, reach)


@pytest.mark.parametrize("points", [np.zeros((200_000, 3)), lattice(20, 20, 20) * 0.34])
def test_an_impossible_crowd_gets_a_warning_and_no_bonds(points):
    with pytest.warns(GpuphongWarning, match="too crowded"):
        assert len(close_pairs(points, np.full(len(points), 0.5), "a")) == 0


def test_beads_bond_to_their_nearest_neighbours():
    """A cubic lattice of side n has 3 n^2 (n - 1) edges."""
    assert bond_count(Timestep(lattice(22, 22, 22) * 1e-9)) == 3 * 22**2 * 21


def test_half_bonds_meet_and_take_their_atoms_colours():
    balls, sticks = shapes(atoms("O H H", WATER), style="ball-and-stick", material="matte")
    assert (sticks.base == WATER[[0, 1, 0, 2]]).all() and (sticks.color == balls.color[[0, 1, 0, 2]]).all()
    # The balls, of radii 0.38 and 0.30, leave 0.38 to 0.66 of the bond bare.
    assert sticks.apex[:2] == pytest.approx(np.array([[0.52, 0, 0]] * 2))
    assert not sticks.capped and sticks.material is balls.material
    assert sticks.radius.max() < balls.radius.min()


@pytest.mark.parametrize(("complete", "count"), [(True, 2), (False, 3)])
def test_a_files_bonds_are_added_to_only_where_they_are_partial(complete, count):
    given = np.array([[1, 2], [2, 1], [1, 0], [2, 2]])
    assert bond_count(atoms("O H H", WATER, bonds=given, bonds_are_complete=complete)) == count


def test_no_stick_goes_to_a_hidden_atom():
    assert bond_count(atoms("O H H", WATER, drawn=np.array([True, True, False]))) == 1
    assert bond_count(atoms("O H H", WATER, bonds=np.array([[0, 1]])), hide="H") == 0


def test_no_stick_crosses_the_box_but_a_small_cell_keeps_its_bonds():
    bonds = np.array([[0, 1], [0, 2]])
    assert bond_count(atoms("O H H", WATER % 10, bonds=bonds, box=CUBE)) == 1
    assert bond_count(atoms("O H H", WATER, bonds=bonds, box=Box(np.zeros(3), np.eye(3)))) == 2
