"""A rendered picture."""

import os
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from gpuphong.aliases import Array
from gpuphong.options.kinds import expected
from gpuphong.packing.geometry import Geometry
from gpuphong.packing.layout import Output
from gpuphong.picture.shot import Shot, output_for
from gpuphong.picture.tracer import Tracer
from gpuphong.writers.checks import check_writable
from gpuphong.writers.writing import encode_png, write_picture


class Frame:
    """A picture. It shows itself in a notebook, and `np.asarray` gives its pixels."""

    def __init__(self, tracer: Tracer, geometry: Geometry, shot: Shot, pixels: Any) -> None:
        self._tracer = tracer
        self._geometry = geometry
        self._shot = shot
        self._pixels = pixels  # a NumPy or a CuPy array

    def _traced_as(self, output: Output) -> Array:
        return self._tracer.start(self._geometry, self._shot._replace(output=output))()

    @cached_property
    def pixels(self) -> Array:
        """The picture as (H, W, 3) uint8, or (H, W, 4) with a transparent background."""
        return np.asarray(self._pixels if self.device_pixels is None else self._pixels.get())

    @property
    def device_pixels(self) -> Any:
        """The pixels as a CuPy array if the frame was rendered with `on_device=True`, or else None."""
        return None if isinstance(self._pixels, np.ndarray) else self._pixels

    @cached_property
    def values(self) -> Array:
        """What a .npy file gets: linear light, unclamped, in float32, or the render pass's own numbers.

        It is traced when first asked for.
        """
        return self._traced_as(Output.FLOATS)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes .png, .jpg, .webp or .npy, whole or not at all."""
        if not isinstance(path, str | os.PathLike):
            raise expected("a path", path)
        height, width, channels = self.pixels.shape
        check_writable(Path(path), film=False, size=(width, height), alpha=channels == 4)
        output = output_for(Path(path), self._shot.look.bit_depth)
        write_picture(Path(path), self.pixels if output == Output.BYTES else self._traced_as(output))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self.pixels, dtype, copy=copy)

    def _repr_png_(self) -> bytes:
        return encode_png(self.pixels)

    def __repr__(self) -> str:
        return "<gpuphong.Frame {}x{}>".format(*self._shot.size)
