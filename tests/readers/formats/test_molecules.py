"""PDB, GRO, SDF and CIF."""

import numpy as np
import pytest

from gpuphong.analysis.elements import SYMBOLS
from gpuphong.prepare.summary import describe
from readers.formats.files import (
    ATOM_SITE,
    ROCK_SALT,
    TRAJECTORIES,
    V2000,
    V3000,
    gro_frame,
    pdb_atom,
)

pytestmark = pytest.mark.filterwarnings("error")
ORIGIN = (0, 0, 0)
ATOMS = [
    *[("ALA", "N", "N"), ("ALA", "CA", "C"), ("SER", "HG", "H"), ("ARG", "NE", "N"), ("PRO", "CD", "C")],
    *[("LEU", "1HD1", "H"), ("MSE", "SE", "Se"), ("HEM", "NA", "N"), ("HEM", "FE", "Fe")],
    *[
        ("CA", "CA", "Ca"),
        ("HG", "HG", "Hg"),
        ("CLA", "CLA", "Cl"),
        ("SOD", "SOD", "Na"),
        ("Na+", "Na+", "Na"),
    ],
    *[
        ("TIP3", "OH2", "O"),
        ("SOL", "HW1", "H"),
        ("SOL", "MW", "X"),
        ("LIG", "CL1", "Cl"),
        ("LIG", "ca", "C"),
    ],
]


def symbols(step):
    return [SYMBOLS[number] for number in step.elements]


def test_elements_come_from_names_and_residues(read):
    pdb = "".join(pdb_atom(name, residue) for residue, name, _ in ATOMS)
    gro = gro_frame([(residue, name, ORIGIN) for residue, name, _ in ATOMS])
    assert symbols(read("a.pdb", pdb)[0]) == symbols(read("a.gro", gro)[0]) == [atom[2] for atom in ATOMS]


def test_coarse_grained_beads_are_no_elements(read):
    beads = [("LYS", "BB"), ("LYS", "SC1"), ("DPPC", "NC3"), ("DPPC", "C1A"), ("W", "W"), ("ION", "NA")]
    assert read("a.gro", gro_frame([(*bead, ORIGIN) for bead in beads]))[0].elements is None
    mislabelled = "".join(pdb_atom(name, residue, tail=f"{name[0]:>6}") for residue, name in beads)
    assert read("a.pdb", mislabelled)[0].elements is None


def test_the_element_column_wins_unless_it_holds_other_text(read):
    tails = {"    CA2+": "Ca", "     D": "H", "1ABC 123": "C", "MOLECULE": "C"}
    assert symbols(read("a.pdb", "".join(pdb_atom(tail=tail) for tail in tails))[0]) == list(tails.values())


def test_short_lines_wide_numbers_and_overflowing_serials(read):
    atom = pdb_atom(at=(1, -222.5, 3))
    lines = [
        atom[:54] + "\n",
        pdb_atom(at=(1, -222.5, 3), serial=100_000),
        pdb_atom(at=(1, -222.5, 3), serial="*****"),
        "ATOM 100001" + atom[11:],
        "ATOM  100002" + atom[12:],
        pdb_atom(at=(-1000.5, -2000.5, 3)),
    ]
    step = read("a.pdb", "".join(lines))[0]
    assert step.positions.tolist() == [[1, -222.5, 3]] * 5 + [[-1000.5, -2000.5, 3]]
    assert set(step.columns["name"]) == {b"CA"}


@pytest.mark.parametrize("frame", ["{}END\n", "MODEL 1\n{}", "MODEL 1\n{}TER\nENDMDL\nEND\n"])
def test_pdb_timesteps_are_split_by_model_or_end(read, frame):
    text = "".join(frame.format(pdb_atom(at=(x, 0, 0))) for x in range(3))
    assert [step.positions.tolist() for step in read("a.pdb", text)] == [[[x, 0, 0]] for x in range(3)]


def test_cell_and_closing_bonds_serve_every_model(read):
    for step in read("a.pdb", TRAJECTORIES["a.pdb"]):
        assert (step.bonds.tolist(), step.bonds_are_complete) == ([[0, 1]], False)
        np.testing.assert_array_equal(step.box.vectors, 9 * np.eye(3))


def test_each_residue_draws_its_first_alternate_location(read):
    atoms = [(1, " "), (1, "A"), (1, "B"), (2, "B")]
    pdb = "".join(pdb_atom(number=number, location=location) for number, location in atoms)
    cif = "".join(
        f"ATOM C CA {location.strip() or '.'} ALA A {number} 0 0 0 1\n" for number, location in atoms
    )
    for step in read("a.pdb", pdb)[0], read("a.cif", f"data_a\n{ATOM_SITE}{cif}")[0]:
        assert step.drawn.tolist() == [True, True, False, True]


