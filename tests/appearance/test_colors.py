import numpy as np
import pytest

from gpuphong.appearance.palettes import category_colors, colormap
from gpuphong.errors import GpuphongWarning, InputError
from gpuphong.scene.looks import LOOKS
from gpuphong.scene.particles import COLORMAPS
from gpuphong.timesteps.timestep import Timestep
from styled import WATER, SurveyedLayer, atoms, beads, columns_of, row, shapes, shown_bytes

pytestmark = pytest.mark.filterwarnings("error")
VIRIDIS_LOW, VIRIDIS_HIGH = [68, 1, 84], [253, 231, 37]
GREY = [153] * 3
RED = [255, 0, 0]


def colors(timestep, **options):
    return shown_bytes(shapes(timestep, **options)[0])


def test_a_files_own_colours_come_first_and_come_out_as_typed():
    own = np.float32([[0.2, 0.4, 0.6]] * 3)
    typed = atoms("O H H", WATER, colors=own)
    assert colors(typed) == [[51, 102, 153]] * 3
    assert (shapes(typed, encoding="linear")[0].color == own).all()
    assert (shapes(Timestep(WATER, colors=own, colors_are_linear=True))[0].color == own).all()


def test_elements_have_their_customary_hues():
    oxygen, nitrogen, hydrogen, _ = colors(atoms("O N H Og", row(4) * 2))
    assert oxygen[0] > 2 * max(oxygen[1:]) and nitrogen[2] > 1.5 * max(nitrogen[:2]) and min(hydrogen) > 200


def test_species_that_are_no_element_differ_by_type():
    timestep = atoms("O X X X", row(4), columns={"type": np.array(["O", "P1", "Qd", "P1"])})
    oxygen, first, second, third = colors(timestep)
    assert first == third and len({tuple(oxygen), tuple(first), tuple(second)}) == 3


def test_grains_of_one_type_are_coloured_by_radius():
    grains = Timestep(row(2), radii=np.array([0.1, 0.3]), columns={"type": np.array([1, 1])})
    assert colors(grains) == [VIRIDIS_LOW, VIRIDIS_HIGH]


def test_particles_that_are_all_alike_take_the_default_colour():
    alike = Timestep(row(2), radii=np.ones(2), columns={"type": np.array([1, 1])})
    assert shapes(alike)[0].color is None
    assert colors(alike, look="studio") == list(bytes.fromhex(LOOKS["studio"].particle_color[1:]))
    assert colors(alike, look="studio", color="red") == RED


def test_a_type_keeps_its_colour_whenever_it_appears():
    early = beads(type=[10, 10])
    late = beads(type=[2, 10, 1])
    forward = SurveyedLayer(early, late, legend=True)
    backward = SurveyedLayer(late, early)
    assert shown_bytes(forward.shapes(late)[0]) == shown_bytes(backward.shapes(late)[0])
    assert shown_bytes(forward.shapes(early)[0])[0] == shown_bytes(forward.shapes(late)[0])[1]
    assert forward.legend.labels == ("1", "2", "10")
    assert list(forward.legend.colors[2]) == shown_bytes(forward.shapes(early)[0])[0]


def test_a_category_that_the_survey_never_saw_has_a_stable_colour_of_its_own():
    fixed = SurveyedLayer(beads(type=["A", "B"]))
    four = shown_bytes(fixed.shapes(beads(type=["A", "B", "Y", "Z"]))[0])
    assert len(set(map(tuple, four))) == 4
    assert shown_bytes(fixed.shapes(beads(type=["Z", "A"]))[0]) == [four[3], four[0]]


@pytest.mark.parametrize("column", [["1", "2", "1"], [b"1", b"2", b"1"], [1.0, 2.0, 1.0]])
def test_labels_are_alike_in_any_array_type(column):
    assert colors(beads(type=column), colors={2: "red"}) == colors(beads(type=[1, 2, 1]), colors={2: "red"})


