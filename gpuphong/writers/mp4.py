"""H.264 in MP4 as every player takes it: yuv420p, BT.709 at limited range, the index first."""

import errno
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from av.container import OutputContainer
from av.video.frame import PictureType
from av.video.reformatter import ColorRange, Colorspace, VideoReformatter

from gpuphong.errors import display_name
from gpuphong.writers.formats import AddPixels, Pixels, refusal

if "libx264" not in av.codecs_available:
    raise ImportError("this PyAV was built without libx264")

X264_OPTIONS = {
    # The next preset gives the same picture in two thirds of the bytes, for more than twice the time.
    "preset": "ultrafast",
    "crf": "16",  # At 18, this preset leaves a visible grain around edges.
    "deblock": "1,1",
    # What `join` relies on: frames are stored in their order, under headers that every segment shares.
    "x264-params": "bframes=0:stitchable=1",
    "colorspace": "bt709",
    "color_primaries": "bt709",
    "color_trc": "bt709",
    "color_range": "tv",
}
_SMALL_OPTIONS = {"preset": "medium", "crf": "21", "deblock": "0,0", "x264-params": "bframes=3"}
SPARE_BYTES = 256  # FFmpeg's vector code reads past the last pixel.


@contextmanager
def film_encoder(path: Path, rate: Fraction, *, small: bool) -> Iterator[AddPixels]:
    """Yields a function that takes each frame. `small` spends more time to make a smaller file."""
    converter: _Converter | None = None

    def add(pixels: Pixels) -> None:
        nonlocal converter
        if converter is None:
            height, width, _ = pixels.shape
            converter = _Converter(height, width)
        with _as_os_errors():
            add_frame(converter.to_yuv(pixels))

    with _frame_encoder(path, rate, small) as add_frame:
        yield add


@contextmanager
def _frame_encoder(path: Path, rate: Fraction, small: bool) -> Iterator[Callable[[av.VideoFrame], None]]:
    """Yields a function that takes each frame as YUV. The file is read back when the block ends."""
    options = dict(X264_OPTIONS)
    if small:
        options.update(_SMALL_OPTIONS)
    with _output(path) as container:
        stream = container.add_stream("libx264", rate=rate, options=options)
        assert isinstance(stream, av.VideoStream)
        stream.pix_fmt = "yuv420p"
        stream.codec_context.thread_type = "FRAME"  # Encoding goes on while the next frame is drawn.
        count = 0

        def add(frame: av.VideoFrame) -> None:
            nonlocal count
            if not count:
                stream.height = frame.height
                stream.width = frame.width
            frame.pts = count
            frame.time_base = 1 / rate
            frame.pict_type = PictureType.NONE
            with _as_os_errors():
                container.mux(stream.encode(frame))
            count += 1

        yield add
        container.mux(stream.encode())
    _verify(path, count)


def _verify(path: Path, count: int) -> None:
    """Raises OSError unless the file has `count` frames, and its first and last key frames can be decoded.

    The pieces of a film are deleted once it is written, so a faulty library must be noticed.
    """
    if not count or not path.is_file():
        return
    stored = 0
    is_readable = False
    with suppress(av.FFmpegError, IndexError), av.open(str(path.absolute()), format="mp4") as container:
        stream = container.streams.video[0]
        first_and_last_key: list[av.Packet[av.VideoStream]] = []
        for packet in container.demux(stream):
            if _holds_frame(packet):
                stored += 1
            if packet.is_keyframe:
                first_and_last_key = [*first_and_last_key[:1], packet]
        decoded = sum(1 for _ in _decoded(stream, first_and_last_key))
        is_readable = decoded > 0 and decoded == len(first_and_last_key)
    if stored != count:
        written = f"{stored:,} of its {count:,} frames"
    elif not is_readable:
        written = "frames that cannot be decoded"
    else:
        return
    raise OSError(errno.EIO, f"PyAV {av.__version__} wrote {written}; try: pip install --upgrade av")


def _holds_frame(packet: "av.Packet[av.VideoStream]") -> bool:
    return packet.size > 0 and not packet.is_corrupt


def _decoded(
    stream: av.VideoStream, packets: Iterable["av.Packet[av.VideoStream]"]
) -> Iterator[av.VideoFrame]:
    for packet in packets:
        yield from stream.decode(packet)
    yield from stream.decode(None)  # The decoder may still hold some frames.


