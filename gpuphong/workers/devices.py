"""Which of this machine's backends and GPUs a render uses."""

import operator
import re
import warnings
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from gpuphong.backends import Choice, choose_backend, requested_backend
from gpuphong.errors import BackendError, FieldError, GpuphongWarning, quoted

Devices = int | str | Sequence[int]


def device_numbers(device: Devices) -> list[int] | None:
    """Each once, in the order given; None for "all"."""
    if isinstance(device, str):
        if device.strip().lower() == "all":
            return None
        if re.fullmatch(r"\s*[0-9]{1,6}\s*(,\s*[0-9]{1,6}\s*)*", device):
            return list(dict.fromkeys(map(int, device.split(","))))
    else:
        given: Any = device
        with suppress(TypeError):
            numbers = [operator.index(each) for each in (given if isinstance(given, Iterable) else [given])]
            if numbers and min(numbers) >= 0:
                return list(dict.fromkeys(numbers))
    raise FieldError(
        f'expected a GPU\'s number, a list such as "0,1", or "all", found {quoted(device)}', ("device",)
    )


def _every_gpu() -> list[int]:
    from gpuphong.backends.cuda import device_count

    with suppress(BackendError):
        return list(range(device_count()))
    return [0]  # opening it gives the cause


def choose_backends(name: str | None, device: Devices) -> list[Choice]:
    """Every GPU that was asked for and works, or else one backend for the CPU."""
    name, numbers = requested_backend(name), device_numbers(device)
    if name not in ("auto", "cuda", "gpu"):
        return [choose_backend(name)]
    numbers = numbers or _every_gpu()
    choices = [choose_backend(name, number) for number in numbers]
    if numbers != [0]:  # the default asks for no GPU in particular
        for cause in dict.fromkeys(
            each.passed_over["cuda"] for each in choices if "cuda" in each.passed_over
        ):
            warnings.warn(f"a GPU that was asked for is left out: {cause}", GpuphongWarning, stacklevel=2)
    return [each for each in choices if each.backend.name == "cuda"] or choices[:1]
