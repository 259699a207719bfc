"""Species: the elements and types by which options such as `radii` and `hide` name particles."""

from collections.abc import Collection, Iterable

from gpuphong.aliases import Array
from gpuphong.columns.columns import Columns
from gpuphong.timesteps.inputs import Inputs

_SPECIES_COLUMNS = ("element", "type")


def label_for(key: str, column: str, labels: Collection[str]) -> str | None:
    """Returns the label that a user's key stands for. An element's symbol may be in any letter case."""
    if key in labels:
        return key
    if column == "element" and key.capitalize() in labels:
        return key.capitalize()
    return None


def species_inputs(columns: Columns) -> Inputs:
    return columns.inputs_of(*_SPECIES_COLUMNS)


def species_masks(columns: Columns, keys: Iterable[str] | None) -> dict[str, Array]:
    """Returns (N,) booleans for each key that names an element or a type of this timestep; elements first."""
    names = tuple(keys or ())
    if not names:
        return {}
    return columns.results.get(
        (species_masks, names), lambda: species_inputs(columns), lambda: _masks(columns, names)
    )


def _masks(columns: Columns, keys: tuple[str, ...]) -> dict[str, Array]:
    masks: dict[str, Array] = {}
    for column in _SPECIES_COLUMNS:
        categories = columns.categories(column)
        if categories is None:
            continue
        present = categories.present()
        for key in keys:
            label = label_for(key, column, present)
            if label is not None:
                masks[key] = masks.get(key, False) | categories.is_any_of([label])
    return masks
