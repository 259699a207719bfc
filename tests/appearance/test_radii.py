import numpy as np
import pytest

from gpuphong.analysis.spacing import spacing
from gpuphong.errors import InputError
from gpuphong.timesteps.timestep import Timestep
from styled import WATER, SurveyedLayer, atoms, beads, lattice, radii, row

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("unit", [1e-10, 1, 1e12])
@pytest.mark.parametrize("sides", [(20, 20, 20), (90, 1, 90), (1, 5000, 1), (2, 1, 1)])
def test_a_lattices_spheres_touch_in_any_unit_and_dimension(sides, unit):
    points = (lattice(*sides) * unit).astype(np.float32)
    assert radii(Timestep(points)) / unit == pytest.approx(0.5, rel=1e-3)


def test_spacing_ignores_outliers_duplicates_and_the_origin():
    points = np.concatenate([*[lattice(8, 8, 8) + 1e6] * 5, [[1e30, 0, 0], [0, -1e20, 0]]])
    assert spacing(points) == pytest.approx(1)


def test_spacing_of_a_gas_is_the_median_of_its_known_distribution():
    """At density n, no neighbour lies within r with chance exp(-4/3 pi n r^3)."""
    points = np.random.default_rng(0).random((50_000, 3))
    assert spacing(points) == pytest.approx((np.log(2) / (4 / 3 * np.pi * 50_000)) ** (1 / 3), rel=0.15)


def test_far_clusters_have_the_spacing_within_them():
    assert spacing(np.concatenate([lattice(6, 6, 6) + 1e4 * step for step in range(5)])) == pytest.approx(1)


def test_a_dense_core_does_not_make_its_halo_invisible():
    halo = lattice(10, 10, 10)
    assert spacing(np.concatenate([halo, 4.5 + 1e-9 * lattice(12, 12, 12)])) > 0.005


@pytest.mark.parametrize("count", [1, 1000])
def test_a_single_position_gets_a_radius_in_its_own_unit(count):
    assert radii(Timestep(np.zeros((count, 3)))) == pytest.approx(1)
    assert radii(Timestep(np.full((count, 3), 2e-10))) * 1e10 == pytest.approx(0.1)


def test_a_pour_is_sized_by_its_many_and_not_by_its_first():
    film = [Timestep(points) for points in (row(0), row(1), row(2) * 50, lattice(5, 5, 5))]
    fixed = SurveyedLayer(*film)
    assert [fixed.shapes(timestep)[0].radius.tolist() for timestep in film[:3]] == [[], [0.5], [0.5, 0.5]]


def test_atoms_have_bondis_radii_in_the_files_unit():
    assert radii(atoms("O H H", WATER)).tolist() == [1.52, 1.2, 1.2]
    assert radii(atoms("O H H", WATER / 10, angstrom=0.1)) == pytest.approx([0.152, 0.12, 0.12])
    assert radii(atoms("Ar", [[3, 4, 5]])).tolist() == [1.88]


@pytest.mark.parametrize("apart", [1e-10, 1.1, 500])
def test_an_elements_name_at_no_atomic_spacing_is_only_a_label(apart):
    assert radii(atoms("Ar Ar Ar", row(3) * apart)) / apart == pytest.approx(0.5)


def test_coarse_beads_among_a_few_ions_are_sized_by_spacing():
    assert radii(atoms("X X X Na", row(4) * 0.47, angstrom=0.1)) == pytest.approx([0.235] * 3 + [0.227])


def test_options_override_the_files_radii():
    columns = {"type": np.array([1, 2, 3]), "size": np.array([4, 5, 6])}
    timestep = atoms("O H H", WATER, radii=np.array([1.0, 2, 3]), columns=columns)
    assert radii(timestep).tolist() == [1, 2, 3]
    assert radii(timestep, radius=7).tolist() == [7, 7, 7]
    assert radii(timestep, radius_by="size").tolist() == [4, 5, 6]
    assert radii(timestep, radius_by="element").tolist() == [1.52, 1.2, 1.2]
    assert radii(timestep, radii={"h": 0.5, 3: 9}, radius_scale=2).tolist() == [2, 1, 18]


@pytest.mark.parametrize(
    ("column", "message"),
    [("q", '"q" is -1 for particle 2'), ("type", "holds labels"), ("qq", 'did you mean "q"')],
)
def test_a_column_that_is_no_radius_is_refused(column, message):
    with pytest.raises(InputError, match=message):
        radii(beads(q=[1.0, -1.0], type=[1, 2]), radius_by=column)
