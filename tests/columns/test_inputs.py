"""What columns, selections and appearances declare that they read is all that they read."""

from dataclasses import replace

import numpy as np
import pytest

import gpuphong as gp
from dumps import write_dump
from films import read_film
from gpuphong.columns.registry import DEFINITIONS
from gpuphong.columns.selecting import selected, selection_inputs
from gpuphong.scene.selection import GROUPS
from gpuphong.timesteps.inputs import POSITIONS, Changes
from gpuphong.timesteps.table import Field
from gpuphong.timesteps.timestep import Box, StructureRange
from gpuphong.timesteps.trajectory import HeldTrajectory
from proteins import HELIX, STRAND, backbone, hairpin, protein
from styled import WATER, SurveyedLayer, columns_of
from support import assert_same_picture

pytestmark = pytest.mark.filterwarnings("ignore::gpuphong.GpuphongWarning")


def system():
    """Returns a helix of 12 residues, whose last three atoms are made into a water with another name."""
    timestep = protein(backbone([HELIX] * 12), box=Box(np.full(3, -50.0), 100 * np.eye(3)))
    random = np.random.default_rng(0)
    columns = dict(timestep.columns)
    columns |= {name: random.uniform(0.2, 0.9, 48) for name in ("vx", "vy", "vz", "q", "Transparency")}
    columns |= {"type": np.arange(48) % 3, "id": np.arange(48) + 1}
    columns["residue"] = np.array(["ALA"] * 45 + ["LIG"] * 3)
    timestep.positions[-3:] = WATER + 30
    timestep.elements[-3:] = [8, 1, 1]
    return replace(timestep, columns=columns, radii=random.uniform(0.5, 1, 48))


def with_one_change(timestep):
    """Yields a timestep for each field and each column, in which only that one differs."""
    torn = backbone([STRAND] * 12).reshape(-1, 3)
    changes = {
        "positions": torn,
        "elements": np.roll(timestep.elements, 1),
        "radii": timestep.radii[::-1],
        "colors": np.full((48, 3), 0.5, np.float32),
        "drawn": np.arange(48) % 5 > 0,
        "bonds": np.array([[0, 47]]),
        "box": Box(np.zeros(3), 7 * np.eye(3)),
        "angstrom": 0.1,
        "structure_ranges": (StructureRange("strand", "A", 2, 6),),
    }
    for name, value in changes.items():
        yield Field(name), replace(timestep, **{name: value})
    for name, values in timestep.columns.items():
        other = np.where(np.arange(48) < 24, "B", values) if name == "chain" else np.roll(values, 5)
        yield name, replace(timestep, columns={**timestep.columns, name: other})


def assert_inputs_suffice(work_out, declared):
    before = system()
    expected = work_out(before)
    for key, after in with_one_change(before):
        assert Changes(before, after).touch([key])
        if not Changes(before, after).touch(declared):
            np.testing.assert_array_equal(work_out(after), expected, err_msg=f"it also reads {key}")


@pytest.mark.parametrize("name", DEFINITIONS)
def test_a_column_reads_only_its_inputs(name):
    columns = columns_of(system())
    assert columns.has(name)
    assert_inputs_suffice(lambda timestep: columns_of(timestep).values(name), columns.inputs_of(name))


@pytest.mark.parametrize(
    "text",
    [
        *GROUPS,
        *(
            "Z < 3",
            "speed > 1",
            "structure helix",
            "sequence < 0.5",
            "resid 2-4",
            "element O",
            "RADIUS < 0.7",
        ),
        *("within 3 of id 1", "same residue as q > 0.8", "not (chain A and type 1)"),
    ],
)
def test_a_selection_reads_only_its_inputs(text):
    declared = selection_inputs(columns_of(system()), text)
    assert_inputs_suffice(lambda timestep: selected(columns_of(timestep), text, None), declared)


def test_a_selection_of_names_does_not_read_positions():
    assert POSITIONS not in selection_inputs(columns_of(system()), "protein and not name CA or q > 0.5")


LOOKS = [
    {},
    {"color_by": "speed", "opacity": 1},
    {"color_by": "structure", "radius_by": "q"},
    {"show": "speed > 1", "opacity": "sequence"},
    {"hide": ["water", "B", "1", "q > 0.8"], "opacities": {"2": 0.5}},
    {"color_only": "resid 1-3", "color": "red", "radii": {"C": 2}},
    {"radius_by": "element", "slice": "x"},
    {"style": "sticks", "colors": {"B": "red"}},
    {"style": "cartoon", "arrows": "velocity"},
    {"shapes": {"1": "box"}},
]


