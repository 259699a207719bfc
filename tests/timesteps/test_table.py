"""A timestep as one table of arrays."""

from dataclasses import fields, replace

import numpy as np

import gpuphong as gp
from dumps import write_dump
from gpuphong.timesteps.table import Field
from gpuphong.timesteps.timestep import Timestep

ROWS = np.arange(5)


def numbered():
    """Returns a timestep in which every value of a particle, in every array, is the particle's number."""

    def rows(*shape):
        return np.broadcast_to(ROWS, (*shape, 5)).T.copy()

    return Timestep(
        positions=rows(3),
        elements=rows(),
        radii=rows(),
        colors=rows(3),
        drawn=rows(),
        images=rows(3),
        orientations=rows(4),
        columns={"id": rows(), "radii": rows(), "tensor": rows(6)},
        bonds=np.array([[0, 1], [1, 4]]),
        time=2.5,
    )


def numbers_in(timestep):
    """Returns the particles' numbers, after checking that all arrays agree on them."""
    numbers = timestep.positions[:, 0]
    assert timestep.table.keys() == numbered().table.keys()
    assert all((numbers == values.T).all() for values in timestep.table.values())
    return numbers.tolist()


def test_the_table_holds_every_field_with_a_row_for_each_particle():
    timestep = numbered()
    with_rows = {
        field.name for field in fields(Timestep) if np.shape(getattr(timestep, field.name))[:1] == (5,)
    }
    assert set(timestep.table) == {*map(Field, with_rows), "id", "radii", "tensor"}


def test_take_reorders_every_array_and_keeps_the_bonds_among_the_particles_taken():
    taken = numbered().take(np.array([4, 2, 1]))
    assert numbers_in(taken) == [4, 2, 1]
    assert taken.bonds.tolist() == [[2, 0]]
    assert taken.time == 2.5


def test_concat_and_tile_renumber_bonds():
    joined = Timestep.concat([numbered().take(np.array([1, 4])), numbered()])
    assert numbers_in(joined) == [1, 4, 0, 1, 2, 3, 4]
    assert joined.bonds.tolist() == [[0, 1], [2, 3], [3, 6]]
    tiled = numbered().tile(2)
    assert numbers_in(tiled) == [*ROWS, *ROWS]
    assert tiled.bonds.tolist() == [[0, 1], [1, 4], [5, 6], [6, 9]]


def test_a_part_that_lacks_an_array_is_drawn_and_has_zeros():
    bare = Timestep(np.zeros((2, 3)))
    joined = Timestep.concat([bare, replace(bare, radii=np.ones(2), drawn=np.array([False, True]))])
    assert joined.radii.tolist() == [0, 0, 1, 1]
    assert joined.drawn.tolist() == [True, True, False, True]


def test_dumps_from_several_processors_can_be_unwrapped(tmp_path):
    """The molecule's second bead has left the box at x = 10, and so belongs to the other processor."""
    header = "id mol x y z ix iy iz"
    write_dump(tmp_path / "run.0.dump", header, [[2, 1, 0.5, 5, 5, 1, 0, 0]])
    write_dump(tmp_path / "run.1.dump", header, [[1, 1, 9.5, 5, 5, 0, 0, 0], [3, 2, 6, 5, 5, 0, 0, 0]])
    (step,) = gp.read(tmp_path / "run.*.dump", unwrap=True)
    assert dict(zip(step["id"], step["x"], strict=True)) == {1: 9.5, 2: 10.5, 3: 6}
