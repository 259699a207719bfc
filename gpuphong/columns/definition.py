"""How a column that is worked out is declared."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from gpuphong.aliases import Array
from gpuphong.timesteps.inputs import Inputs

if TYPE_CHECKING:
    from gpuphong.columns.columns import Columns


def _always(_: "Columns") -> bool:
    return True


class Definition(NamedTuple):
    """A column that is worked out from a timestep, on demand and at most once.

    `inputs` is all that `work_out` and `is_available` read: fields of the timestep, and other columns, whose
    own inputs then count too. A result is kept for the next frame if none of them has changed.
    """

    name: str
    inputs: Inputs
    work_out: Callable[["Columns"], Array]  # returns (N,) numbers or labels
    is_available: Callable[["Columns"], bool] = _always
    overrides_file: bool = False  # otherwise a file's column of the same name comes first
    has_gaps: bool = False  # it is NaN for the particles that it does not apply to
    is_costly: bool = False  # it is left out where all columns are shown at once
