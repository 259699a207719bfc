"""The gathering that `center` and `align` use."""

from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.columns.columns import Columns
from gpuphong.maths.periodic import box_fractions, cells_to_nearest_image, is_skewed
from gpuphong.maths.vectors import transformed
from gpuphong.transformations.gathering.few import Sighting, sighting_of
from gpuphong.transformations.gathering.filling import filled_edges
from gpuphong.transformations.gathering.selected import SelectedMolecules, Selection, circular_mean
from gpuphong.transformations.transformation import Moment
from gpuphong.transformations.unwrap import MoleculeFinder, WholeMolecules

_MOST_FOLLOWED = 32  # molecules; more are a crowd, which is gathered anew in each timestep
_MOST_REMEMBERED = 64  # molecules of a crowd, by which its jumps are found
_MOST_STRAYS = 0.1  # the share of a crowd that may change its image without that being a jump


class _Arrangement(NamedTuple):
    """Where some selected molecules were put in one timestep. Only the offsets between them count."""

    keys: Array
    fractions: Array  # (m, 3)
    edges: Array
    is_crowd: bool

    def offsets_by_key(self) -> dict[int, Array]:
        return dict(zip(self.keys.tolist(), self.fractions @ self.edges, strict=True))


_NO_ARRANGEMENT = _Arrangement(np.empty(0, int), np.empty((0, 3)), np.eye(3), is_crowd=False)


class NearestGathering:
    """Brings the selected molecules together, and puts every other at its image that is nearest to them.

    Along the edges that the selection fills in the first timestep, all molecules are wrapped into the box.
    A timestep's images may follow from those of the timesteps between it and the first. It reads those if it
    has not met them, so the result is the same in any order.
    """

    def __init__(self, finder: MoleculeFinder, selection: Selection, first: Columns) -> None:
        self._finder = finder
        self._selection = selection
        self._arrangements: dict[int, _Arrangement] = {}  # by the timestep's position
        selected = self._selected_in(first)
        self.is_filled = filled_edges(selected) if selected else np.zeros(3, bool)

    def _selected_in(self, columns: Columns | None) -> SelectedMolecules | None:
        whole = self._finder.whole(columns.timestep) if columns else None
        return SelectedMolecules.of(whole, self._selection(columns)) if columns and whole else None

    def _is_crowd(self, selected: SelectedMolecules) -> bool:
        return bool(self.is_filled.any()) or len(selected.numbers) > _MOST_FOLLOWED

    def cells(self, whole: WholeMolecules, moment: Moment) -> Array | None:
        selected = SelectedMolecules.of(whole, self._selection(moment.original()))
        if selected is None:
            return None
        middles = whole.molecules.middles(whole.fractions)
        if self._is_crowd(selected):
            own_cells = self._cells_of_crowd(selected, middles[:, selected.numbers])
            arrangement = _arrangement_of_crowd(selected, own_cells)
        else:
            arrangement = self._followed(sighting_of(selected), moment)
            own_cells = _cells_of_few(selected, arrangement)
        if moment.position is not None:
            self._arrangements[moment.position] = arrangement
        cells = self._cells_around(self._middle(selected, own_cells), middles, whole)
        cells[:, selected.numbers] = own_cells
        return cells

    def _cells_of_crowd(self, selected: SelectedMolecules, whole_middles: Array) -> Array:
        """Goes by whole molecules, so that a bilayer's head groups are not gathered around the water."""
        whole = selected.whole
        rough_middle = self._with_box_middle(circular_mean(whole_middles, selected.weights), whole)
        return self._cells_around(rough_middle, whole_middles, whole)

    def _middle(self, selected: SelectedMolecules, own_cells: Array) -> Array:
        middle = np.average(selected.middles - own_cells, axis=1, weights=selected.weights)[:, None]
        return self._with_box_middle(middle, selected.whole)

    def _with_box_middle(self, fractions: Array, whole: WholeMolecules) -> Array:
        """Replaces (3, 1) fractions by those of the box's middle, along the filled edges."""
        if not self.is_filled.any():
            return fractions
        box = whole.box
        of_box = box_fractions(box.origin[None].astype(np.float64), box.vectors).T + 0.5
        return np.where(self.is_filled[:, None], of_box, fractions)

    def _cells_around(self, middle: Array, fractions: Array, whole: WholeMolecules) -> Array:
        """Returns by how many cells (3, m) fractions lie from their images that are nearest to `middle`."""
        edges = whole.box.vectors
        if self.is_filled.any() or not is_skewed(edges):  # what fills the box keeps the box's shape
            return np.asarray(np.rint(fractions - middle))
        offsets = transformed(edges.T, (fractions - middle).T)
        return cells_to_nearest_image(offsets, edges, whole.timestep.periodic).T

    def _followed(self, sighting: Sighting, moment: Moment) -> _Arrangement:
        """Goes back towards the first timestep until the images there are certain, and then forward again."""
        position = moment.position or 0
        pending = [(position, sighting)]
        earlier = _NO_ARRANGEMENT
        while position and pending[-1][1].needs_history:
            position += -1 if position > 0 else 1
            if position in self._arrangements:
                earlier = self._arrangements[position]
                break
            selected = self._selected_in(moment.original_at(position))
            if selected is None or self._is_crowd(selected):
                break
            pending.append((position, sighting_of(selected)))
        for position, sighting in reversed(pending):
            offsets = sighting.offsets({} if earlier.is_crowd else earlier.offsets_by_key())
            fractions = box_fractions(offsets, sighting.edges)
            earlier = _Arrangement(sighting.keys, fractions, sighting.edges, is_crowd=False)
            if moment.position is not None:
                self._arrangements[position] = earlier
        return earlier

    def jumps_between(self, position: int, other_position: int) -> bool:
        one = self._arrangements.get(position, _NO_ARRANGEMENT)
        other = self._arrangements.get(other_position, _NO_ARRANGEMENT)
        if len(one.keys) < 2:
            return False
        _, rows, other_rows = np.intersect1d(one.keys, other.keys, return_indices=True)
        if len(rows) < 2:
            return False
        moves = (one.fractions[rows] - other.fractions[other_rows]) * ~self.is_filled
        _, counts = np.unique(np.rint(moves - moves[0]).astype(int), axis=0, return_counts=True)
        stray_share = 1 - counts.max() / len(rows)
        return bool(stray_share > (_MOST_STRAYS if one.is_crowd else 0))


def _cells_of_few(selected: SelectedMolecules, arrangement: _Arrangement) -> Array:
    root_middle = selected.middles[:, [selected.weights.argmax()]]
    wanted = root_middle - np.rint(root_middle) + arrangement.fractions.T
    is_periodic = np.array(selected.whole.timestep.periodic)[:, None]
    return np.asarray(np.rint(selected.middles - wanted) * is_periodic)


def _arrangement_of_crowd(selected: SelectedMolecules, own_cells: Array) -> _Arrangement:
    stride = len(selected.numbers) // _MOST_REMEMBERED + 1
    fractions = (selected.middles - own_cells)[:, ::stride].T.astype(np.float32)
    return _Arrangement(
        selected.keys()[::stride].copy(), fractions, selected.whole.box.vectors, is_crowd=True
    )
