"""Telling along which edges of the box a selection has no middle, as a bilayer has none in its plane."""

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.spacing import spacing
from gpuphong.maths.periodic import fraction_matrix
from gpuphong.transformations.gathering.selected import SelectedMolecules, resultants

_FEWEST_MOLECULES = 9
# Molecules that are strewn evenly have a resultant of about 1 / sqrt(n). One of 2.5 times that is rare.
_CHANCE_FACTOR = 2.5
_UNEVEN_RESULTANTS = (0.1, 0.5)  # the limits of the length that counts as uneven
# A gap is a true one if it is wider than the molecules' spacing and than the next gap, by these factors.
_GAP_OVER_SPACING = 1.25
_GAP_OVER_NEXT = 1.5
_NARROWEST_GAP = 0.15  # of the box's width; a membrane is often built with a narrower seam


def filled_edges(selected: SelectedMolecules) -> Array:
    """Returns three booleans: whether the molecules are spread evenly along each edge, and leave no gap."""
    whole = selected.whole
    is_filled = np.zeros(3, bool)
    if len(selected.numbers) < _FEWEST_MOLECULES:
        return is_filled
    middles = whole.molecules.middles(whole.fractions)[:, selected.numbers]
    effective_count = selected.weights.sum() ** 2 / np.square(selected.weights, dtype=float).sum()
    uneven_length = np.clip(_CHANCE_FACTOR / np.sqrt(effective_count), *_UNEVEN_RESULTANTS)
    is_even = np.abs(resultants(middles, selected.weights)) < uneven_length
    if not is_even.any():
        return is_filled

    is_in_selected_molecule = np.isin(whole.molecules.labels, selected.numbers)
    first_particles = np.unique(whole.molecules.labels, return_index=True)[1][selected.numbers]
    edges = whole.box.vectors
    wrapped = whole.points(first_particles) - np.floor(middles).T @ edges
    molecule_spacing = spacing(wrapped) or 0.0
    for edge in np.flatnonzero(is_even):
        width = 1 / np.linalg.norm(fraction_matrix(edges)[edge])
        next_widest, widest = _widest_gaps(whole.fractions[edge, is_in_selected_molecule]) * width
        least_gap = max(
            _GAP_OVER_SPACING * molecule_spacing, _GAP_OVER_NEXT * next_widest, _NARROWEST_GAP * width
        )
        is_filled[edge] = widest < least_gap
    return is_filled


def _widest_gaps(fractions: Array) -> Array:
    """Returns the second widest and the widest gap between points on a circle of length 1."""
    ordered = np.sort(fractions.astype(np.float64) % 1)
    return np.sort(np.diff(ordered, append=ordered[0] + 1))[-2:]
