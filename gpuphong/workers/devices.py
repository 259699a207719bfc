"""Choosing which of this machine's backends and GPUs a render uses."""

import operator
import re
from collections.abc import Iterable, Sequence

from gpuphong.backends import Choice, choose_backend, requested_backend
from gpuphong.errors import BackendError, FieldError, quoted, warn

Devices = int | str | Sequence[int]
_NUMBER_LIST = r"\s*[0-9]{1,6}\s*(,\s*[0-9]{1,6}\s*)*"


def device_numbers(device: Devices) -> list[int] | None:
    """Returns each GPU's number once, in the order given, or None for "all"."""
    if isinstance(device, str) and device.strip().lower() == "all":
        return None
    numbers = _numbers_in(device)
    if not numbers or min(numbers) < 0:
        cause = f'expected a GPU\'s number, a list such as "0,1", or "all", found {quoted(device)}'
        raise FieldError(cause, ("device",))
    return list(dict.fromkeys(numbers))


def _numbers_in(device: Devices) -> list[int]:
    """Returns the whole numbers that the value gives, or an empty list if it holds anything else."""
    if isinstance(device, str):
        if not re.fullmatch(_NUMBER_LIST, device):
            return []
        return [int(word) for word in device.split(",")]
    values = device if isinstance(device, Iterable) else [device]
    try:
        return [operator.index(value) for value in values]
    except TypeError:
        return []


def _every_gpu() -> list[int]:
    from gpuphong.backends.cuda.availability import device_count

    try:
        return list(range(device_count()))
    except BackendError:
        return [0]  # opening it gives the cause


def choose_backends(name: str | None, device: Devices) -> list[Choice]:
    """Returns every GPU that was asked for and works, or else one backend for the CPU."""
    name = requested_backend(name)
    numbers = device_numbers(device)
    if name not in ("auto", "cuda", "gpu"):
        return [choose_backend(name)]
    if numbers is None:
        numbers = _every_gpu()
    choices = [choose_backend(name, number) for number in numbers]
    if numbers != [0]:  # the default asks for no GPU in particular
        causes = [choice.passed_over["cuda"] for choice in choices if "cuda" in choice.passed_over]
        for cause in dict.fromkeys(causes):
            warn(f"a GPU that was asked for is left out: {cause}")
    gpus = [choice for choice in choices if choice.backend.name == "cuda"]
    return gpus or choices[:1]
