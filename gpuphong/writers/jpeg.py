"""JPEG, with colour at full resolution: subsampling would smear the edges of small spheres."""

from contextlib import AbstractContextManager
from pathlib import Path

from PIL import features

from gpuphong.writers.assembled import pillow_encoder
from gpuphong.writers.formats import AddPixels

if not features.check("jpg"):
    raise ImportError("this Pillow was built without JPEG")


def picture_encoder(path: Path, height: int) -> AbstractContextManager[AddPixels]:
    return pillow_encoder(path, height, "JPEG", quality=95, subsampling="4:4:4")
