"""MDAnalysis and mdtraj as sources, and as references. `.ci/run` installs them for the slow tests."""

import os
from importlib import import_module

import numpy as np
import pytest

import gpuphong as gp
from gpuphong.analysis.secondary_structure import SecondaryStructure
from gpuphong.prepare.setup import set_up
from gpuphong.scene.timeline import trajectories_of

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]


def library(name):
    return import_module(name) if os.environ.get("CI") else pytest.importorskip(name)


@pytest.fixture
def run(samples, tmp_path):
    """Returns copies of the files, since MDAnalysis writes an index beside a trajectory."""
    for name in ("1am7.pdb", "1am7_torn.xtc", "1am7_whole.xtc"):
        (tmp_path / name).write_bytes((samples / name).read_bytes())
    return [str(tmp_path / name) for name in ("1am7.pdb", "1am7_torn.xtc", "1am7_whole.xtc")]


def timesteps(source, **options):
    return trajectories_of(gp.load(source, **options))[0]


@pytest.mark.parametrize("name", ["MDAnalysis", "mdtraj"])
def test_a_librarys_object_is_read_as_its_files_are(run, name):
    topology, path, _ = run
    module = library(name)
    source = module.load(path, top=topology) if name == "mdtraj" else module.Universe(topology, path)
    from_library = timesteps(source)
    from_files = timesteps(path, topology=topology)
    assert len(from_library) == len(from_files)
    actual = from_library[7]
    expected = from_files[7]
    assert actual.time == pytest.approx(expected.time) and (actual.elements == expected.elements).all()
    for one, other in ((actual.positions, expected.positions), (actual.box.vectors, expected.box.vectors)):
        np.testing.assert_allclose(one / actual.angstrom, other / expected.angstrom, atol=1e-3)


def test_an_atom_group_gives_its_own_atoms_and_is_left_at_its_frame(run):
    universe = library("MDAnalysis").Universe(*run[:2])
    group = universe.select_atoms("name CA")
    universe.trajectory[5]
    expected = group.positions
    universe.trajectory[2]
    assert timesteps(group)[5].positions.tolist() == expected.tolist() and universe.trajectory.ts.frame == 2


def test_aligning_a_torn_run_gives_mdtrajs_fit_of_the_whole_one(run):
    topology, torn, whole = run
    reference = library("mdtraj").load(whole, top=topology)
    expected = reference.superpose(reference, 0).xyz[-1] * 10
    setup = set_up(gp.load(torn, topology=topology, align="all"), whole_film=True)
    step = setup.sources.at(len(reference) - 1)[0].timestep
    actual = step.positions / step.angstrom
    np.testing.assert_allclose(actual - actual.mean(axis=0), expected - expected.mean(axis=0), atol=0.03)


def test_secondary_structure_agrees_with_mdtrajs(run):
    mdtraj = library("mdtraj")
    topology, _, whole = run
    expected = mdtraj.compute_dssp(mdtraj.load(whole, top=topology))
    steps = timesteps(whole, topology=topology)
    for index in (0, len(steps) - 1):
        actual = np.array(list("CHE"))[SecondaryStructure.of(steps[index], "a").states]
        assert (actual == expected[index]).mean() > 0.9
