"""`center` and `align` on membranes, skewed boxes, and molecules that drift apart."""

import csv
import json
import shlex
from dataclasses import replace

import numpy as np
import pytest

import gpuphong as gp
from films import SMALL, contents, read_film, stop_after
from gpuphong.maths.vectors import rotated
from gpuphong.timesteps.timestep import Box, Timestep
from gpuphong.timesteps.trajectory import HeldTrajectory
from gpuphong.transformations.transformation import Rules
from support import run

pytestmark = pytest.mark.filterwarnings("error")

DODECAHEDRON = Box(np.zeros(3), np.array([[10.0, 0, 0], [0, 10, 0], [5, 5, 50**0.5]]))
# A rigid molecule that is not flat, about its own middle.
SHAPE = np.array([[0, 0, 0], [0.3, 0, 0], [0.4, 0.3, 0], [0.4, 0.4, 0.3], [0.7, 0.5, 0.3]])
SHAPE -= SHAPE.mean(axis=0)


def cuboid(*sides):
    return Box(np.zeros(3), np.diag(sides).astype(float))


def system(molecules, box, **columns):
    """Each molecule is a chain of points, and the box cuts them."""
    points = np.concatenate(molecules)
    labels = np.repeat(np.arange(len(molecules)), list(map(len, molecules)))
    starts = np.flatnonzero(labels[1:] == labels[:-1])
    wrapped = points - np.floor(points @ np.linalg.inv(box.vectors)) @ box.vectors
    columns = {"mol": labels + 1, **{name: np.asarray(values) for name, values in columns.items()}}
    return Timestep(wrapped, columns=columns, bonds=np.column_stack([starts, starts + 1]), box=box)


def particles(*timesteps):
    return gp.Particles(HeldTrajectory(timesteps))


def lipids(random, count, height, side=8):
    """Two leaflets, which are 4.4 thick together. A lipid's first point is its head."""
    depths = np.array([2.2, 1.6, 1.0, 0.3])
    return [
        np.column_stack([np.tile(random.uniform(0, side, 2), (4, 1)), height + sign * depths])
        for sign in (1, -1)
        for _ in range(count)
    ]


@pytest.mark.parametrize("count", [16, 100])
@pytest.mark.parametrize("selection", ["all", "is_head 1"])
@pytest.mark.parametrize("box_height", [6, 12])
def test_a_bilayer_is_centred_across_its_plane_and_not_shifted_in_it(count, selection, box_height):
    """In the lower box, the water is thinner than the bilayer."""
    random = np.random.default_rng(count)
    layers = [lipids(random, count, height) for height in (3, 0.4, 5.5, 1.7)]
    is_head = np.tile([1, 0, 0, 0], 2 * count)
    steps = [system(molecules, cuboid(8, 8, box_height), is_head=is_head) for molecules in layers]
    for step, molecules in zip(gp.read(particles(*steps), center=selection), layers, strict=True):
        expected = np.concatenate(molecules)
        expected[:, 2] += box_height / 2 - expected[:, 2].mean()
        assert step.positions == pytest.approx(expected)


def test_a_slab_with_its_vapour_and_a_droplet_are_still_centred():
    random = np.random.default_rng(0)
    liquid = random.uniform(0, 10, (2000, 3)) * [1, 1, 0.3] + [0, 0, 8.5]
    vapour = random.uniform(0, 10, (100, 3))
    slab = system([point[None] for point in (*liquid, *vapour)], cuboid(10, 10, 10))
    centred = gp.read(particles(slab), center="all")[0].positions
    assert centred[:, :2] == pytest.approx(slab.positions[:, :2])
    assert centred[:2000, 2].mean() == pytest.approx(5, abs=0.1)
    droplet = system([point[None] for point in random.normal(0, 0.7, (200, 3))], cuboid(10, 10, 10))
    assert np.abs(gp.read(particles(droplet), center="all")[0].positions - 5).max() < 3


def test_what_fills_the_box_is_not_rotated_and_the_user_is_told():
    step = system(lipids(np.random.default_rng(0), 30, 3), cuboid(8, 8, 6))
    other = system(lipids(np.random.default_rng(1), 30, 3), cuboid(8, 8, 6))
    with pytest.warns(gp.GpuphongWarning, match='align: "all" fills the box.*only centred'):
        assert gp.read(particles(step, other), align="all")[1].positions == pytest.approx(other.positions)


