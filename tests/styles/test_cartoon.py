"""Secondary structure, and the ribbons that show it."""

from dataclasses import replace

import numpy as np
import pytest

import gpuphong as gp
from gpuphong.analysis.secondary_structure import SecondaryStructure
from gpuphong.maths.quaternions import rotated
from gpuphong.prepare.setup import set_up
from gpuphong.readers.trajectories import open_trajectory
from gpuphong.scene.shapes import RibbonSegments
from gpuphong.timesteps.timestep import StructureRange
from gpuphong.timesteps.trajectory import HeldTrajectory
from proteins import COIL, HELIX, STRAND, backbone, hairpin, protein
from styled import SurveyedLayer, shapes, shapes_at, shown_bytes

PIECES = 32  # for each residue of a small protein


def letters(timestep):
    return "".join("-HEN"[state] for state in SecondaryStructure.of(timestep, "a").states)


def ribbon_segments_of(drawn_shapes):
    return next(shape for shape in drawn_shapes if isinstance(shape, RibbonSegments))


def ribbon(timestep, **options):
    return ribbon_segments_of(shapes(timestep, style="cartoon", **options))


def axis_of(segments, axis):
    return rotated(segments.orientation.T, np.eye(3)[:, axis : axis + 1]).T


def test_an_ideal_helix_is_one_but_for_its_end_residues_and_a_lone_strand_is_none():
    assert letters(protein(backbone([HELIX] * 12))) == "-" + "H" * 10 + "-"
    assert letters(protein(backbone([STRAND] * 12))) == "-" * 12


def test_a_hairpin_has_two_strands():
    assert letters(protein(hairpin()))[3:11] == "EEE--EEE"


def test_the_files_own_structure_comes_first(tmp_path):
    stated = protein(backbone([HELIX] * 8), structure_ranges=(StructureRange("strand", "A", 2, 4),))
    assert letters(stated) == "-EEE----"


def test_pdb_and_cif_files_state_the_same_helices(samples):
    pdb, cif = (open_trajectory(samples / name)[0] for name in ("4hhb.pdb", "4hhb.cif"))
    assert StructureRange("helix", "A", 3, 18) in pdb.structure_ranges
    assert letters(pdb) == letters(cif)


def test_computed_structure_agrees_with_what_the_pdb_states(samples):
    """The PDB's helices have a residue more at each end than DSSP's, so they never agree in full."""
    stated = open_trajectory(samples / "1aon.pdb.gz")[0]
    computed, expected = (
        np.array(list(letters(timestep))) for timestep in (replace(stated, structure_ranges=()), stated)
    )
    assert (computed == expected).mean() > 0.85


def test_a_helix_is_a_ribbon_through_its_alpha_carbons_and_lies_along_its_axis():
    atoms = backbone([HELIX] * 14)
    segments = ribbon(protein(atoms))
    alphas = atoms[:, 1]
    gaps = np.linalg.norm(segments.center[:, None] - alphas[1:-1], axis=2).min(axis=0)
    assert gaps.max() < 0.3
    axis = (alphas[12] - alphas[1]) / np.linalg.norm(alphas[12] - alphas[1])  # 11 residues are three turns
    is_inner = np.tile((np.arange(13) > 1) & (np.arange(13) < 11), PIECES)
    assert np.abs(axis_of(segments, 0) @ axis)[is_inner].min() > 0.85
    assert (segments.scale[is_inner, 0] > 4 * segments.scale[is_inner, 1]).all()


def test_a_ribbon_is_smooth_and_its_segments_overlap():
    segments = ribbon(protein(backbone([HELIX] * 8 + [COIL] * 4)))
    order = np.arange(len(segments.center)).reshape(PIECES, -1).T.ravel()
    centers = segments.center[order]
    directions = axis_of(segments, 2)[order]
    half_lengths = segments.scale[order, 2]
    assert (directions[1:] * directions[:-1]).sum(axis=1).min() > np.cos(np.radians(25))
    assert (np.linalg.norm(np.diff(centers, axis=0), axis=1) < half_lengths[1:] + half_lengths[:-1]).all()


def test_a_strand_ends_in_an_arrow_that_points_along_the_chain():
    stated = protein(backbone([STRAND] * 8), structure_ranges=(StructureRange("strand", "A", 2, 6),))
    widths = ribbon(stated).scale[:, 0].reshape(PIECES, -1).T
    assert widths[4, 0] > 1.5 * widths[3, -1] and (np.diff(widths[4]) < 0).all()
    assert widths[4, -1] < widths[3, -1] / 2


def test_a_ribbon_breaks_at_a_gap_and_between_chains_and_ends_with_the_selection():
    atoms = backbone([STRAND] * 9)
    assert len(ribbon(protein(atoms)).center) == 8 * PIECES
    assert len(ribbon(protein(np.delete(atoms, 4, axis=0))).center) == 6 * PIECES
    assert len(ribbon(protein(atoms[:4], atoms[4:])).center) == 7 * PIECES
    assert len(ribbon(protein(atoms), show="resid 2-5").center) == 4 * PIECES


