"""The kernels on an NVIDIA GPU, through CuPy."""

from gpuphong.backends.cuda.backend import CudaBackend
from gpuphong.backends.cuda.probe import device_count

__all__ = ["CudaBackend", "device_count"]
