"""Films, read back by FFmpeg and Pillow."""

import tracemalloc
from fractions import Fraction

import av
import numpy as np
import pytest
from PIL import Image, ImageSequence

from gpuphong.errors import GpuphongWarning, InputError
from gpuphong.writers.formats import FILM_SUFFIXES
from gpuphong.writers.writing import join_segments, open_film


def write(path, frames, fps=30):
    with open_film(path, fps=fps) as film:
        for frame in frames:
            film.add(frame)
    return path


def flat(color, height=32, width=48):
    return np.full((height, width, len(color)), color, np.uint8)


def disc(x, color=(250, 200, 40)):
    """Returns a disc with a soft edge, on transparent black."""
    rows, columns = np.indices((48, 96))
    coverage = np.clip(13.5 - np.hypot(rows - 24, columns - x), 0, 1)
    pixels = flat((*color, 0), 48, 96)
    pixels[..., 3] = np.round(255 * coverage)
    pixels[pixels[..., 3] == 0] = 0
    return pixels


def read_animation(path):
    """Returns the RGBA frames and their milliseconds."""
    with Image.open(path) as film:
        assert film.info["loop"] == 0
        shown = [
            (np.asarray(f.convert("RGBA"), int), f.info["duration"]) for f in ImageSequence.Iterator(film)
        ]
    return [pixels for pixels, _ in shown], [duration for _, duration in shown]


def read_mp4(path):
    """Returns each frame's YUV planes and start. It also checks the length, the tags and the fast start."""
    data = path.read_bytes()
    assert data.index(b"moov") < data.index(b"mdat")
    with av.open(path) as container:
        stream = container.streams.video[0]
        frames = list(container.decode())
        codec = stream.codec_context
        assert (codec.name, codec.pix_fmt) == ("h264", "yuv420p")
        # In FFmpeg's lists, 1 is BT.709, and limited range.
        assert (codec.colorspace, codec.color_primaries, codec.color_trc, codec.color_range) == (1, 1, 1, 1)
        assert stream.duration * stream.time_base == len(frames) / stream.average_rate
    return [planes(frame) for frame in frames], [frame.pts * frame.time_base for frame in frames]


def planes(frame):
    return [np.frombuffer(p, np.uint8).reshape(p.height, -1)[:, : p.width].astype(int) for p in frame.planes]


def test_mp4_has_bt709_values_at_limited_range(tmp_path):
    colors = [(255, 0, 0), (0, 255, 0), (0, 0, 255), (0, 0, 0), (255, 255, 255), (200, 120, 40)]
    for color in colors:
        (yuv,), _ = read_mp4(write(tmp_path / "a.MP4", [flat(color)]))
        red, green, blue = np.divide(color, 255)
        luma = 0.2126 * red + 0.7152 * green + 0.0722 * blue
        expected = 16 + 219 * luma, 128 + 224 * (blue - luma) / 1.8556, 128 + 224 * (red - luma) / 1.5748
        np.testing.assert_allclose([plane.mean() for plane in yuv], expected, atol=1)


@pytest.mark.parametrize(("height", "width"), [(33, 47), (32, 47), (33, 48), (1, 1)])
def test_mp4_repeats_the_edge_of_an_odd_size(tmp_path, height, width):
    """Rescaling would turn a chessboard of single pixels grey."""
    board = np.indices((height, width)).sum(axis=0) % 2
    frames, _ = read_mp4(write(tmp_path / "a.mp4", [np.dstack([255 * board] * 3).astype(np.uint8)]))
    padded = np.pad(board, [(0, height % 2), (0, width % 2)], mode="edge")
    np.testing.assert_allclose(frames[0][0], 16 + 219 * padded, atol=12)


RATES = [(30, Fraction(30)), (29.97, Fraction(30000, 1001)), (12.5, Fraction(25, 2)), (0.1, Fraction(1, 10))]


@pytest.mark.parametrize(("fps", "rate"), RATES)
def test_segments_keep_their_frames_and_exact_times_when_joined(tmp_path, fps, rate):
    frames = [disc(20 + 5 * i)[..., :3] for i in range(11)]
    parts = [frames[:4], frames[4:5], frames[5:]]
    segments = [write(tmp_path / f"{i}.mp4", part, fps) for i, part in enumerate(parts)]
    join_segments(tmp_path / "all.mp4", segments, 11, fps=fps)
    joined, starts = read_mp4(tmp_path / "all.mp4")
    assert starts == [i / rate for i in range(11)]
    assert read_mp4(segments[0])[1] == starts[:4]
    np.testing.assert_equal(joined, [frame for segment in segments for frame in read_mp4(segment)[0]])


def test_wrong_segments_are_named(tmp_path):
    good = write(tmp_path / "good.mp4", [disc(x)[..., :3] for x in (20, 40)])
    write(tmp_path / "small.mp4", [flat((0, 0, 0))])
    (tmp_path / "cut.mp4").write_bytes(good.read_bytes()[:-20])
    (tmp_path / "text.mp4").write_text("not a film")
    for name in ("small.mp4", "cut.mp4", "text.mp4", "absent.mp4"):
        for segments in ([good, tmp_path / name], [tmp_path / name, good]):
            with pytest.raises(InputError, match=name):
                join_segments(tmp_path / "out" / "all.mp4", segments, 4, fps=30)
    assert not list((tmp_path / "out").iterdir())


