"""Counts follow from the Wyckoff multiplicities in the International Tables, volume A."""

import gzip
from collections import Counter

import numpy as np
import pytest

from gpuphong.analysis.elements import SYMBOLS
from gpuphong.errors import GpuphongWarning
from readers.formats.files import ASSEMBLIES, ATOM_SITE, MMCIF_MODEL


def crystal(sites, group="P 1", side=10, more="", columns=""):
    tags = ["label", "fract_x", "fract_y", "fract_z", *columns.split()]
    cell = "".join(f"_cell_length_{axis} {side}\n" for axis in "abc")
    loop = "".join(f"_atom_site_{tag}\n" for tag in tags)
    return f"data_c\n{cell}_symmetry_space_group_name_H-M '{group}'\n{more}\nloop_\n{loop}{sites}\n"


def formula(step):
    return dict(Counter(SYMBOLS[element] for element in step.elements))


SPINEL = "MgT .125 .125 .125\nAlM .5 .5 .5\nO1 .263 .263 .263"


@pytest.mark.parametrize(
    "group, more",
    [("F d -3 m", "_space_group.IT_coordinate_system_code 2"), ("F d -3 m Z", ""), ("F d -3 m :2", "")],
)
def test_the_origin_choice_in_any_spelling(read, group, more):
    assert formula(read("a.cif", crystal(SPINEL, group, 8.08, more))[0]) == {"Mg": 8, "Al": 16, "O": 32}


@pytest.mark.parametrize("position, choice", [("0 0 0", 1), (".125 .125 .125", 2)])
def test_an_origin_that_is_not_named_is_guessed_aloud(read, position, choice):
    with pytest.warns(GpuphongWarning, match=f"choice {choice}"):
        assert formula(read("a.cif", crystal(f"Ge {position}", "F d -3 m", 5.66))[0]) == {"Ge": 8}


def test_labels_are_checked_against_the_formula(read):
    sites = "Ho1 0 0 0\nOh1 .2 0 0\nNiM .4 0 0\nCOM1 .6 0 0\nSb .8 0 0"
    text = crystal(sites, more="_chemical_formula_sum 'Co H2 Ni O2 S'")
    assert formula(read("a.cif", text)[0]) == {"H": 1, "O": 1, "Ni": 1, "Co": 1, "S": 1}
    with pytest.warns(GpuphongWarning, match='"K1" is no element of the file'):
        read("b.cif", text + "K1 0 .5 0\n")


def test_a_shared_site_shows_the_element_that_fills_most_of_it(read):
    sites = "Na1 0 0 0 .4\nK1 0 0 0 .3\nK2 .5 .5 0 .3\nCl1 .5 0 0 1\nCl2 0 0 .5001 ?"
    text = crystal(sites, "F m -3 m", 6, columns="occupancy")
    assert formula(read("a.cif", text)[0]) == {"K": 4, "Cl": 4}


def test_sites_without_a_position_are_left_out(read):
    text = crystal("Cg -1 -1 -1 dum\nN1 0 0 0 d\nH1 ? ? ? calc", columns="calc_flag")
    with pytest.warns(GpuphongWarning, match="no coordinates are left out: 1"):
        assert formula(read("a.cif", text)[0]) == {"N": 1}


def test_dotted_tags_with_symmetry(read):
    text = crystal("Cu1 0 0 0", "F m -3 m", 3.6)
    for category in ("_cell", "_atom_site", "_symmetry"):
        text = text.replace(f"{category}_", f"{category}.")
    assert formula(read("a.cif", text)[0]) == {"Cu": 4}


def test_molecules_are_whole_and_networks_stay_in_the_cell(read):
    step = read("a.cif", crystal("C1 .02 .5 .5\nO1 .904 .5 .5\nO2 .136 .5 .5"))[0]
    assert step.positions[:, 0] == pytest.approx([0.2, -0.96, 1.36])
    diamond = read("b.cif", crystal("C 0 0 0", "F d -3 m :1", 3.567))[0].positions
    assert len(diamond) == 8 and diamond.min() >= 0 and diamond.max() < 3.567


def test_a_salt_of_a_molecule_is_whole_though_its_metal_links_it_up(read):
    sites = "C1 .02 .5 .5\nO1 .82 .5 .5\nO2 .22 .5 .5\nNa1 .52 .72 .5"
    positions = read("a.cif", crystal(sites, side=6))[0].positions
    assert np.linalg.norm(positions[1:3] - positions[0], axis=1) == pytest.approx([1.2, 1.2])


def test_restraints_are_no_timesteps_and_assemblies_are_listed(read):
    restraints = "data_comp_X\nloop_\n" + "".join(f"_chem_comp_atom.{t}\n" for t in ("atom_id", *"xyz"))
    trajectory = read(
        "a.cif", f"{restraints}C1 0 0 0\ndata_a\n{ASSEMBLIES}{ATOM_SITE}{MMCIF_MODEL.format(1)}#\n"
    )
    assert len(trajectory) == 1 and len(trajectory[0].positions) == 2
    assert (list(trajectory.assemblies.details), trajectory.assemblies.larger) == (["1", "2"], "1")


def test_crafted_files_are_refused_before_they_cost_memory(refusal):
    assert "more densely" in refusal(
        "a.cif.gz", gzip.compress(b"data_a\nloop_\n_a\n" + b"1.25 2.5\n" * 2_000_000)
    )
    assert "more densely" in refusal("b.cif", b"data_a\nloop_\n_a\n" + b"1 2\n" * 2_000_000)
    assert "images" in refusal("c.cif", crystal("C .1 .2 .3\n" * 3000, "F m -3 m"))
