"""The steps of `unwrap`, `center` and `align`. Each option includes the steps of those before it."""

from collections.abc import Sequence

import numpy as np

from gpuphong.aliases import Array
from gpuphong.columns.columns import ColumnContext, Columns
from gpuphong.columns.selecting import selected, selection_inputs, suggestion
from gpuphong.errors import FieldError, quoted, warn
from gpuphong.maths.vectors import unit
from gpuphong.scene.particles import Particles
from gpuphong.timesteps.inputs import STRUCTURE_RANGES
from gpuphong.transformations.align import Align
from gpuphong.transformations.center import Center
from gpuphong.transformations.gathering.first_rules import FirstRulesGathering
from gpuphong.transformations.gathering.nearest import NearestGathering
from gpuphong.transformations.pipeline import applied
from gpuphong.transformations.transformation import Rules, Transformation
from gpuphong.transformations.unwrap import Gathering, MoleculeFinder, Unwrap, warn_if_idle


def holding_steps(layers: Sequence[Particles], first: Columns, rules: Rules) -> list[Transformation]:
    options = layers[0]
    _check_selections(first, options)
    finder = MoleculeFinder(first)
    if options.unwrap:
        warn_if_idle(finder)
    centered = options.center or options.align
    if not centered:
        return [Unwrap(finder)]

    def selection(columns: Columns) -> Array:
        return selected(columns, centered, "center" if options.center else "align")

    gathering: Gathering
    if rules == Rules.FIRST:
        gathering = FirstRulesGathering(selection)
        is_filled = np.zeros(3, bool)
    else:
        gathering = NearestGathering(finder, selection, first)
        is_filled = gathering.is_filled
    cannot_rotate = options.align == centered and is_filled.any()
    if cannot_rotate:
        cause = "fills the box, so no rotation fits it"
        _warn(first, f"align: {quoted(centered)} {cause}; {_what_is_left(is_filled)}")
    elif is_filled.all():
        _warn(first, f"center has no effect but to unwrap, since {quoted(centered)} fills the box")

    is_aligned = bool(options.align) and not cannot_rotate  # the fit then holds it in place
    center = Center(selection, first, is_filled, follows_box=is_aligned or rules == Rules.FIRST)
    steps = [Unwrap(finder, gathering), center]
    if options.align and is_aligned:
        arrows = [layer.arrows for layer in layers if layer.arrows]
        axis = None if options.align_axis is None else unit(options.align_axis)
        steps.append(Align(options.align, first, applied(steps, first), arrows, axis))
    return steps


def _what_is_left(is_filled: Array) -> str:
    return "molecules are only made whole" if is_filled.all() else "it is only centred"


def _warn(first: Columns, message: str) -> None:
    warn(f"{first.file}: {message}")


def _check_selections(first: Columns, options: Particles) -> None:
    for option, text in {"center": options.center, "align": options.align}.items():
        if text and first.count and not selected(first, text, option).any():
            cause = f"{quoted(text)} matches no particle{suggestion(first, text)}"
            raise FieldError(cause, (option,), first.file)


def context_for_selections(first: Columns, options: Particles) -> ColumnContext:
    """Fixes the secondary structure, if a selection reads it, so that every timestep fits the same atoms."""
    texts = filter(None, (options.center, options.align))
    if not any(STRUCTURE_RANGES in selection_inputs(first, text) for text in texts):
        return first.context._replace(is_final=True)
    from gpuphong.analysis.secondary_structure import SecondaryStructure

    whole = applied([Unwrap(MoleculeFinder(first))], first)
    return first.context._replace(secondary_structure=SecondaryStructure.of(whole, first.file), is_final=True)
