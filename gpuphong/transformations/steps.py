"""Which transformations the options ask for, and their order. A new one gets its place in `steps_for`."""

from collections.abc import Callable, Sequence

from gpuphong.aliases import Array
from gpuphong.columns.columns import ColumnContext, Columns
from gpuphong.columns.selecting import selected, selection_inputs, suggestion
from gpuphong.errors import FieldError, quoted
from gpuphong.scene.particles import Particles
from gpuphong.timesteps.inputs import STRUCTURE_RANGES
from gpuphong.transformations.pipeline import Pipeline, Read, applied
from gpuphong.transformations.transformation import Transformation


def pipeline_for(
    layers: Sequence[Particles], context: ColumnContext, read: Read, first_index: int, stride: int
) -> Pipeline:
    """Returns the pipeline of layers that share their source, and so their transformations."""
    options = layers[0]
    first = None
    if options.unwrap or options.center or options.align:
        first_timestep = read(first_index)
        assert first_timestep is not None
        context = _context_for_selections(Columns(first_timestep, context), options)
        first = Columns(first_timestep, context)
    return Pipeline(steps_for(layers, first), context, read, stride)


def steps_for(layers: Sequence[Particles], first: Columns | None) -> list[Transformation]:
    """`first` is the first selected timestep, for the steps that refer to it.

    Each step is imported only if it is wanted, since a plain still should not wait for any.
    """
    options = layers[0]
    steps: list[Transformation] = []
    if options.align or options.smooth > 1 or options.interpolate > 1:
        from gpuphong.transformations.orientations import GatherOrientations

        steps.append(GatherOrientations(options.orientation))
    if first is not None:
        from gpuphong.transformations.align import Align
        from gpuphong.transformations.center import Center
        from gpuphong.transformations.unwrap import Unwrap, warn_if_idle

        _check_selections(first, options)
        centered = _centered_selection(options)
        unwrap = Unwrap(first, around=centered)
        if options.unwrap:
            warn_if_idle(unwrap)
        steps.append(unwrap)
        if centered:
            steps.append(Center(centered, first))
        if options.align:
            arrows = [layer.arrows for layer in layers if layer.arrows]
            steps.append(Align(options.align, first, applied(steps, first), arrows))
    if options.smooth > 1:
        from gpuphong.transformations.smooth import Smooth

        steps.append(Smooth(options.smooth))
    if options.interpolate > 1:
        from gpuphong.transformations.interpolate import Interpolate

        steps.append(Interpolate())
    if set(options.repeat) != {1}:
        from gpuphong.transformations.repeat import Repeat

        steps.append(Repeat(options))
    return steps


def _centered_selection(options: Particles) -> Callable[[Columns], Array] | None:
    """Returns the function that marks the particles to keep in the middle. `align` centres too."""
    option = "center" if options.center else "align"
    text = options.center or options.align
    return (lambda columns: selected(columns, text, option)) if text else None


def _check_selections(first: Columns, options: Particles) -> None:
    for option, text in {"center": options.center, "align": options.align}.items():
        if text and first.count and not selected(first, text, option).any():
            cause = f"{quoted(text)} matches no particle{suggestion(first, text)}"
            raise FieldError(cause, (option,), first.file)


def _context_for_selections(first: Columns, options: Particles) -> ColumnContext:
    """Fixes the secondary structure, if a selection reads it, so that every timestep fits the same atoms."""
    texts = filter(None, (options.center, options.align))
    if not any(STRUCTURE_RANGES in selection_inputs(first, text) for text in texts):
        return first.context._replace(is_final=True)
    from gpuphong.analysis.secondary_structure import SecondaryStructure
    from gpuphong.transformations.unwrap import Unwrap

    whole = applied([Unwrap(first)], first)
    return first.context._replace(secondary_structure=SecondaryStructure.of(whole, first.file), is_final=True)
