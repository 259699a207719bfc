import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpuphong.errors import InputError
from gpuphong.readers.formats.obj import read_obj

CORNERS = "v 0 0 0\nv 1 0 0\nv 0 1 0\n"
TRIANGLE = [[0, 0, 0], [1, 0, 0], [0, 1, 0]]
CREASE = CORNERS + "v 0 0 1\nvn 0 0 1\nvn 0 1 0\nf 1//1 2//1 3//1\nf 1/1/2 4/1/2 2/1/2\nf 1 3 4 \n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("obj") / "toy.obj"

    def read(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return read_obj(path)

    return read


@pytest.mark.parametrize(
    "text",
    [
        CORNERS + "f 1 2 3",
        CORNERS + "vt 0 0\nf 1/1 2/1 3/1\n",
        CORNERS + "f 1// 2// 3//\n",
        CORNERS + "f -3 -2 -1\nv 9 9 9\n",
        CORNERS + "f 1 \\\n 2\\\n3 # the only one\n",
        "f 1 2 3\n" + CORNERS,
        "# from C:\\models\\\n" + CORNERS + "mtllib a.mtl\no toy\ng\ns off\nusemtl red\nl 1 2\nf\t1\t2\t3\n",
        CORNERS.replace("\n", " 0.5 0.5 0.5\r") + "f 1 2 3",
    ],
)
def test_ways_to_write_one_triangle(read, text):
    mesh = read(text)
    assert mesh.vertices.tolist() == mesh.vertices[mesh.faces[0]].tolist() == TRIANGLE
    assert len(mesh.faces) == 1 and mesh.normals is None


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_from_windows(read, encoding):
    assert (
        read((CORNERS + "g caf\xe9\nf 1 2 3\n").replace("\n", "\r\n"), encoding).vertices.tolist() == TRIANGLE
    )


def test_each_face_keeps_its_own_normals_at_a_shared_vertex(read):
    mesh = read(CREASE)
    assert mesh.normals[mesh.faces].tolist() == [[[0, 0, 1]] * 3, [[0, 1, 0]] * 3, [[0, 0, 0]] * 3]
    assert mesh.vertices[mesh.faces[1]].tolist() == [[0, 0, 0], [0, 0, 1], [1, 0, 0]]


def test_an_undefined_normal_falls_back_on_the_face(read):
    assert not read(CORNERS + "vn -nan -nan -nan\nf 1//1 2//1 3//1").normals.any()


def test_faces_of_mixed_sizes_keep_their_order_and_area(read):
    """The faces are a dart of area 6 at z = 0, a triangle of 2 at z = 1, and a square of 1 at z = 2."""
    outlines = [(0, 0), (2, 1), (4, 0), (2, 4)], [(0, 0), (2, 0), (0, 2)], [(0, 0), (1, 0), (1, 1), (0, 1)]
    points = "".join(f"v {x} {y} {z}\n" for z, outline in enumerate(outlines) for x, y in outline)
    mesh = read(points + "f 1 2 3 4\nf 5 6 7\nf 8 9 10 11\n")
    a, b, c = mesh.vertices[mesh.faces].transpose(1, 0, 2)
    assert a[:, 2].tolist() == [0, 0, 1, 2, 2]
    assert (np.cross(b - a, c - a)[:, 2] / 2).tolist() == [3, 3, 2, 0.5, 0.5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CORNERS, "toy.obj: no faces"),
        ("v 0 0 1,5", 'toy.obj:1: expected a number for z, found "1,5"'),
        ("v 0 inf 0", 'expected a number for y, found "inf"'),
        ("\nv 0 0", 'toy.obj:2: expected x, y and z, found "0 0"'),
        (CORNERS + "f 1 2", "toy.obj:4: expected 3 to 10000 vertices, found 2"),
        (CORNERS + "f 0 1 2", 'toy.obj:4: expected the number of a vertex, counted from 1, found "0"'),
        (CORNERS + "f 1 2 " + "9" * 30, "expected the number of a vertex"),
        (CORNERS + "f 1 2 3\nf 4 \\\n1 2", "toy.obj:5: there is no vertex 4; the file has 3"),
        (CORNERS + "f -4 1 2", "toy.obj:4: there is no vertex -4"),
        (CORNERS + "f 1//1 2 3", "toy.obj:4: there is no normal 1; the file has 0"),
    ],
)
def test_errors_name_the_place_and_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


WORDS = st.sampled_from([*CREASE.split(), "", "-1", "1 2", "1e100", "1e-320", "\\\n"]) | st.text(max_size=4)


@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@given(st.dictionaries(st.integers(0, len(CREASE.split(" "))), WORDS, max_size=3))
def test_a_damaged_file_gives_a_mesh_or_one_line(read, changes):
    try:
        mesh = read(" ".join(changes.get(index, word) for index, word in enumerate(CREASE.split(" "))))
    except InputError as error:
        assert "toy.obj" in str(error) and "\n" not in str(error)
    else:
        assert np.isfinite(mesh.vertices[mesh.faces]).all()
