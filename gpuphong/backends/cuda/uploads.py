"""Uploading tables, without sending the same one again and again."""

from typing import NamedTuple

from gpuphong.aliases import Array
from gpuphong.backends.cuda.cupy_types import DeviceArray
from gpuphong.backends.cuda.device import Device

# These are often the very same arrays as in the last timestep or job.
_LASTING = ("attributes", "radii", "sample_points")


class _Upload(NamedTuple):
    table: Array
    on_device: DeviceArray


class Uploader:
    def __init__(self, device: Device) -> None:
        self._device = device
        self._last: dict[str, _Upload] = {}

    def upload(self, name: str, table: Array) -> DeviceArray:
        if name not in _LASTING:
            return self._device.upload(table)
        if name not in self._last or self._last[name].table is not table:
            self._last[name] = _Upload(table, self._device.upload(table))
        return self._last[name].on_device