def test_gro_precision_velocities_and_tilted_box(read):
    atom = "    1SOL     OW    1-100.12345-200.12345   3.00000  0.100000 -0.200000  0.300000"
    for step in read("a.gro", f"\n1\n{atom}\n1 2 3 0 0 4 0 5 6\n" * 2):
        assert (step.positions.tolist(), step.angstrom) == ([[-100.12345, -200.12345, 3]], 0.1)
        assert [step.columns[name][0] for name in ("vx", "vy", "vz")] == [0.1, -0.2, 0.3]
        assert step.box.vectors.tolist() == [[1, 0, 0], [4, 2, 0], [5, 6, 3]]


@pytest.mark.parametrize("molecule", [V2000, V3000, V2000.replace("name", "").replace(" V2000", "")])
def test_molecules_have_bonds_with_or_without_a_last_separator(read, molecule):
    text = f"{molecule}> <note>\nsome data\n\n$$$$\n{molecule}"
    assert [step.bonds.tolist() for step in read("a.sdf", text)] == [[[0, 1]]] * 2


def test_rock_salt_has_four_formula_units_in_its_cell(read):
    trajectory = read("a.cif", ROCK_SALT)
    assert describe(trajectory)["elements"] == {"Na": 4, "Cl": 4}
    assert sorted((trajectory[0].positions / 2.82).round(9).tolist()) == [
        list(c) for c in np.ndindex(2, 2, 2)
    ]


def test_listed_operations_win_over_the_group_name(read):
    operations = "loop_\n_symmetry_equiv_pos_as_xyz\nx,y,z\n'1/2+x, y, -z'\n"
    assert describe(read("a.cif", ROCK_SALT + operations))["particles"] == 4


def test_a_chemical_component_has_its_bonds(read):
    tags = ("atom_id", "type_symbol", "model_Cartn_x", "model_Cartn_y", "model_Cartn_z")
    atoms = "loop_\n" + "".join(f"_chem_comp_atom.{tag}\n" for tag in tags) + "C C 0 0 0\nO O 1.1 0 0\n"
    step = read("a.cif", f"data_CMO\n{atoms}_chem_comp_bond.atom_id_1 C\n_chem_comp_bond.atom_id_2 O\n")[0]
    assert (symbols(step), step.bonds.tolist()) == (["C", "O"], [[0, 1]])


def test_an_assembly_applies_the_right_operator_first(read):
    """Chain A's (1, 2, 3) moves 10 along x, then stays or turns a right angle about z. Chain B stays."""
    step = read("a.cif", TRAJECTORIES["a.cif"], assembly="1")[1]
    assert step.positions.tolist() == [[11, 2, 3], [-2, 11, 3], [-4.5, 5.25, 6]]
    assert (step.columns["chain"].tolist(), step.columns["copy"].tolist()) == ([b"A", b"A", b"B"], [0, 1, 2])


@pytest.mark.parametrize(
    ("expression", "assembly", "cause"),
    [("(1)", "9", 'unknown assembly "9"'), ("(1-3)", "1", 'found "1-3"'), ("(1,2)" * 30, "1", "limit")],
)
def test_bad_assemblies_are_refused(refusal, expression, assembly, cause):
    text = TRAJECTORIES["a.cif"].replace("(1-2)(T)", expression)
    assert cause in refusal("a.cif", text, assembly=assembly)


@pytest.mark.parametrize(
    ("name", "old", "new", "start"),
    [
        ("a.pdb", "  -4.500", "********", 'a.pdb:4: expected a number for x, found "********"'),
        ("a.pdb", "  -4.500", "     nan", "a.pdb:4: expected a finite number for x"),
        ("a.gro", "5.250", "5,250", 'a.gro:4: expected a number for y, found "5,250"'),
        ("a.sdf", "  1  2  2", "  1  3  2", "a.sdf:7: expected a bond between two of the atoms"),
        ("a.sdf", "COUNTS 2", "COUNTS 100000000000", "a.sdf:15: 100,000,000,000 particles"),
        ("a.cif", "5.25", "?", "a.cif:26: row 2 of _atom_site: expected a number for Cartn_y"),
        ("a.cif", "5.25", "'5.25", "a.cif:39: not valid CIF"),
    ],
)
def test_bad_molecules_name_line_and_cause(refusal, name, old, new, start):
    assert refusal(name, TRAJECTORIES[name].replace(old, new)).startswith(start)