def drifting(distances, second=SHAPE, drift=0.0):
    """Two molecules at these distances along y, in a box that is 10 long."""
    steps = []
    for index, distance in enumerate(distances):
        middles = np.array([[2, 1, 2], [2, 1 + distance, 2]]) + np.array([0, drift * index, 0])
        steps.append(system([SHAPE + middles[0], second + middles[1]], cuboid(7, 10, 7)))
    return steps


def distance_in(step):
    return step.positions[5:].mean(axis=0) - step.positions[:5].mean(axis=0)


@pytest.mark.parametrize("second", [SHAPE, np.zeros((1, 3))], ids=["alike", "ion"])
@pytest.mark.parametrize("drift", [0, 3.7])
def test_molecules_keep_their_images_as_they_pass_half_a_box_apart(second, drift):
    distances = [4.6, 4.9, 5.1, 4.95, 5.4, 6, 6.6, 7.2, 6.4, 5.5, 4.5]
    source = particles(*drifting(distances, second, drift))
    assert [distance_in(step)[1] for step in gp.read(source, center="all")] == pytest.approx(distances)
    smoothed = [distance_in(step)[1] for step in gp.read(source, center="all", smooth=3)]
    assert smoothed[1:-1] == pytest.approx(np.convolve(distances, np.ones(3) / 3, "valid"))


@pytest.mark.parametrize(
    "options", [{"smooth": 3}, {"smooth": 4, "interpolate": 2}, {"interpolate": 3}], ids=str
)
@pytest.mark.parametrize("option", ["center", "align"])
def test_molecules_that_meet_across_the_box_are_joined_and_nothing_is_averaged_across_the_jump(
    option, options
):
    source = particles(*drifting(np.arange(4, 9.3, 0.4)))
    steps = gp.read(source, **{option: "all"}, **options)
    lengths = np.linalg.norm(SHAPE[:, None] - SHAPE, axis=2)
    for step in steps:
        own = step.positions[:5]
        assert np.linalg.norm(own[:, None] - own, axis=2) == pytest.approx(lengths, abs=1e-3)
    distances = np.array([np.linalg.norm(distance_in(step)) for step in steps])
    assert distances.max() > 7 and 0.8 <= distances[-1].round(6) < 1.3
    assert (np.abs(np.diff(distances)) > 0.7).sum() == 1


def test_a_timestep_is_the_same_whichever_were_read_before():
    distances = 5 + 4.2 * np.sin(np.arange(30) / 4)
    source = particles(*drifting(distances, drift=1.3))
    options = {"align": "all", "smooth": 3, "timesteps": "2::2"}
    in_order = [step.positions for step in gp.read(source, **options)]
    shuffled = gp.read(source, **options)
    for index in np.random.default_rng(0).permutation(len(in_order)):
        np.testing.assert_array_equal(shuffled[index].positions, in_order[index])
        np.testing.assert_array_equal(gp.read(source, **options)[index].positions, in_order[index])


def test_two_clusters_of_many_molecules_are_not_averaged_across_a_flip():
    cluster = np.random.default_rng(0).normal(0, 0.3, (40, 3))
    cluster -= cluster.mean(axis=0)
    steps = [
        system(
            [point[None] + 2 for point in (*cluster, *(cluster + np.array([0, distance, 0])))],
            cuboid(7, 10, 7),
        )
        for distance in (3, 3.5, 4, 4.5, 4.9, 5.1, 5.5, 6)
    ]
    for step in gp.read(particles(*steps), center="all", smooth=3):
        assert abs(step["y"][40:].mean() - step["y"][:40].mean()) > 3


@pytest.mark.parametrize("selection", ["mol 1", "all"])
def test_in_a_dodecahedron_a_ligand_stays_at_its_proteins_tip(selection):
    """The protein reaches 4 along z, where the box's own shape ends at 3.5 and the nearest images at 7."""
    protein = np.outer(np.linspace(-4, 4, 21), [0, 0, 1])
    ligand = SHAPE + np.array([0, 0, 4.5])
    steps = [system([protein + shift, ligand + shift], DODECAHEDRON) for shift in (0.3, 2.9, 7.1)]
    for step in gp.read(particles(*steps), center=selection):
        assert step.positions[21:] - step.positions[10] == pytest.approx(ligand)


