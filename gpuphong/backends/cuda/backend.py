"""The CUDA backend, which brings geometries and positions onto one GPU."""

from functools import partial

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.binding import TABLE_NAMES, LoadedGeometry, geometry_tables
from gpuphong.backends.cuda import program
from gpuphong.backends.cuda.build import build_bvh
from gpuphong.backends.cuda.cupy_types import DeviceArray
from gpuphong.backends.cuda.device import open_device
from gpuphong.backends.cuda.engine import CudaEngine
from gpuphong.backends.cuda.points import DevicePoints, pack_spheres
from gpuphong.backends.cuda.probe import probe
from gpuphong.backends.cuda.uploads import Uploader
from gpuphong.maths.statistics import sample_of
from gpuphong.packing.deferred_spheres import DeferredSpheres
from gpuphong.packing.geometry import Geometry


class CudaBackend:
    name = "cuda"

    def __init__(self, device: int) -> None:
        self.description = f"GPU {device}, {probe(device)}"
        self._device = open_device(device)
        self._uploader = Uploader(self._device)

    def load(self, geometry: Geometry) -> CudaEngine:
        device = self._device
        with device.current(), device.uploads:
            tables = {
                name: self._load_table(name, table) for name, table in geometry_tables(geometry).items()
            }
            parts = device.upload(geometry.parts)
            bvhs = {}
            for primitives in geometry.sets_with_bvh():
                if primitives.is_occluders:
                    table = device.upload(primitives.table)
                else:
                    table = tables[TABLE_NAMES[primitives.kind]]
                if bvh := build_bvh(device, primitives, table):
                    bvhs[primitives] = bvh
        loaded = LoadedGeometry(geometry, tables, parts, bvhs, program.address_of)
        return CudaEngine(device, self._uploader, loaded)

    def _load_table(self, name: str, table: Array | DeferredSpheres) -> DeviceArray:
        if isinstance(table, DeferredSpheres):
            return pack_spheres(self._device, table, self._uploader.upload("radii", table.radii.packed))
        return self._uploader.upload(name, table)

    def kept_on_device(self, positions: Array | DeviceArray) -> DevicePoints | None:
        """Copies (N, 3) real numbers to this GPU, from NumPy or from CuPy on this GPU. Else returns None."""
        device = self._device
        is_on_host = type(positions) is np.ndarray
        if not is_on_host and not device.owns(positions):
            return None
        is_real = positions.dtype in (np.float32, np.float64)
        if positions.shape[1:] != (3,) or not len(positions) or not is_real:
            return None
        upload_radii = partial(self._uploader.upload, "radii")
        if not is_on_host:
            return DevicePoints(device, self._copy_on_device(positions), upload_radii)
        with device.current():
            copy = device.upload(positions).view(positions.dtype).reshape(-1, 3)
        sample = np.sort(sample_of(positions), axis=0)
        median = sample[len(sample) // 2].astype(np.float64)
        return DevicePoints(device, copy, upload_radii, median)

    def _copy_on_device(self, positions: DeviceArray) -> DeviceArray:
        """Copies an array as the caller's stream leaves it, and waits, so that the caller may change it."""
        device = self._device
        with device.current() as cupy:
            source = positions if positions.flags.forc else cupy.ascontiguousarray(positions)
            device.uploads.wait_event(cupy.cuda.get_current_stream().record())
            with device.uploads:
                copy = cupy.empty(source.shape, source.dtype, order="C" if source.flags.c_contiguous else "F")
                copy.data.copy_from_device_async(source.data, source.nbytes, device.uploads)
            device.wait_for(device.uploads.record())
        return copy
