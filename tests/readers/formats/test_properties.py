"""Seeded searches for bytes that a parser mishandles."""

import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpuphong.readers.parsing.digits import numbers_at
from gpuphong.readers.parsing.fields import Dialect, Fields
from readers.formats.files import POINTS, SEEDS, read_or_refuse, write_gsd

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=40)

AWKWARD = [b"", b"\n", b" ", b"\0", b"\xff", b'"', b",", b"#", b"-", b"0", b"nan", b"1e999", b"9" * 30]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(AWKWARD) | st.binary(max_size=4)),
    max_size=4,
)


@pytest.fixture(scope="module")
def seeds(tmp_path_factory):
    path = tmp_path_factory.mktemp("seeds") / "a.gsd"
    write_gsd(path, {"particles/N": 2, "particles/position": POINTS, "particles/diameter": [1, 2]})
    return path.parent, SEEDS | {"a.gsd": path.read_bytes(), "a.gz": gzip.compress(SEEDS["a.xyz"], mtime=0)}


@pytest.mark.parametrize("name", [*SEEDS, "a.gsd", "a.gz"])
@seeded
@given(edits=EDITS, overwrite=st.booleans())
def test_a_damaged_file_is_read_or_refused(seeds, name, edits, overwrite):
    folder, contents = seeds
    data = bytearray(contents[name])
    for fraction, length, new in edits:
        at = int(fraction * min(len(data), 1000))
        data[at : at + (len(new) if overwrite else length)] = new
    (folder / name).write_bytes(data)
    read_or_refuse(folder / name, assembly="1" if name == "a.cif" else None)


def parsed(words):
    fields = Fields("\n".join(words).encode(), Dialect())
    return numbers_at(fields.text, *fields.column(0))


@seeded
@given(st.lists(st.floats(-1e6, 1e6), min_size=1), st.sampled_from(["{:.6f}", "{:+.0f}", "{:.8f}"]))
def test_short_numbers_are_exactly_pythons(values, template):
    words = [template.format(value) for value in values]
    assert parsed(words).tolist() == list(map(float, words))


@seeded
@given(st.lists(st.floats(1e-90, 1e90), min_size=1), st.sampled_from(["{!r}", "{:g}", "{:.18E}"]))
def test_long_numbers_are_pythons_but_for_rounding(values, template):
    words = [template.format(value) for value in values]
    np.testing.assert_allclose(parsed(words), list(map(float, words)), rtol=1e-15)


@settings(seeded, max_examples=300)
@given(st.text("019.+-e", min_size=1, max_size=7))
def test_nothing_is_a_number_that_python_refuses(word):
    (value,) = parsed([word])
    assert np.isnan(value) or value == pytest.approx(float(word), rel=1e-15)
