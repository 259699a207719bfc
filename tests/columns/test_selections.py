import numpy as np
import pytest

from gpuphong.analysis.within import within
from gpuphong.columns.selecting import selected
from gpuphong.errors import GpuphongWarning, InputError
from gpuphong.prepare.summary import summary_of
from gpuphong.scene.particles import Particles
from styled import SurveyedLayer, atoms, columns_of, radii, row, shapes

STEP = atoms(
    "N C C C P Fe C Cl O",
    row(9),
    angstrom=1.0,
    columns={
        "name": np.array(["N", "CA", "CB", "C1'", "P", "FE", "C1", "CL", "OW"]),
        "residue": np.array(["ALA"] * 3 + ["DA"] * 2 + ["HEM"] * 2 + ["CL", "SOL"]),
        "residue_id": np.array([-1, -1, -1, 2, 2, 3, 3, 4, 5]),
        "chain": np.array(list("AAABBCCDD")),
        "Charge": np.linspace(-1, 1, 9),
    },
)


@pytest.mark.parametrize(
    "text, rows",
    [
        ("protein", [0, 1, 2]),
        ("backbone or nucleic", [0, 1, 3, 4]),
        ("ligand", [5, 6]),
        ("ion OR water", [7, 8]),
        ("not protein and element c fe", [3, 5, 6]),
        ("water or protein and name CA", [1, 8]),
        ("(water or protein) and name CA", [1]),
        ('name C1\' "P"', [3, 4]),
        ("name C? and not resname cl", [1, 2, 6]),
        ("resid -1 4-5", [0, 1, 2, 7, 8]),
        ("resid -3--1 or index 7 to 8", [0, 1, 2, 7, 8]),
        ("chain B-C and id 1:4", [3]),
        ("charge>=0.75 or x<1", [0, 7, 8]),
        ("within 1 of element Fe", [4, 5, 6]),
        ("same residue as within 1 of element Fe", [3, 4, 5, 6]),
        ("not all", []),
    ],
)
def test_the_language(text, rows):
    assert np.flatnonzero(selected(columns_of(STEP), text, "show")).tolist() == rows


@pytest.mark.parametrize(
    "text, message",
    [
        ("water or protien", 'character 10 .*did you mean "protein"'),
        ("resnme HEM", 'character 1 .*did you mean "resname"'),
        ("(protein", r'at the end .*expected "\)"'),
        ("protein water", 'character 9 .*expected "and" or "or"'),
        ("within -1 of all", "expected a distance"),
        ("resid 1 x", 'character 9 .*found "x"'),
        ("name > 1", "holds text"),
        ("type 1", "have no type; they have"),
        ("__import__('os')", "unknown word"),
        ("(" * 500, "nested more than"),
        ("all or " * 2000, "the limit is"),
    ],
)
def test_a_mistake_is_placed(text, message):
    with pytest.raises(InputError, match=message):
        selected(columns_of(STEP), Particles("a", show=text).show, "show")


def test_what_matches_nothing_lists_what_there_is():
    with pytest.warns(GpuphongWarning, match="matches no particle; the file has residue CL DA HEM SOL ALA$"):
        SurveyedLayer(STEP, show="resname HEME")


def test_hide_takes_residues_chains_and_selections_and_keeps_elements_first():
    def shown(*hide):
        return np.flatnonzero(radii(STEP, hide=hide)).tolist()

    assert shown("HEM", "A", "x > 7") == [3, 4, 7]
    with pytest.warns(GpuphongWarning, match='not as "chain C"'):
        assert shown("B", "C", "D") == [0, 5]


def test_only_carbons_take_their_chains_colour():
    plain, by_chain = (shapes(STEP, color_by=column)[0].color for column in ("element", "chain"))
    mixed = shapes(STEP, color_by="chain", color_only="element C")[0].color
    assert (mixed == np.where((STEP.elements == 6)[:, None], by_chain, plain)).all()


def test_sticks_are_as_thick_as_their_joints():
    balls, sticks = shapes(atoms("C O H", row(3), angstrom=1.0), style="sticks")
    assert len(sticks.radius) == 4 and sticks.radius == pytest.approx(balls.radius[0], rel=0.01)
    assert len(set(balls.radius)) == 1


@pytest.mark.parametrize("distance", [0, 0.02, 0.3, 2, 1e9])
@pytest.mark.parametrize("spread", ["even", "clustered", "flat"])
def test_within_agrees_with_all_pairs(distance, spread):
    random = np.random.default_rng(0)
    points = random.normal(size=(2500, 3))
    points *= {"even": 1, "clustered": np.exp(4 * random.normal(size=(2500, 1))), "flat": [1, 1, 0]}[spread]
    sources = points[points[:, 0] > 0.7]
    nearest = np.linalg.norm(points[:, None] - sources, axis=2).min(axis=1)
    assert (within(points, sources, distance) == (nearest <= distance)).all()


@pytest.mark.parametrize(
    "text, count",
    {
        "protein": 4384,
        "resname HEM": 172,
        "chain A B and backbone": 1148,
        "chain A and resid 10-40": 234,
        "name CA and z < 0": 289,
        "b_factor > 50 and not water": 270,
        "protein and within 4 of resname HEM": 121,
        "same residue as (protein and within 4 of element Fe)": 40,
    }.items(),
)
def test_haemoglobin_as_mdanalysis_counts_it(samples, text, count):
    assert summary_of(samples / "4hhb.pdb", show=text)["shown"] == count


def test_a_hydrogen_belongs_to_its_nearest_oxygen():
    points = [(0, 0, 0), (1, 0, 0), (-0.3, 0.9, 0), (2.15, 0, 0), (2.15, 1, 0), (2.15, 0, 1)]
    step = atoms("O H H O H H", np.array(points), angstrom=1.0)
    assert selected(columns_of(step), "water", "show").all()
