"""Gathering a few molecules, such as a protein and its ligand, without letting their images flip.

Molecules that touch are put together. One that touches none keeps the image that it had in the timestep
before, even when another becomes a little nearer.
"""

from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.neighbours import any_within
from gpuphong.maths.periodic import box_fractions, nearest_image
from gpuphong.transformations.gathering.selected import SelectedMolecules

_CONTACT = 0.1  # of the box's shortest periodic edge
# A kept image may be farther than the nearest by this share of the way between the two. So a molecule that
# moves straight across the box changes its image at 0.8 of the way.
_MOST_DETOUR = 0.6
_MOST_SAMPLED = 400  # particles of a molecule, to find a contact


class Link(NamedTuple):
    """How one molecule hangs on another, which comes earlier in the order of links."""

    molecule: int  # its index among the selected ones
    parent: int
    offset: Array  # from the parent's middle to the nearest image of this one's
    is_touching: bool


class Sighting(NamedTuple):
    """What one timestep by itself says about the selected molecules. The heaviest is their root."""

    keys: Array
    root: int
    links: list[Link]
    edges: Array
    periodic: tuple[bool, ...]

    @property
    def needs_history(self) -> bool:
        return not all(link.is_touching for link in self.links)

    def offsets(self, earlier: dict[int, Array]) -> Array:
        """Returns the molecules' (m, 3) offsets from their root. `earlier` has the last ones, by key."""
        offsets = np.zeros((len(self.keys), 3))
        keys = self.keys.tolist()
        placed = [self.root]
        longest_edge = np.linalg.norm(self.edges, axis=1).max()
        for molecule, parent, offset, is_touching in self.links:
            offsets[molecule] = offsets[parent] + offset
            if not is_touching and keys[molecule] in earlier and keys[self.root] in earlier:
                expected = earlier[keys[molecule]] - earlier[keys[self.root]]
                kept = expected + nearest_image(offsets[molecule] - expected, self.edges, self.periodic)
                distance = np.linalg.norm(offsets[placed] - kept, axis=1).min()
                between_images = min(np.linalg.norm(kept - offsets[molecule]), longest_edge)
                if distance < np.linalg.norm(offset) + _MOST_DETOUR * between_images:
                    offsets[molecule] = kept
            placed.append(molecule)
        return offsets


def sighting_of(selected: SelectedMolecules) -> Sighting:
    """Joins the molecules by a minimum spanning tree of their middles' nearest images."""
    edges = selected.whole.box.vectors
    periodic = selected.whole.timestep.periodic
    root = int(selected.weights.argmax())
    if len(selected.numbers) == 1:
        return Sighting(np.zeros(1, int), root, [], edges, periodic)

    samples = _samples(selected)
    middles = selected.middles.T @ edges
    middles += _across_open_faces(np.array([sample.mean(axis=0) for sample in samples]) - middles, selected)
    offsets = nearest_image(middles[None] - middles[:, None], edges, periodic)  # from each row to each column
    distances = np.linalg.norm(offsets, axis=2)
    contact = _CONTACT * _shortest_edge(edges, periodic)
    is_placed = np.arange(len(middles)) == root
    links = []
    while not is_placed.all():
        open_distances = np.where(is_placed[:, None] & ~is_placed, distances, np.inf)
        parent, molecule = map(int, np.unravel_index(open_distances.argmin(), distances.shape))
        offset = offsets[parent, molecule]
        moved = samples[molecule] - middles[molecule] + offset
        links.append(
            Link(molecule, parent, offset, any_within(samples[parent] - middles[parent], moved, contact))
        )
        is_placed[molecule] = True
    return Sighting(selected.keys(), root, links, edges, periodic)


def _samples(selected: SelectedMolecules) -> list[Array]:
    """Returns the positions of some selected particles of each molecule."""
    labels = selected.whole.molecules.labels[selected.particles]
    by_molecule = (selected.particles[labels == number] for number in selected.numbers)
    return [selected.whole.points(own[:: len(own) // _MOST_SAMPLED + 1]) for own in by_molecule]


def _across_open_faces(vectors: Array, selected: SelectedMolecules) -> Array:
    """Returns the parts of vectors that lie along no periodic edge, and which fractions therefore lack."""
    edges = selected.whole.box.vectors
    return np.asarray(vectors - box_fractions(vectors, edges, selected.whole.timestep.periodic) @ edges)


def _shortest_edge(edges: Array, periodic: tuple[bool, ...]) -> float:
    lengths = np.linalg.norm(edges, axis=1)
    return float(lengths.min(where=np.array(periodic) & (lengths > 0), initial=np.inf))
