import itertools

import numpy as np
import pytest
from PIL import Image

import gpuphong
from gpuphong import GpuphongWarning, InputError, Particles
from gpuphong.analysis.connectivity import is_torn
from gpuphong.columns.selecting import selected
from gpuphong.maths.vectors import rotated, unit
from gpuphong.prepare.setup import set_up
from gpuphong.timesteps.timestep import Box, Timestep
from gpuphong.timesteps.trajectory import HeldTrajectory
from styled import CUBE, columns_of, shapes_at, timestep_at

TILTED = Box(np.array([-3.0, 1, 2]), np.array([[20.0, 0, 0], [7, 19, 0], [-5, 6, 18]]))
# A helix of carbons 1.5 apart, which is longer than half of the box.
TURNS = np.arange(14)
HELIX = np.column_stack([1.1 * TURNS, 0.75 * np.cos(1.5 * TURNS), 0.75 * np.sin(1.5 * TURNS)])
BONDS = np.column_stack([TURNS[:-1], TURNS[1:]])


def wrapped(points, box=TILTED):
    return points - np.floor((points - box.origin) @ np.linalg.inv(box.vectors)) @ box.vectors


def tumbled(step):
    return np.array([rotated(each, unit([1, 2, 3]), 50 * step) for each in HELIX]) + 5.5 * step


def setup_of(steps, **options):
    return set_up(gpuphong.load(Particles(HeldTrajectory(tuple(steps))), **options), whole_film=True)


def shown(steps, **options):
    setup = setup_of(steps, **options)
    return [timestep_at(setup, index) for index in setup.timesteps]


def known_by(what, step):
    rows = np.random.default_rng(step).permutation(14) if what in ("ids", "mol", "flags") else TURNS
    points = tumbled(step)[rows]
    fields = {
        "bonds": {"bonds": BONDS},
        "ids": {"bonds": np.argsort(rows)[BONDS]},
        "distances": {"elements": np.full(14, 6, np.uint8), "angstrom": 1.0},
        "flags": {"images": np.rint((points - wrapped(points)) @ np.linalg.inv(TILTED.vectors))},
    }.get(what, {})
    columns = {"id": rows + 1} | ({"mol": np.ones(14, int)} if what in ("mol", "flags") else {})
    return Timestep(wrapped(points), columns=columns, box=TILTED, **fields)


def by_id(step):
    return step.positions[np.argsort(step.columns["id"])]


@pytest.mark.parametrize("what", ["bonds", "ids", "distances", "mol", "flags"])
def test_a_torn_tumbling_molecule_becomes_whole_and_then_still(what):
    steps = [known_by(what, step) for step in range(5)]
    for number, step in enumerate(shown(steps, unwrap=True)):
        assert by_id(step) - by_id(step)[0] == pytest.approx(tumbled(number) - tumbled(number)[0])
    middle = TILTED.origin + TILTED.vectors.sum(axis=0) / 2
    for step in shown(steps, align="id 1-9", smooth=3):
        assert by_id(step) == pytest.approx(HELIX - HELIX[:9].mean(axis=0) + middle, abs=1e-6)


def test_only_a_torn_timestep_is_called_so():
    assert is_torn(known_by("bonds", 0)) and not is_torn(shown([known_by("bonds", 0)], unwrap=True)[0])


