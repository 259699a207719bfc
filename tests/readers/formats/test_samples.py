"""Real files from public repositories, against the values in their manifest."""

import csv

import numpy as np
import pytest

from gpuphong.prepare.summary import describe
from gpuphong.readers.trajectories import open_trajectory

pytestmark = pytest.mark.filterwarnings("error")


def test_every_row_of_the_manifest_gives_its_values(samples):
    with (samples / "MANIFEST.tsv").open() as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if row["particles"]]
    assert rows
    for row in rows:
        trajectory = open_trajectory(samples / row["file"])
        summary = describe(trajectory)
        assert (summary["timesteps"], summary["particles"]) == (
            int(row["timesteps"]),
            int(row["particles"]),
        ), row
        assert summary["first"] == pytest.approx(list(map(float, row["first"].split())), abs=1e-5), row
        assert all(len(step.positions) for step in trajectory), row


def test_elements_that_other_readers_get_wrong(samples):
    def elements(name):
        return describe(open_trajectory(samples / name))["elements"]

    assert elements("2d0f_calcium.pdb")["Ca"] == 3
    assert elements("1aon.pdb.gz")["Mg"] == 7
    assert elements("4hhb.pdb")["Fe"] == 4
    assert set(elements("1tw7_charmm.pdb.gz")) == {"H", "C", "N", "O", "S", "Cl"}


@pytest.mark.parametrize("name", ["2d0f_calcium.pdb", "4hhb.pdb", "2hkb_nmr.pdb", "3o5r_altloc.pdb"])
def test_atom_names_alone_give_the_elements_that_the_archive_declares(samples, read, name):
    stripped = b"\n".join(line[:66] for line in (samples / name).read_bytes().splitlines())
    np.testing.assert_array_equal(
        read(name, stripped)[0].elements, open_trajectory(samples / name)[0].elements
    )


def test_pdb_and_mmcif_agree(samples):
    pdb, cif = (open_trajectory(samples / name)[0] for name in ("4hhb.pdb", "4hhb.cif"))
    assert sorted(zip(pdb.positions.tolist(), pdb.elements, pdb.columns["chain"], strict=True)) == sorted(
        zip(cif.positions.tolist(), cif.elements, cif.columns["chain"], strict=True)
    )


def test_one_alternate_location_is_drawn(samples):
    assert open_trajectory(samples / "3o5r_altloc.pdb")[0].drawn.sum() == 1326


def test_the_capsid_is_a_hollow_shell_in_few_bytes(samples):
    step = open_trajectory(samples / "1M4X_capsid.cif", assembly="1")[0]
    assert len(step.positions) == 16_284_240
    assert step.columns["copy"].max() == 1679
    assert sum(a.nbytes for a in (step.positions, step.elements, *step.columns.values())) < 24 * 16_284_240
    some = step.positions[::97].astype(np.float64)
    distances = np.linalg.norm(some - some.mean(axis=0), axis=1)
    assert distances.min() > distances.max() / 2