class _Converter:
    """Converts RGB to YUV 4:2:0. That needs even sides, so an odd last row or column is repeated."""

    def __init__(self, height: int, width: int) -> None:
        height += height % 2
        width += width % 2
        memory = np.zeros(height * width * 3 + SPARE_BYTES, np.uint8)
        self.padded = memory[:-SPARE_BYTES].reshape(height, width, 3)
        self._reformatter = VideoReformatter()

    def to_yuv(self, pixels: Pixels) -> av.VideoFrame:
        height, width, _ = pixels.shape
        self.padded[:height, :width] = pixels
        self.padded[:height, width:] = pixels[:, -1:]
        self.padded[height:] = self.padded[height - 1]
        return self._reformatter.reformat(
            av.VideoFrame.from_numpy_buffer(self.padded, format="rgb24"),
            format="yuv420p",
            dst_colorspace=Colorspace.ITU709,
            dst_color_range=ColorRange.MPEG,
            interpolation="AREA",
        )


def join(path: Path, segments: Sequence[Path], count: int, rate: Fraction, *, small: bool) -> None:
    """Joins segments that hold `count` frames in all, by copying their packets.

    A small film is encoded anew, and so are segments that come from different encoders.
    """
    if _share_headers(segments) and not small:
        _copy(path, segments, rate)
    else:
        _encode_anew(path, segments, rate, small)
    _verify(path, count)


def _encode_anew(path: Path, segments: Sequence[Path], rate: Fraction, small: bool) -> None:
    with _frame_encoder(path, rate, small) as add:
        for segment in segments:
            with _segment(segment) as stream:
                packets = list(_packets(stream, segment))  # This refuses a segment that is cut short.
                for frame in _decoded(stream, packets):
                    add(frame)


def _share_headers(segments: Sequence[Path]) -> bool:
    """Returns whether one header serves all segments. Raises InputError if their sizes differ."""
    sizes = set()
    headers = set()
    for segment in segments:
        with _segment(segment) as stream:
            sizes.add((stream.width, stream.height))
            headers.add(stream.codec_context.extradata)
        if len(sizes) > 1:
            raise refusal(segment, f"its size differs from that of {display_name(segments[0])}")
    return len(headers) == 1


def _copy(path: Path, segments: Sequence[Path], rate: Fraction) -> None:
    def packets() -> Iterator["av.Packet[av.VideoStream]"]:
        for segment in segments:
            with _segment(segment) as source:
                yield from _packets(source, segment)

    with _output(path) as container:
        with _segment(segments[0]) as first:
            stream = container.add_stream_from_template(first)
        for index, packet in enumerate(packets()):
            packet.stream = stream
            packet.time_base = 1 / rate
            packet.pts = index
            packet.dts = index
            packet.duration = 1
            container.mux(packet)


def _packets(stream: av.VideoStream, path: Path) -> Iterator["av.Packet[av.VideoStream]"]:
    """Yields a segment's packets, and then raises InputError if it has fewer than its header says."""
    assert isinstance(stream.container, av.container.InputContainer)
    missing = stream.frames
    for packet in stream.container.demux(stream):
        if _holds_frame(packet):
            missing -= 1
            yield packet
    if missing:
        raise refusal(path, "the segment is cut short")


@contextmanager
def _segment(path: Path) -> Iterator[av.VideoStream]:
    try:
        with av.open(str(path.absolute()), format="mp4") as container:
            if not container.streams.video:
                raise refusal(path, "the segment has no video")
            yield container.streams.video[0]
    except av.FFmpegError as error:
        raise refusal(path, f"cannot read the segment: {error.strerror}") from None


@contextmanager
def _output(path: Path) -> Iterator[OutputContainer]:
    with _as_os_errors():
        container = av.open(str(path.absolute()), "w", format="mp4", options={"movflags": "+faststart"})
        try:
            yield container
        except BaseException:
            # Closing rewrites the whole file to put the index first, unless the file is gone.
            with suppress(OSError):
                if path.is_file():
                    path.unlink()
            with suppress(av.FFmpegError):
                container.close()
            raise
        container.close()


@contextmanager
def _as_os_errors() -> Iterator[None]:
    try:
        yield
    except av.FFmpegError as error:
        raise OSError(error.errno, error.strerror) from error
