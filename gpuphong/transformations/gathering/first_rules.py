"""The gathering of films that were begun under the first rules, which must end as they began.

It wraps molecules into the box's own shape, and gathers each timestep by itself.
"""

import numpy as np

from gpuphong.aliases import Array
from gpuphong.transformations.gathering.selected import SelectedMolecules, Selection, circular_mean
from gpuphong.transformations.transformation import Moment
from gpuphong.transformations.unwrap import WholeMolecules


class FirstRulesGathering:
    def __init__(self, selection: Selection) -> None:
        self._selection = selection

    def cells(self, whole: WholeMolecules, moment: Moment) -> Array | None:
        selected = SelectedMolecules.of(whole, self._selection(moment.original()))
        if selected is None:
            return None
        own_cells = np.rint(selected.middles - circular_mean(selected.middles, selected.weights))
        middle = np.average(selected.middles - own_cells, axis=1, weights=selected.weights)[:, None]
        cells: Array = np.rint(whole.molecules.middles(whole.fractions) - middle)
        cells[:, selected.numbers] = own_cells
        return cells

    def jumps_between(self, position: int, other_position: int) -> bool:
        return False
