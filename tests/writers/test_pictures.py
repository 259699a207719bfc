"""Single pictures, read back by Pillow, FFmpeg and NumPy."""

import io
import subprocess
import sys
import tracemalloc

import av
import numpy as np
import pytest
from PIL import Image, JpegImagePlugin

from gpuphong.errors import InputError
from gpuphong.writers.writing import encode_png, write_bands, write_picture


def noise(shape, dtype=np.uint8):
    return np.random.default_rng(0).integers(0, np.iinfo(dtype).max, shape, dtype, endpoint=True)


@pytest.mark.parametrize("name", ["a.png", "a.PNG", "a.webp"])
@pytest.mark.parametrize("shape", [(1, 1, 3), (37, 53, 3), (37, 53, 4), (450, 401, 4)])
def test_lossless_formats_keep_every_byte(tmp_path, name, shape):
    pixels = noise(shape)
    write_picture(tmp_path / name, pixels)
    with Image.open(tmp_path / name) as picture:
        np.testing.assert_array_equal(picture, pixels)


@pytest.mark.parametrize(("channels", "layout"), [(3, "rgb48be"), (4, "rgba64be")])
def test_png_keeps_16_bits(channels, layout):
    pixels = noise((9, 14, channels), np.uint16)
    with av.open(io.BytesIO(encode_png(pixels))) as container:
        frame = next(container.decode())
    assert frame.format.name == layout
    np.testing.assert_array_equal(frame.to_ndarray(), pixels)


def test_png_of_a_strided_view_has_right_checksums():
    view = noise((20, 30, 4))[::-2, ::3, :3]
    Image.open(io.BytesIO(encode_png(view))).verify()
    np.testing.assert_array_equal(Image.open(io.BytesIO(encode_png(view))), view)


def test_png_needs_neither_isal_nor_pillow_nor_pyav(tmp_path):
    program = """
import sys, numpy as np
sys.modules.update(isal=None, PIL=None, av=None)
from gpuphong.writers import checks, writing
checks.check_writable("a.png", film=False, size=(3, 2), alpha=False)
writing.write_picture("a.png", np.arange(18, dtype="u1").reshape(2, 3, 3))
"""
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    with Image.open(tmp_path / "a.png") as picture:
        np.testing.assert_array_equal(np.ravel(picture), np.arange(18))


def test_jpeg_keeps_the_colour_of_one_pixel_stripes(tmp_path):
    """Subsampled colour would make them all purple, off by about 90."""
    pixels = np.tile(np.uint8([(220, 30, 30), (30, 30, 220)]), (16, 8, 1))
    write_picture(tmp_path / "a.jpeg", pixels)
    with Image.open(tmp_path / "a.jpeg") as picture:
        assert JpegImagePlugin.get_sampling(picture) == 0
        np.testing.assert_allclose(np.asarray(picture, int), pixels, atol=8)


@pytest.mark.parametrize(
    "values", [np.float32([[[-1, 7.5, np.inf]]]), np.eye(3, 2, dtype="f4").T, np.int32([[-1, 2**30]])]
)
def test_npy_keeps_values_and_type(tmp_path, values):
    write_picture(tmp_path / "a.NPY", values)
    np.testing.assert_array_equal(np.load(tmp_path / "a.NPY"), values, strict=True)


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".webp", ".npy"])
def test_bands_in_a_reused_buffer_give_the_whole_picture(tmp_path, suffix):
    pixels = noise((23, 17, 3))
    buffer = np.empty((8, 17, 3), np.uint8)

    def bands():
        for band in np.split(pixels, [1, 9, 17]):
            buffer[: len(band)] = band
            yield buffer[: len(band)]

    banded = tmp_path / f"banded{suffix}"
    whole = tmp_path / f"whole{suffix}"
    write_bands(banded, 23, bands())
    write_picture(whole, pixels)
    read = np.load if suffix == ".npy" else lambda path: Image.open(io.BytesIO(path.read_bytes()))
    np.testing.assert_array_equal(read(banded), read(whole))


@pytest.mark.parametrize("name", ["a.png", "a.npy"])
def test_a_poster_is_never_whole_in_memory(tmp_path, name):
    tracemalloc.start()
    write_bands(tmp_path / name, 2000, (np.full((20, 4000, 3), i, np.uint8) for i in range(100)))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 2000 * 4000 * 3 / 6


@pytest.mark.parametrize(
    ("name", "bands", "cause"),
    [
        ("a.png", [noise((3, 4, 3))], "expected 4 rows, found 3"),
        ("a.npy", [noise((3, 4, 3))] * 2, "expected 4 rows, found more"),
        ("a.png", [noise((2, 4, 3)), noise((2, 5, 3))], "the rows changed"),
        ("a.png", [np.zeros((4, 4, 3), "f4")], "PNG takes uint8 or uint16 pixels, not float32"),
        ("a.webp", [noise((4, 4, 3), np.uint16)], "WebP takes uint8 pixels"),
        ("a.png", [noise((4, 4))], "expected pixels of shape"),
        ("a.png", [noise((4, 0, 3))], "has no pixels"),
        ("a.jpg", [noise((4, 4, 4))], "JPEG has no transparency"),
    ],
)
def test_wrong_pixels_are_refused_and_leave_nothing(tmp_path, name, bands, cause):
    with pytest.raises(InputError, match=cause):
        write_bands(tmp_path / name, 4, bands)
    assert not list(tmp_path.iterdir())