@pytest.mark.parametrize("options", LOOKS, ids=str)
def test_an_appearance_is_the_same_whether_or_not_it_follows_another(options):
    before = system()
    layer = SurveyedLayer(before, **options)
    for key, after in with_one_change(before):
        earlier = layer.appearance(before)
        earlier.shapes()
        try:
            alone = layer.shapes(after)
        except gp.InputError:  # such as a chain's column, once the change has left no chain
            with pytest.raises(gp.InputError):
                layer.appearance(after, earlier).shapes()
            continue
        following = layer.appearance(after, earlier).shapes()
        np.testing.assert_equal(list(map(vars, following)), list(map(vars, alone)), err_msg=str(key))


def test_particles_that_only_moved_keep_their_radii_and_colours():
    before = system()
    layer = SurveyedLayer(before, show="protein and q > 0.3", color_by="speed")
    earlier = layer.appearance(before)
    (spheres,) = earlier.shapes()
    following = layer.appearance(replace(before, positions=before.positions + 1), earlier)
    (moved,) = following.shapes()
    assert moved.radius is spheres.radius and moved.color is spheres.color
    assert not following.needs_positions_on_host


def test_a_water_that_breaks_up_is_no_longer_hidden(tmp_path, backend):
    """The water's residue is not named as water, so that only the positions tell."""
    whole = replace(system().take(np.arange(44, 48)), positions=np.vstack([[3, 0, 0], WATER]))
    broken = replace(whole, positions=whole.positions * [1, 3, 1])
    particles = gp.Particles(HeldTrajectory((whole, broken)), hide="water", opacity=1)
    options = {"size": (48, 32), "look": "classic", "position": (1, 1, 12), "look_at": (1, 1, 0)}
    gp.render_to(particles, tmp_path / "film", backend=backend, **options)
    for index, frame in enumerate(read_film(tmp_path / "film")):
        assert_same_picture(frame, gp.render(particles, at=index, backend="cpu", **options))
    assert gp.read(particles)[0].select("water").sum() == 3
    assert not gp.read(particles)[1].select("water").any()


def test_a_column_that_changes_under_another_name_is_seen(tmp_path, backend):
    """`resid` stands for `mol`, and `speed` for the velocities."""
    header = "id mol x y z vx vy vz"
    steps = [
        [[1, 1 + n, 2, 5, 5, 0, 0, 0], [2, 2, 8, 5, 5, n, 0, 0], [3, 1, 5, 5, 5, 0, 0, 0]] for n in (0, 1)
    ]
    run = write_dump(tmp_path / "run.dump", header, *steps)
    options = {"show": "resid 1 or speed > 0.5", "radius": 1, "size": (48, 32), "look": "classic"}
    gp.render_to(run, tmp_path / "film", backend=backend, **options)
    assert_same_picture(read_film(tmp_path / "film")[1], gp.render(run, at=1, backend="cpu", **options))


def test_a_chains_columns_serve_any_option_by_themselves():
    """The last residue is a ligand, which is in no chain and stays opaque."""
    timestep = protein(backbone([HELIX] * 6))
    timestep.columns["name"][-4:] = "C"
    opacities = SurveyedLayer(timestep, opacity="sequence").shapes(timestep)[0].opacity
    assert opacities.tolist() == np.repeat([0, 0.25, 0.5, 0.75, 1, 1], 4).tolist()


def test_a_pin_knows_the_structure():
    """An ideal helix is one but for its end residues."""
    particles = gp.Particles(HeldTrajectory((protein(backbone([HELIX] * 12), hairpin() + 20),)))
    by_structure, by_number = (
        gp.render(particles, pin=[{"text": "helix", "at": at}], size=(96, 64), quality="draft")
        for at in ("structure helix", "chain A and resid 2-11")
    )
    np.testing.assert_array_equal(by_structure, by_number)
    assert (by_structure.pixels != gp.render(particles, size=(96, 64), quality="draft").pixels).any()


def test_aligning_on_a_structure_fits_the_same_atoms_in_every_timestep():
    """The box cuts the helix at first, and the helix later unwinds."""
    box = Box(np.zeros(3), 60 * np.eye(3))
    steps = [protein(backbone([torsions] * 12) % 60, box=box) for torsions in (HELIX, STRAND)]
    particles = gp.Particles(HeldTrajectory(tuple(steps)))
    by_structure = gp.read(particles, align="structure helix")
    by_number = gp.read(particles, align="resid 2-11")
    for index in (0, 1):
        np.testing.assert_array_equal(by_structure[index].positions, by_number[index].positions)
