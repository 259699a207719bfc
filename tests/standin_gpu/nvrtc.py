"""Compile a kernel as CuPy's RawModule would, for any architecture and with no device."""

import io
from collections.abc import Sequence
from typing import Literal
from unittest import mock


def compile_kernel(
    source: str, options: Sequence[str] = (), arch: int | str = 86, kind: Literal["cubin", "ptx"] = "cubin"
) -> tuple[bytes, str]:
    """Returns the binary and the log, which for a cubin has ptxas's registers and spills.

    `arch` is such as 86 or "sm_86".
    """
    from cupy._core.core import assemble_cupy_compiler_options
    from cupy.cuda import compiler

    number = str(arch).rpartition("_")[2]
    target = f"-arch=sm_{number}" if kind == "cubin" else f"-arch=compute_{number}"
    all_options = (*assemble_cupy_compiler_options((*options, "--ptxas-options=-v")), "-ftz=true")
    log = io.StringIO()
    # CuPy would ask the device for its architecture.
    with mock.patch.object(compiler, "_get_arch_for_options_for_nvrtc", return_value=(target, kind)):
        binary = compiler.compile_using_nvrtc(source, all_options, log_stream=log)[0]
    return binary.rstrip(b"\0") if kind == "ptx" else binary, log.getvalue().replace("\0", "")