def test_in_a_dodecahedron_the_solvent_forms_one():
    """A rhombic dodecahedron whose images are 10 apart reaches 10 / sqrt(2) from its middle."""
    solvent = np.random.default_rng(0).random((2000, 1, 3)) @ DODECAHEDRON.vectors
    (step,) = gp.read(particles(system([SHAPE + 1, *solvent], DODECAHEDRON)), center="mol 1")
    distances = np.linalg.norm(step.positions - step.positions[:5].mean(axis=0), axis=1)
    assert 6.3 < distances.max() < 50**0.5


def test_the_selection_stays_in_one_place_while_the_box_shrinks_around_it():
    steps = [system([SHAPE + 1, SHAPE + 3], cuboid(side, side, 2 * side)) for side in (10, 9, 8)]
    for step in gp.read(particles(*steps), center="mol 1"):
        assert step.positions[:5].mean(axis=0) == pytest.approx([5, 5, 10])
        assert step.box.origin + step.box.vectors.sum(axis=0) / 2 == pytest.approx([5, 5, 10])


@pytest.mark.parametrize("axis", [(0, 0, 1), (2 / 3, -1 / 3, 2 / 3)], ids=str)
def test_a_fit_about_one_axis_is_the_best_rotation_about_it(axis):
    axis = np.array(axis, float)

    def turned(points, about, degrees):
        return np.array([rotated(point, about, degrees) for point in points])

    tumbled = turned(turned(SHAPE, np.array([1.0, 0, 0]), 15), axis, 130)
    aligned = gp.read(np.array([SHAPE, tumbled + 3]), align="all", align_axis=tuple(axis))[1].positions
    candidates = [turned(tumbled, axis, degrees) for degrees in np.arange(0, 360, 0.25)]
    best = min(candidates, key=lambda points: np.square(points - SHAPE).sum())
    assert aligned == pytest.approx(best, abs=0.002)
    with pytest.raises(gp.InputError, match=r'align_axis: .*"align"'):
        gp.read(SHAPE, align_axis="z")


def test_a_film_that_was_begun_under_the_first_rules_ends_under_them(tmp_path, monkeypatch):
    solvent = np.random.default_rng(0).random((200, 1, 3)) @ DODECAHEDRON.vectors
    first = system([SHAPE + 1, *solvent], DODECAHEDRON)
    source = particles(*(replace(first, positions=first.positions + 0.1 * n**2) for n in range(3)))
    options = {"center": "mol 1", "radius": 0.3, **SMALL}
    with monkeypatch.context() as patch:
        patch.setattr("gpuphong.run.render_to.rules_of", lambda _: Rules.FIRST)
        gp.render_to(source, tmp_path / "whole", resume=True, **options)
        stop_after(1, source, tmp_path / "film", resume=True, **options)
    path = tmp_path / "film/.unfinished/record.json"
    record = json.loads(path.read_text())
    del record["rules"], record["more_data"]
    path.write_text(json.dumps(record))
    assert gp.render_to(source, tmp_path / "film", resume=True, **options).rendered == 2
    assert contents(tmp_path / "film") == contents(tmp_path / "whole")
    gp.render_to(source, tmp_path / "film", **options)
    assert (read_film(tmp_path / "film") != read_film(tmp_path / "whole")).any()


def test_a_real_membrane_protein_is_held_still_and_its_membrane_level(samples):
    options = {"topology": samples / "figures/YiiP_lipids.gro.gz", "align": "protein", "align_axis": "z"}
    steps = gp.read(samples / "figures/YiiP_lipids.xtc", **options)
    middles = [step.positions[step.select("protein")].mean(axis=0, dtype=float) for step in steps]
    assert np.ptp(middles, axis=0).max() < 1e-3
    assert all(step.box.vectors[:2, 2] == pytest.approx(0, abs=1e-9) for step in steps)


def test_the_known_faults_of_centring_are_mended(samples, tmp_path):
    folder = samples.parent / "faults/motion"
    if not folder.is_dir():
        pytest.skip("there is no folder of faults beside the samples")
    with (folder / "EXPECTED.tsv").open() as file:
        rows = list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))
    assert rows
    for row in rows:
        arguments = [folder / row["input"], *shlex.split(row["flags"])]
        if row["says"]:
            assert (
                row["says"] in run("render", *arguments, "--size", "16x16", "-o", tmp_path / "a.png").stderr
            )
        if row["info"]:
            summary = json.loads(run("info", *arguments, "--json").stdout)
            for key, value in json.loads(row["info"]).items():
                assert summary[key] == pytest.approx(value, rel=0.05 if key == "extent" else 0), row["why"]
