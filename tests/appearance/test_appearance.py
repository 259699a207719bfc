import pickle

import numpy as np
import pytest

from gpuphong.errors import GpuphongWarning, InputError
from gpuphong.scene.particles import Particles
from gpuphong.timesteps.timestep import Box, Timestep
from styled import CUBE, WATER, SurveyedLayer, atoms, beads, lattice, radii, row, shapes

pytestmark = pytest.mark.filterwarnings("error")


def drawn(timestep, **options):
    return np.flatnonzero(radii(timestep, **options)).tolist()


def test_hidden_particles_keep_their_rows():
    columns = {"type": np.array([1, 2, 3, 4])}
    timestep = atoms("C Fe O O", row(4) * 2, columns=columns, drawn=np.array([True, True, True, False]))
    assert drawn(timestep, hide="fe,1") == [2]
    assert (shapes(timestep, hide="O")[0].center == timestep.positions).all()


def test_water_is_known_by_its_residue():
    assert drawn(beads(residue=[b"ALA", b"HOH", b"TIP3", b"sol", b"NA"]), hide="water") == [0, 4]


def test_water_is_otherwise_an_oxygen_with_two_hydrogens_even_across_the_box():
    hydroxide = WATER[:2] + 3
    hydronium = np.vstack([WATER, [-0.3, -0.5, 0.8]]) + 6
    timestep = atoms("O H H O H O H H H", np.vstack([WATER % 10, hydroxide, hydronium]), box=CUBE)
    assert drawn(timestep, hide="water") == [3, 4, 5, 6, 7, 8]


def test_a_slice_hides_the_side_that_its_normal_points_to():
    assert drawn(Timestep(row(4)), slice="x") == [0, 1]
    assert drawn(Timestep(row(4)), slice="-x") == [2, 3]
    assert drawn(Timestep(row(4)), slice={"normal": (1, 1, 0), "point": (0, 2.5, 0)}) == [0, 1, 2]


def test_the_slice_stays_put_while_particles_move_through_it():
    film = [Timestep(points) for points in (row(0), row(4), row(4) + 1)]
    assert SurveyedLayer(*film, slice="x").shapes(film[2])[0].radius.tolist() == [0.5, 0, 0, 0]


@pytest.mark.parametrize(("height", "edges"), [(5, 12), (0, 4)])
def test_the_box_is_drawn_and_fitted_even_when_empty(height, edges):
    empty = Timestep(row(0), box=Box(np.ones(3), np.array([[3.0, 0, 0], [1, 4, 0], [0, 0, height]])))
    bounds = SurveyedLayer(empty, box=True).appearance(empty).surrounding_balls()
    centers, sizes = map(np.concatenate, zip(*bounds, strict=True))
    assert len(sizes) == len(centers)
    assert [*centers.min(axis=0), *centers.max(axis=0)] == pytest.approx(
        [1, 1, 1, 5, 5, 1 + height], abs=0.02
    )
    assert len(shapes(empty, box=True)[1].base) == edges


@pytest.mark.parametrize("option", ["box", "legend"])
def test_an_option_with_nothing_to_show_warns(option):
    with pytest.warns(GpuphongWarning, match=f"run.xyz: {option}: "):
        SurveyedLayer(Timestep(row(2)), **{option: True})


def test_the_fit_sees_the_radii_that_are_drawn():
    timestep = atoms("O H H", WATER)
    appearance = SurveyedLayer(timestep, hide="O", radius_scale=2).appearance(timestep)
    assert appearance.radii.tolist() == appearance.shapes()[0].radius.tolist() == [0, 2.4, 2.4]


def test_a_layer_travels_without_its_particles():
    timestep = Timestep(lattice(30, 30, 30), columns={"mol": np.arange(27_000)})
    fixed = SurveyedLayer(timestep, color_by="mol")
    packed = pickle.dumps(fixed)
    assert len(packed) < 5000
    assert (pickle.loads(packed).shapes(timestep)[0].color == fixed.shapes(timestep)[0].color).all()


def test_a_simulation_that_was_empty_when_surveyed_is_still_drawn():
    water = atoms("O H H", WATER)
    late = SurveyedLayer(Timestep(row(0))).shapes(water)[0]
    assert late.radius.tolist() == [1.52, 1.2, 1.2] and (late.color == shapes(water)[0].color).all()


@pytest.mark.parametrize(
    "options", [{"color": "red", "color_by": "x"}, {"radius": 1, "radius_by": "q"}, {"color_range": (1, 1)}]
)
def test_options_that_contradict_are_refused(options):
    with pytest.raises(InputError, match=list(options)[-1]):
        Particles("a", **options)
