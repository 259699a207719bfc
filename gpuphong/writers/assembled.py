"""Joining bands into one picture, for the formats that Pillow encodes and so needs whole."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from PIL import Image

from gpuphong.writers.formats import AddPixels, Pixels


@contextmanager
def pillow_encoder(path: Path, height: int, format_name: str, **options: object) -> Iterator[AddPixels]:
    """Yields a function that takes bands from the top down. Pillow then saves them with `options`."""
    picture = Image.Image()
    top = 0

    def add(band: Pixels) -> None:
        nonlocal picture, top
        part = Image.fromarray(band)
        if top == 0:
            picture = Image.new(part.mode, (part.width, height))
        picture.paste(part, (0, top))
        top += part.height

    yield add
    # Given a real file, Pillow's JPEG encoder takes a short write on a full disk for a whole one.
    encoded = io.BytesIO()
    picture.save(encoded, format_name, **options)
    path.write_bytes(encoded.getbuffer())