@pytest.mark.parametrize(("name", "cycle"), [("a.gif", [30, 30, 40]), ("a.webp", [33, 33, 34])])
def test_equal_frames_are_all_kept_and_delays_do_not_drift(tmp_path, name, cycle):
    frames, durations = read_animation(write(tmp_path / name, [flat((200, 120, 40))] * 30))
    assert durations == cycle * 10
    np.testing.assert_allclose(frames[-1], flat((200, 120, 40, 255)), atol=2)


@pytest.mark.parametrize(("name", "fps", "shortest"), [("a.gif", 60, 20), ("a.webp", 120, 11)])
def test_a_rate_that_browsers_cannot_play_is_slowed_with_a_warning(tmp_path, name, fps, shortest):
    with pytest.warns(GpuphongWarning, match="cannot play faster"):
        write(tmp_path / name, [flat((0, 0, 0))] * 3, fps)
    assert read_animation(tmp_path / name)[1] == [shortest] * 3


def test_gif_keeps_few_colours_exactly(tmp_path):
    colors = np.random.default_rng(0).integers(0, 256, (255, 3), np.uint8)
    frames = colors[np.random.default_rng(1).integers(0, 255, (2, 300, 301))]
    np.testing.assert_array_equal(
        np.array(read_animation(write(tmp_path / "a.gif", frames))[0])[..., :3], frames
    )


def test_gif_palette_serves_the_whole_film_and_nothing_still_flickers(tmp_path):
    """Three ramps of 256 shades share 254 entries: steps of 3 or 4, so errors of 2 or so."""
    frames = np.array([flat((21, 23, 31), 40, 256)] * 3)
    red_ramp = np.outer(np.arange(256), (1, 0, 0))
    frames[:, :4] = red_ramp
    frames[1, 4:8] = np.roll(red_ramp, 1, axis=1)  # green
    frames[2, 4:8] = np.roll(red_ramp, 2, axis=1)  # blue
    shown = np.array(read_animation(write(tmp_path / "a.gif", frames))[0])[..., :3]
    assert len(np.unique(shown.reshape(-1, 3), axis=0)) <= 255
    np.testing.assert_allclose(shown, frames, atol=3)
    assert (shown[:, :4] == shown[0, :4]).all()
    assert (shown[:, 8:] == (21, 23, 31)).all()


def test_gif_of_very_many_colours_beats_a_uniform_palette(tmp_path):
    """Six even levels a channel leave an RMS error of 256 / 6 / sqrt(12) = 12.3."""
    frame = np.random.default_rng(0).integers(0, 256, (400, 400, 3), np.uint8)
    (shown,), _ = read_animation(write(tmp_path / "a.gif", [frame]))
    assert np.sqrt(np.mean((shown[..., :3] - frame) ** 2)) < 12.3


def test_transparent_gif_frames_do_not_pile_up(tmp_path):
    frames = [disc(20), disc(50), flat((0, 0, 0, 0), 48, 96), disc(70)]
    path = write(tmp_path / "a.gif", frames)
    with av.open(path) as container:
        by_ffmpeg = [frame.to_ndarray(format="rgba") for frame in container.decode()]
    for shown, frame in zip(read_animation(path)[0] + by_ffmpeg, frames * 2, strict=True):
        opaque = frame[..., 3] >= 128
        np.testing.assert_array_equal(shown[..., 3], 255 * opaque)
        assert (shown[opaque, :3] == (250, 200, 40)).all()


def test_transparent_webp_frames_neither_pile_up_nor_have_a_fringe(tmp_path):
    """A quarter of an edge pixel's chroma comes from next door; black there would raise blue by 40."""
    frames = [disc(20), flat((250, 200, 40, 255), 48, 96), disc(51), flat((0, 0, 0, 0), 48, 96)]
    for shown, frame in zip(read_animation(write(tmp_path / "a.webp", frames))[0], frames, strict=True):
        np.testing.assert_array_equal(shown[..., 3], frame[..., 3])
        visible = frame[..., 3] > 0
        np.testing.assert_allclose(shown[visible], frame[visible], atol=16)


@pytest.mark.parametrize("suffix", FILM_SUFFIXES)
def test_frames_are_not_kept_in_memory(tmp_path, suffix):
    rng = np.random.default_rng(0)
    with open_film(tmp_path / f"a{suffix}", fps=30) as film:
        film.add(flat((0, 0, 0), 64, 64))
        tracemalloc.start()
        for _ in range(100):
            film.add(rng.integers(0, 2, (64, 64, 3), np.uint8) * 255)
        held, _ = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    assert held < 10 * 64 * 64 * 3


@pytest.mark.parametrize("suffix", FILM_SUFFIXES)
@pytest.mark.parametrize(
    ("frames", "fps", "cause"),
    [
        ([], 30, "at least one frame"),
        ([flat((0, 0, 0)), flat((0, 0, 0), 34)], 30, "the frames changed"),
        ([flat((0, 0, 0))], 0, "fps: expected a number"),
        ([flat((0, 0, 0))], float("nan"), "fps: expected a number"),
    ],
)
def test_wrong_films_are_refused_and_leave_nothing(tmp_path, suffix, frames, fps, cause):
    with pytest.raises(InputError, match=cause):
        write(tmp_path / f"a{suffix}", frames, fps)
    assert not list(tmp_path.iterdir())