@pytest.mark.parametrize("run", [1, 50])
def test_a_rare_label_is_not_lost_by_sampling(run):
    column = np.repeat(np.random.default_rng(0).choice(["B", "CA", "D"], 20_000 // run), run)
    column[[1, 7]] = "A", "ZZ"
    categories = columns_of(beads(name=column)).categories("name")
    assert (np.array(categories.labels)[categories.codes] == column).all()


def test_the_range_spans_the_film_and_later_values_clamp():
    fixed = SurveyedLayer(beads(q=[0.0, 1.0]), beads(q=[4.0, np.nan, np.inf]), color_by="Q", legend=True)
    assert fixed.legend.labels == ("4", "3", "2", "1", "0")
    painted = shown_bytes(fixed.shapes(beads(q=[-9, 4, np.inf, np.nan]))[0])
    assert painted == [VIRIDIS_LOW, VIRIDIS_HIGH, VIRIDIS_HIGH, GREY]
    assert shown_bytes(fixed.shapes(beads(other=[1, 2]))[0]) == [GREY] * 2


def test_a_constant_takes_the_middle_of_the_map():
    assert np.abs(np.subtract(colors(beads(q=[7.0, 7.0]), color_by="q"), [33, 145, 140])).max() <= 2


def test_speed_is_the_length_of_the_velocity():
    moving = beads(vx=[-2.0, 0], vy=[3.0, 0], vz=[6.0, -1])
    assert SurveyedLayer(moving, color_by="speed", legend=True).legend.labels == tuple("7654321")


def test_a_range_can_run_backwards_and_makes_numbers_of_labels():
    assert colors(beads(type=[1, 2]), color_by="type", color_range=(2, 1)) == [VIRIDIS_HIGH, VIRIDIS_LOW]


def test_colors_picks_the_category_that_its_keys_name():
    timestep = atoms("C C Fe", row(3) * 2, columns={"chain": np.array(["A", "C", "C"])})
    assert colors(timestep, colors={"FE": "red"})[1:] == [colors(timestep)[1], RED]
    assert colors(timestep, colors={"A": "red", "C": "#999"}) == [RED, GREY, GREY]
    assert colors(timestep, colors={"A": "red"}, color="#999") == [RED, GREY, GREY]


def test_an_unknown_column_names_the_nearest():
    with pytest.raises(InputError, match=r'run\.xyz: color_by: unknown column "chrage"; .* "charge"'):
        SurveyedLayer(beads(charge=[1.0]), color_by="chrage")
    with pytest.raises(InputError, match="have no velocities"):
        SurveyedLayer(beads(charge=[1.0]), color_by="speed")


@pytest.mark.parametrize("options", [{"colors": {"9": "red"}}, {"radii": {"9": 1}}, {"hide": "9"}])
def test_a_key_warns_only_if_no_timestep_matches_it(options):
    SurveyedLayer(beads(type=[1, 2]), beads(type=[9]), **options)
    with pytest.warns(GpuphongWarning, match='"9" matches no particle'):
        SurveyedLayer(beads(type=[1, 2]), **options)


def test_the_palette_does_not_repeat():
    assert len(np.unique(np.rint(255 * category_colors(np.arange(500))), axis=0)) == 500


@pytest.mark.parametrize("name", COLORMAPS)
def test_colormaps_follow_matplotlibs(name):
    reference = pytest.importorskip("matplotlib").colormaps[name](np.arange(256))[:, :3]
    assert np.abs(colormap(name, 256) - reference).max() < 7 / 255


@pytest.mark.parametrize(("count", "source"), [(200_000, "element"), (200_002, "chain")])
def test_a_crowd_of_atoms_in_chains_is_coloured_by_chain(count, source):
    chains = {"chain": np.repeat([b"A", b"B"], count // 2)}
    crowd = Timestep(row(count), np.full(count, 6, np.uint8), columns=chains, angstrom=1.0)
    assert SurveyedLayer(crowd, legend=True).legend.title == source
