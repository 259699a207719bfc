import numpy as np
import pytest

from gpuphong.errors import GpuphongWarning
from readers.formats.files import dump_frame

pytestmark = pytest.mark.filterwarnings("error")


def xyz_of(labels):
    return f"{len(labels.split())}\n\n" + "".join(f"{label} 0 0 0\n" for label in labels.split())


def as_list(values):
    return None if values is None else values.tolist()


@pytest.mark.parametrize(
    ("labels", "elements"),
    [
        ("C12 cl FE o Na+ NA", [6, 17, 26, 8, 11, 11]),
        ("CA O", [20, 8]),
        ("N CA CB HG1", [7, 6, 6, 1]),
        ("OW HW1 MW", [8, 1, 0]),
        ("B N X", [5, 7, 0]),
        ("colloid solvent", None),
    ],
)
def test_labels_become_elements_and_types(read, labels, elements):
    step = read("a.xyz", xyz_of(labels))[0]
    assert as_list(step.elements) == elements
    assert step.columns["type"].astype(str).tolist() == labels.split()


@pytest.mark.parametrize(
    ("labels", "elements"), [("8 1 1", [8, 1, 1]), ("1 2 3", None), ("0 6", None), ("A B", None)]
)
def test_doubtful_species_are_guessed_with_one_warning(read, labels, elements):
    with pytest.warns(GpuphongWarning, match="--species") as caught:
        assert [as_list(step.elements) for step in read("a.xyz", xyz_of(labels) * 2)] == [elements] * 2
    assert len(caught) == 1


def test_the_species_option_settles_an_ambiguity(read):
    assert read("a.xyz", xyz_of("1 2"), species="elements")[0].elements.tolist() == [1, 2]
    assert read("a.xyz", xyz_of("8 1"), species="types")[0].elements is None


def test_fortran_numbers_stray_bytes_and_undeclared_columns(read):
    step = read("a.xyz", b"2\n\xc5ngstr\xf6m\nC 1.0D+00 -2.5d-1 1.0-100 7 a\nC +1 .5 2. 8\n")[0]
    assert step.positions.tolist() == [[1, -0.25, 1e-100], [1, 0.5, 2]]
    assert step.columns["column5"].tolist() == [7, 8]


def test_extended_xyz_declares_columns_and_box(read):
    comment = 'Lattice="2 0 0 1 3 0 0 0 4" origin="1 1 1" flag Properties=n:S:1:Z:I:1:pos:R:3:Radius:R:1'
    step = read("a.xyz", f'1\n{comment}:Color:R:3:velo:R:3\n"a b" 8 1 2 3 0 1 0.5 0 4 5 6\n')[0]
    assert (step.positions.tolist(), step.elements.tolist()) == ([[1, 2, 3]], [8])
    assert (step.radii.tolist(), step.colors.tolist()) == ([0], [[1, 0.5, 0]])
    assert [step.columns[name][0] for name in ("n", "vx", "vy", "vz")] == [b"a b", 4, 5, 6]
    assert (step.box.origin.tolist(), step.box.vectors[1].tolist()) == ([1, 1, 1], [1, 3, 0])


def test_counts_may_change_and_start_at_zero(read):
    assert [len(s.positions) for s in read("a.xyz", "0\n\n" + xyz_of("C") + xyz_of("C C"))] == [0, 1, 2]
    frames = dump_frame("id xs ys zs", []) + dump_frame("id xs ys zs", ["7 0 0 0"])
    assert [len(s.positions) for s in read("a.dump", frames)] == [0, 1]


def test_a_column_that_turns_to_text_late_is_all_text(read):
    step = read("a.xyz", "60001\n\n" + "C 0 0 0 007\n" * 60_000 + "C 0 0 0 wall\n")[0]
    assert step.columns["column5"][[0, -1]].tolist() == [b"007", b"wall"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1\n\nC 0 0 0\n1\n\nC 0 0 1,5\n", 'a.xyz:6: expected a number for z, found "1,5"'),
        ("2\n\nC 0 0 0\nC 0 nan 0\n", "a.xyz:4: expected a finite number for y, found nan"),
        ("2\n\n\nC 0 0 0\n", "a.xyz:3: expected a number for x, found nothing"),
        ("1\nProperties=pos:R:3:radius:R:1\n0 0 0 -1\n", "a.xyz:3: expected at least 0 for radius, found -1"),
        ("100000000000\n\nC 0 0 0\n", "a.xyz:1: 100,000,000,000 particles; the limit is 100,000,000"),
        ("90000000\n\nC 0 0 0\n", "a.xyz:1: the file ends before its first timestep is complete"),
        (
            "1\n\nC 0 0 0\n\x1b[2J 0 0 0\n",
            r'a.xyz:4: expected the number of particles, found "\x1b[2J 0 0 0"',
        ),
    ],
)
def test_bad_xyz_names_line_and_cause(refusal, text, message):
    assert refusal("a.xyz", text) == message


@pytest.mark.parametrize(
    "box",
    [
        "xy xz yz pp pp pp\n-1 12 -2\n2 23 1\n3 33 1",
        "abc origin pp pp pp\n10 0 0 1\n-2 20 0 2\n1 1 30 3",
    ],
)
@pytest.mark.parametrize("columns", ["xs ys zs", "xsu ysu zsu"])
def test_scaled_positions_in_a_tilted_box(read, box, columns):
    """Origin (1, 2, 3), edges (10, 0, 0), (-2, 20, 0), (1, 1, 30): x spans 1 - 2 to 11 + 1, y 2 to 22 + 1."""
    step = read("dump.melt", dump_frame(columns, ["0 0 0", "0.5 1 1"], box))[0]
    assert step.positions.tolist() == [[1, 2, 3], [5, 23, 33]]


def test_dump_columns_go_by_name_and_rows_keep_their_order(read):
    columns = "zu diameter id yu element xu c_color[1] c_color[2] c_color[3] c_pe"
    frame = dump_frame(columns, ["3 1 90 2 Fe 1 255 0 0 nan", "6 0 4 5 O 4 0 0 255 -1"])
    (step,) = read("a.dump", f"ITEM: UNITS\nlj\nITEM: TIME\n0\n{frame}ITEM: NOTES\nnone\n")
    assert (step.positions.tolist(), step.radii.tolist()) == ([[1, 2, 3], [4, 5, 6]], [0.5, 0])
    assert (step.columns["id"].tolist(), step.elements.tolist()) == ([90, 4], [26, 8])
    assert step.colors.tolist() == [[1, 0, 0], [0, 0, 1]]
    np.testing.assert_array_equal(step.columns["c_pe"], [np.nan, -1])


def test_dump_types_are_no_elements(read):
    step = read("a.dump", dump_frame("type x y", ["6 1 2"]))[0]
    assert (step.elements, step.columns["type"].tolist(), step.positions.tolist()) == (None, [6], [[1, 2, 0]])


@pytest.mark.parametrize(
    ("text", "start"),
    [
        (dump_frame("id vx vy", ["1 2 3"]), "a.dump:9: expected columns x, y and z"),
        (dump_frame("x y z", ["1 2 3", "1 2 3 4"]), "a.dump:11: expected 3 columns, found 4"),
        (dump_frame("x y z", ["1 2 3"]) + "4 5 6\n", 'a.dump:11: expected "ITEM:"'),
        (dump_frame("x y z", ["1 2 3"], "\n0 1\n0 inf\n0 1"), "a.dump:7: expected a number for the box"),
    ],
)
def test_bad_dumps_name_line_and_cause(refusal, text, start):
    assert refusal("a.dump", text).startswith(start)
