"""An option's kind decides how its flag is read, and its errors carry their place as fields."""

import pickle

import pytest

from gpuphong.errors import FieldError, UnknownKeyError
from gpuphong.options.fields import table
from gpuphong.options.kinds import COLOR, NUMBER, TEXT, VECTOR, checked, mapping_of
from gpuphong.scene.camera import Camera
from gpuphong.scene.particle_kinds import COLOR_RANGE, NAMES, PATHS, REPEAT


@pytest.mark.parametrize(
    ("kind", "texts", "value"),
    [
        (TEXT, ["1,2"], "1,2"),
        (NUMBER, ["2.5"], 2.5),
        (VECTOR, ["1,0,-1"], [1, 0, -1]),
        (COLOR, ["red"], "red"),
        (REPEAT, ["2,2,1"], "2,2,1"),
        (COLOR_RANGE, ["0, 98%"], [0, "98%"]),
        (NAMES, ["water, 1", "Na"], ["water", "1", "Na"]),
        (PATHS, ["a,b.stl", "c.stl"], ["a,b.stl", "c.stl"]),
        (mapping_of(COLOR), ["C=gray,O=1,0,0", "N=0.5"], {"C": "gray", "O": [1, 0, 0], "N": 0.5}),
    ],
)
def test_a_kind_reads_the_text_of_its_flag(kind, texts, value):
    assert kind.flag_parser.parse(texts) == value
    assert kind.flag_parser.is_repeated == (len(texts) > 1)
    kind.check(value)


def test_an_error_keeps_its_fields_on_the_way_from_another_process():
    error = pickle.loads(pickle.dumps(FieldError("it is wrong", ("colors", "O"), "a.xyz")))
    assert (error.cause, error.path, error.file) == ("it is wrong", ("colors", "O"), "a.xyz")
    assert str(error) == "a.xyz: colors.O: it is wrong"


def test_an_unknown_key_carries_its_path_and_the_nearest_key():
    with pytest.raises(UnknownKeyError) as caught:
        checked(table(Camera), {"zom": 2}, "camera")
    assert caught.value.path == ("camera", "zom")
    assert caught.value.nearest == "zoom"