def test_the_chains_of_a_complex_stay_together():
    chain = np.column_stack([np.zeros(4), 1.5 * np.arange(4), np.zeros(4)]) + 3
    pair = np.concatenate([chain, chain + np.array([3.5, 0, 0])])
    columns = {"residue": np.full(8, "GLY"), "residue_id": np.arange(8) // 4}
    box, carbons = Box(np.zeros(3), 30 * np.eye(3)), np.full(8, 6, np.uint8)
    steps = [
        Timestep((pair + np.array([x, 0, 0])) % 30, carbons, columns=columns, box=box, angstrom=1.0)
        for x in (25, 9)
    ]
    assert [np.ptp(each.positions[:, 0]) for each in shown(steps, unwrap=True)] == [3.5, 3.5]


def glycines(points, residue_ids, side):
    columns = {"residue": np.full(len(points), "GLY"), "residue_id": np.array(residue_ids)}
    box, carbons = Box(np.zeros(3), np.diag([side, 30, 30])), np.full(len(points), 6, np.uint8)
    return Timestep(np.array(points, float), carbons, columns=columns, box=box, angstrom=1.0)


def test_a_chain_that_clashes_with_its_image_in_a_crystal_stays_whole():
    chain = glycines([(1.5 * n - 6, 3, 3) for n in range(12)], range(12), 18.2)
    (step,) = shown([chain], center="resid 0")
    assert np.diff(step.positions[:, 0]) == pytest.approx(1.5)


def test_chains_that_touch_in_the_file_stay_so_though_their_images_touch_more():
    bar = [(1, 3 + 1.5 * n, 3) for n in range(5)]
    tee = [(4.5, 6, 3), (6, 6, 3), (7.5, 6, 3), *((9, y, 3) for _, y, _ in bar)]
    (step,) = shown([glycines(bar + tee, [1] * 5 + [2] * 8, 11.5)], unwrap=True)
    assert step.positions[5] - step.positions[2] == pytest.approx([3.5, 0, 0])


@pytest.mark.parametrize(("name", "tetramers"), [("4hhb.pdb", 1), ("1vln_triclinic.gro", 2)])
def test_centring_leaves_a_crystals_complexes_as_they_were(samples, name, tetramers):
    """The two tetramers of 1VLN touch only across the box."""
    before, after = (
        timestep_at(set_up(gpuphong.load(samples / name, **options)), 0)
        for options in ({}, {"center": "protein"})
    )
    moves = (after.positions - before.positions)[selected(columns_of(before), "protein", "show")]
    assert np.ptp(moves.reshape(tetramers, -1, 3), axis=1).max() < 1e-3


@pytest.mark.parametrize("option", ["center", "align"])
def test_walls_move_with_the_particles(option):
    steps = [Timestep(tumbled(n), walls=tumbled(n)[None, [0, 5, 9]]) for n in range(3)]
    for step in shown(steps, **{option: "all"}):
        assert step.walls[0] == pytest.approx(step.positions[[0, 5, 9]])


def test_center_gathers_a_selection_and_wraps_the_rest_by_molecule():
    points = np.array([[9.5, 5, 5], [0.5, 5, 5], [4.6, 5, 5], [5.2, 5, 5], [7, 5, 5]])
    (step,) = shown([Timestep(points, bonds=np.array([[2, 3]]), box=CUBE)], center="index 0 1")
    assert step.positions[:, 0] == pytest.approx([4.5, 5.5, 9.6, 10.2, 2])


def test_a_crystal_that_is_bonded_to_its_own_image_stays_as_it_is():
    ring = np.column_stack([np.arange(10.0), np.ones(10), np.ones(10)])
    step = Timestep(ring, bonds=np.column_stack([np.arange(10), np.roll(np.arange(10), 1)]), box=CUBE)
    with pytest.warns(GpuphongWarning, match="unwrap has no effect"):
        assert (shown([step], unwrap=True)[0].positions == ring).all()
    sticks = setup_of([step], repeat="3x1x1", style="sticks", radius=0.2)
    halves = shapes_at(sticks, 0)[1]
    assert len(halves.base) == 2 * 29 and np.linalg.norm(halves.apex - halves.base, axis=1) == pytest.approx(
        0.5
    )


def moving(*steps, **fields):
    """Each maps ids to x."""
    return [
        Timestep(
            np.outer(list(each.values()), [1.0, 0, 0]),
            columns={"id": np.array(list(each))},
            box=CUBE,
            time=t,
            **fields,
        )
        for t, each in enumerate(steps)
    ]


def test_smoothing_follows_ids_the_short_way_round():
    steps = moving({1: 9.0, 2: 5.0}, {3: 7.0, 2: 5.0, 1: 9.5}, {1: 0.9, 3: 8.0})
    assert shown(steps, smooth=3)[1].positions[:, 0] == pytest.approx([7.5, 5, 9.8])
    assert shown(steps, smooth=2)[1].positions[2, 0] == pytest.approx(9.725)
    walled = moving({1: 9.0}, {1: 1.0}, periodic=(False, True, True))
    assert shown(walled, smooth=3)[0].positions[0, 0] == 5


def test_interpolation_and_any_order_of_reading():
    steps = moving({1: 9.0, 2: 5.0}, {3: 7.0, 1: 1.0}, {1: 2.0, 3: 8.0}, {1: 4.0, 3: 8.0})
    between = timestep_at(setup_of(steps, interpolate=4), 0.25)
    assert between.positions[:, 0].tolist() == [9.5, 5] and between.time == 0.25
    setup, places = setup_of(steps, interpolate=2, smooth=3), (0, 1.5, 2.5, 3)
    expected = {
        place: timestep_at(setup_of(steps, interpolate=2, smooth=3), place).positions for place in places
    }
    for place in itertools.chain(*itertools.permutations(places)):
        assert (timestep_at(setup, place).positions == expected[place]).all()


def test_arrays_iterables_and_shards_give_one_film(tmp_path, backend):
    run = np.array([tumbled(step) + np.sin(step + HELIX) / 3 for step in range(3)])
    options = {
        "align": "all",
        "smooth": 3,
        "interpolate": 2,
        "radius": 0.7,
        "size": (24, 16),
        "look": "classic",
    }
    options |= {"position": (7, 0, 30), "look_at": (7, 0, 0)}
    gpuphong.render_to(iter(run), tmp_path / "live", backend="numpy", **options)
    for shard in ((1, 2), (0, 2), None):
        gpuphong.render_to(run, tmp_path / "held", shard=shard, resume=True, backend=backend, **options)
    live, held = (
        np.array([Image.open(each) for each in sorted((tmp_path / n).iterdir())], int)
        for n in ("live", "held")
    )
    assert len(held) == 6 and np.abs(live - held).max() <= 2 and (held[0] != held[1]).any()


@pytest.mark.parametrize(
    "options, cause", [({"align": "protein"}, "matches no particle"), ({"repeat": "2x2x2"}, "no box")]
)
def test_what_cannot_be_done_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        gpuphong.render(HELIX, **options)
