"""The changes that each timestep goes through before it is drawn, whatever its source.

A change takes a timestep and returns one. A new one is a function here and an entry in `_CHANGES`.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import FieldError, quoted
from gpuphong.maths.vectors import unit
from gpuphong.particles.arrows import ArrowSize
from gpuphong.particles.attributes import categories, species_masks
from gpuphong.particles.selecting import offer, selected, water_in
from gpuphong.particles.sizes import Scale
from gpuphong.scene.particles import Particles, Slice
from gpuphong.scene.selection import GROUPS
from gpuphong.timesteps.timestep import Timestep

if TYPE_CHECKING:
    from gpuphong.particles.folding import Folding

_ABOUT_CHAINS = re.compile(r"(?i)\b(structure|sequence)\b")


@dataclass
class Findings:
    """What the timesteps so far have settled for all that follow. `name` is the file's, for messages."""

    name: str
    scale: Scale | None = None
    slice_point: Sequence[float] | None = None
    matched: frozenset[tuple[str, str]] = frozenset()  # the options' keys that found particles
    offers: Mapping[tuple[str, str], str] = field(default_factory=dict)  # what the file has in their place
    doubts: frozenset[str] = frozenset()
    folding: "Folding | None" = None
    arrow_size: ArrowSize | None = None
    is_settled: bool = False  # the survey is over

    def messages(self) -> list[str]:
        unmatched = (each for each in self.offers if each not in self.matched)
        missed = [
            f"{option}: {quoted(key)} matches no particle{self.offers[option, key]}"
            for option, key in unmatched
        ]
        return missed + sorted(self.doubts)

    def picked(self, timestep: Timestep, option: str, selection: str) -> Array:
        """(N,) bool. It is noted whether the selection has ever matched."""
        picked = selected(timestep, selection, option, self.name)
        if picked.any():
            self.matched |= {(option, selection)}
        elif len(picked) and (option, selection) not in self.offers:
            self.offers = {**self.offers, (option, selection): offer(timestep, selection)}
        return picked


def _keeping(timestep: Timestep, kept: Array) -> Timestep:
    """Hidden particles keep their rows, and so their ids."""
    return replace(timestep, drawn=kept if timestep.drawn is None else timestep.drawn & kept)


def _fold(timestep: Timestep, options: Particles, findings: Findings) -> Timestep:
    """Adds the columns that describe chains, if anything asks for them. A cartoon leaves out water."""
    asked = (options.color_by, options.show, options.color_only, options.fit, options.follow, *options.hide)
    if options.style != "cartoon" and not any(_ABOUT_CHAINS.search(each or "") for each in asked):
        return timestep
    from gpuphong.particles.folding import Folding
    from gpuphong.particles.polymers import with_structure

    if not findings.folding or not findings.folding.fits(timestep):
        findings.folding = Folding.of(timestep, findings.name)
    elif not findings.is_settled:
        findings.folding = findings.folding.with_vote(timestep, findings.name)
    if not findings.folding:
        if options.style == "cartoon":
            findings.doubts |= {"style: it has no chain of amino acids or nucleotides to draw as a cartoon"}
        return timestep
    timestep = replace(
        timestep, columns=with_structure(timestep, findings.folding.polymers, findings.folding.states)
    )
    return _keeping(timestep, ~water_in(timestep, findings.name)) if options.style == "cartoon" else timestep


def _show(timestep: Timestep, options: Particles, findings: Findings) -> Timestep:
    return _keeping(timestep, findings.picked(timestep, "show", options.show)) if options.show else timestep


def _hide(timestep: Timestep, options: Particles, findings: Findings) -> Timestep:
    """A word is a type or an element before it is anything else."""
    masks = species_masks(timestep, options.hide)
    for key in options.hide:
        named = _residue_or_chain(timestep, key)
        if key in masks and named and (named[1] & ~masks[key]).any():
            other = quoted(f"{named[0]} {key}")
            findings.doubts |= {f"hide: {quoted(key)} is taken as an element or type, and not as {other}"}
        if key.lower() == "water":
            masks[key] = masks.get(key, False) | water_in(timestep, findings.name)
        elif key not in masks and not _is_word(key):
            try:
                masks[key] = findings.picked(timestep, "hide", key)
            except FieldError as error:  # it may be the name of a type that comes later
                findings.offers = {
                    **findings.offers,
                    ("hide", key): f"; {error.cause}",
                }
        elif key not in masks and named:
            masks[key] = named[1]
        if key in masks and masks[key].any():
            findings.matched |= {("hide", key)}
            timestep = _keeping(timestep, ~masks[key])
        elif ("hide", key) not in findings.offers:
            findings.offers = {**findings.offers, ("hide", key): offer(timestep, None)}
    return timestep


def _is_word(key: str) -> bool:
    return key.lower() not in GROUPS and not re.search(r"[\s<>=]", key)


def _residue_or_chain(timestep: Timestep, key: str) -> tuple[str, Array] | None:
    for word, column in (("resname", "residue"), ("chain", "chain")) if _is_word(key) else ():
        if (found := categories(timestep, column)) and key in found.present():
            return word, found.is_any_of([key])
    return None


def _cut_open(timestep: Timestep, options: Particles, findings: Findings) -> Timestep:
    plane, positions = options.slice, timestep.positions
    shown = True if timestep.drawn is None else timestep.drawn
    if not isinstance(plane, Slice) or not np.any(shown):
        return timestep
    findings.slice_point = point = (
        findings.slice_point
        or plane.point
        or [float(axis.mean(dtype=np.float64, where=shown)) for axis in positions.T]
    )
    height = np.zeros(len(positions))
    for axis, weight in enumerate(unit(plane.normal)):
        if weight:
            height += (positions[:, axis] - np.float64(point[axis])) * weight
    return _keeping(timestep, height <= 0)


_CHANGES = (_fold, _show, _hide, _cut_open)


def changed(timestep: Timestep, options: Particles, findings: Findings) -> Timestep:
    """The timestep, which has particles, after every change in turn. They add to the `findings`."""
    for change in _CHANGES:
        timestep = change(timestep, options, findings)
    return timestep