@pytest.mark.parametrize("part", ["resid 4", "resid 1-3", "resid 3 5 9"])
def test_two_layers_of_one_chain_meet(part):
    step = protein(backbone([HELIX] * 9))
    parts = np.vstack([ribbon(step, show=selection).center for selection in (part, f"not ({part})")])
    assert sorted(parts.tolist()) == sorted(ribbon(step).center.tolist())


@pytest.mark.parametrize(("style", "residues"), [("sticks", 8), ("cartoon", 7)])
def test_a_cartoon_makes_way_only_for_another(style, residues):
    source = gp.Particles(HeldTrajectory((protein(backbone([HELIX] * 9)),)))
    setup = set_up(gp.load(source, style="cartoon", add=[{"show": "resid 4", "style": style}]))
    assert len(ribbon_segments_of(shapes_at(setup, 0)).center) == residues * PIECES


@pytest.mark.parametrize("unit", [1.0, 0.1])
def test_alpha_carbons_alone_are_a_round_tube_in_any_unit(unit):
    whole = protein(backbone([HELIX] * 8), structure_ranges=(StructureRange("helix", "A", 1, 8),))
    columns = {name: column[1::4] for name, column in whole.columns.items()}
    alphas = replace(
        whole, positions=whole.positions[1::4] * unit, elements=None, columns=columns, angstrom=None
    )
    np.testing.assert_allclose(ribbon(alphas).scale[:, :2], 0.6 * unit, rtol=0.01)


def test_in_a_film_neither_the_structure_nor_the_ribbon_jumps():
    """The last residues unwind a little in each timestep, until they are no helix any more."""
    steps = [protein(backbone([HELIX] * 8 + [(-57 - n, -47 + 3 * n)] * 4)) for n in np.linspace(0, 60, 121)]
    assert letters(steps[0]) != letters(steps[-1])
    settled = SurveyedLayer(*steps, style="cartoon")
    frames = [ribbon_segments_of(settled.shapes(timestep)) for timestep in steps]
    assert np.ptp([segments.scale[:, 0] for segments in frames], axis=0).max() < 1e-6
    sides = np.array([axis_of(segments, 0) for segments in frames])
    is_flat = frames[0].scale[:, 0] > 2 * frames[0].scale[:, 1]
    assert (sides[1:] * sides[:-1]).sum(axis=2)[:, is_flat].min() > np.cos(np.radians(5))


def test_ligands_and_ions_are_balls_and_sticks_in_their_elements_colours_and_water_is_left_out():
    chain = protein(backbone([HELIX] * 6))
    more = {
        "name": ["C1", "O1", "CA", "O"],
        "residue": ["CMO", "CMO", "CA", "HOH"],
        "chain": ["A"] * 4,
        "residue_id": [7, 7, 8, 9],
    }
    timestep = replace(
        chain,
        positions=np.vstack([chain.positions, [[20, 0, 0], [21.1, 0, 0], [30, 0, 0], [40, 0, 0]]]),
        elements=np.append(chain.elements, [6, 8, 20, 8]).astype(np.uint8),
        columns={name: np.append(column, more[name]) for name, column in chain.columns.items()},
    )
    balls, sticks, segments = shapes(timestep, style="cartoon", color_by="sequence")
    assert np.flatnonzero(balls.radius).tolist() == [24, 25, 26] and len(sticks.base) == 2
    assert shown_bytes(balls)[25] == [0xE8, 0x50, 0x4A]
    greens = np.array(shown_bytes(segments))[:, 1].reshape(PIECES, -1).T.ravel()  # viridis gets ever greener
    assert (np.diff(greens) >= 0).all() and greens[-1] - greens[0] > 100


def test_one_chain_is_coloured_by_structure_and_several_by_chain():
    atoms = backbone([HELIX] * 8)
    for chains, labels in (([atoms], ("helix", "loop")), ([atoms, atoms + 30], ("A", "B"))):
        assert SurveyedLayer(protein(*chains), style="cartoon", legend=True).legend.labels == labels


def test_structure_can_be_selected_in_any_style():
    balls = shapes(protein(backbone([HELIX] * 12)), show="structure helix and name CA")[0]
    assert np.count_nonzero(balls.radius) == 10


def test_dna_has_a_backbone_and_a_base_for_each_nucleotide(samples):
    timestep = open_trajectory(samples / "2hkb_nmr.pdb")[0]
    count = np.count_nonzero(timestep.columns["name"].astype(str) == "C1'")
    balls, segments, bases, stems = shapes(timestep, style="cartoon")
    assert len(bases.center) == len(stems.base) == count and len(segments.center) == (count - 2) * PIECES
    assert not balls.radius.any()


def test_a_file_without_chains_is_drawn_as_balls_and_sticks_with_a_warning():
    with pytest.warns(gp.GpuphongWarning, match="no chain of amino acids"):
        assert gp.render(np.eye(3), style="cartoon", size=(8, 8)).pixels.any()
