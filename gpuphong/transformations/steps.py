"""Which transformations the options ask for, and their order. A new one gets its place in `steps_for`."""

from collections.abc import Sequence

from gpuphong.columns.columns import ColumnContext, Columns
from gpuphong.scene.particles import Particles
from gpuphong.transformations.pipeline import Pipeline, Read
from gpuphong.transformations.transformation import Rules, Transformation


def pipeline_for(
    layers: Sequence[Particles],
    context: ColumnContext,
    read: Read,
    first_index: int,
    stride: int,
    rules: Rules,
) -> Pipeline:
    """Returns the pipeline of layers that share their source, and so their transformations."""
    options = layers[0]
    first = None
    if options.unwrap or options.center or options.align:
        from gpuphong.transformations.holding import context_for_selections

        first_timestep = read(first_index)
        assert first_timestep is not None
        context = context_for_selections(Columns(first_timestep, context), options)
        first = Columns(first_timestep, context)
    return Pipeline(steps_for(layers, first, rules), context, read, first_index, stride)


def steps_for(layers: Sequence[Particles], first: Columns | None, rules: Rules) -> list[Transformation]:
    """`first` is the first selected timestep, for the steps that refer to it.

    Each step is imported only if it is wanted, since a plain still should not wait for any.
    """
    options = layers[0]
    steps: list[Transformation] = []
    if options.align or options.smooth > 1 or options.interpolate > 1:
        from gpuphong.transformations.orientations import GatherOrientations

        steps.append(GatherOrientations(options.orientation))
    if first is not None:
        from gpuphong.transformations.holding import holding_steps

        steps += holding_steps(layers, first, rules)
    if options.smooth > 1:
        from gpuphong.transformations.smooth import Smooth

        steps.append(Smooth(options.smooth, rules))
    if options.interpolate > 1:
        from gpuphong.transformations.interpolate import Interpolate

        steps.append(Interpolate())
    if set(options.repeat) != {1}:
        from gpuphong.transformations.repeat import Repeat

        steps.append(Repeat(options))
    return steps
