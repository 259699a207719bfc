"""A source gives one trajectory's timesteps, transformed and with their columns. Layers may share one."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from gpuphong.columns.columns import ColumnContext, Columns
from gpuphong.errors import FieldError, FileChangedError, InputError
from gpuphong.readers.spool import Spool
from gpuphong.scene.particles import TRANSFORMATION_OPTIONS, Particles, trajectory_of
from gpuphong.timesteps.timestep import Timestep
from gpuphong.transformations.pipeline import Pipeline
from gpuphong.transformations.steps import pipeline_for
from gpuphong.transformations.transformation import Rules


class Surveyed(NamedTuple):
    """One timestep of a source, before and after its transformations."""

    original: Timestep
    columns: Columns


class Source:
    """A trajectory that is shorter than `selected` stays at its last timestep."""

    def __init__(self, spool: Spool, layers: Sequence[Particles], selected: range, rules: Rules) -> None:
        trajectory = trajectory_of(layers[0])
        self._spool = spool
        self._layers = layers
        self._selected = selected
        self._rules = rules
        self._last_index = len(trajectory) - 1
        self._first_index = min(selected[0], self._last_index)
        self._read_ahead: dict[int, Timestep] = {}
        self._lone_surveyed: dict[float, Columns] = {}
        self._user_arrays = None
        self.context = ColumnContext(trajectory.name)
        if compute := layers[0].compute:
            from gpuphong.columns.user_columns import UserArrays, user_definitions

            self._user_arrays = UserArrays(compute, trajectory.name, len(trajectory), selected)
            self.context = ColumnContext(trajectory.name, user_definitions(compute))

    @cached_property
    def pipeline(self) -> Pipeline:
        return pipeline_for(
            self._layers, self.context, self._read, self._first_index, self._selected.step, self._rules
        )

    def original(self, index: int) -> Timestep:
        """Returns a timestep as the file has it, with the user's arrays."""
        index = min(index, self._last_index)
        return self._read_ahead.get(index) or self._with_user_arrays(self._spool[index], index)

    def _read(self, index: int) -> Timestep | None:
        if not 0 <= index <= self._last_index:
            return None
        try:
            return self.original(index)
        except FileChangedError:
            raise
        except InputError:
            if self._is_shown(index):
                raise
            return None  # only smoothing asked for it, and the user has left it out

    def _is_shown(self, index: int) -> bool:
        stands_in_for_later_ones = index == self._last_index < max(self._selected[0], self._selected[-1])
        return index in self._selected or stands_in_for_later_ones

    def _with_user_arrays(self, timestep: Timestep, index: int) -> Timestep:
        if self._user_arrays is None:
            return timestep
        first = None
        if self._user_arrays.follow_ids:
            first = timestep if index == self._first_index else self._first_in_file
        return self._user_arrays.added_to(timestep, index, first)

    @cached_property
    def _first_in_file(self) -> Timestep:
        return self._spool[self._first_index]

    def at(self, index: float) -> Columns:
        """Returns a selected timestep, or for an index that is not one of them, a moment between two."""
        if index in self._lone_surveyed:
            return self._lone_surveyed.pop(index)
        position, share = divmod(round((index - self._selected[0]) / self._selected.step, 9), 1)
        whole_index = self._selected[0] + int(position) * self._selected.step
        timestep = self.pipeline.at(min(whole_index, self._last_index), share)
        assert timestep is not None
        return Columns(timestep, self.context)

    def first_pass(self, indices: Sequence[int]) -> Iterator[Surveyed]:
        """Yields these timesteps for the survey, and then fixes what their columns share for the film."""
        self.context = self.context._replace(is_final=False)
        for index, original in self._reading_ahead(indices):
            columns = self.at(index)
            yield Surveyed(original, columns)
            self.context = columns.context_for_next()
        self.context = self.context._replace(is_final=True)
        if len(indices) == 1:  # a still need not work anything out twice
            self._lone_surveyed[indices[0]] = columns

    def _reading_ahead(self, indices: Sequence[int]) -> Iterator[tuple[int, Timestep]]:
        """Yields the originals in order, and meanwhile holds the later ones that smoothing will ask for."""
        unread = self._originals(indices)
        waiting: dict[int, Timestep] = {}
        for index in indices:
            while not waiting or len(waiting) <= self.pipeline.looks_ahead:
                later_index, timestep = next(unread, (None, None))
                if later_index is None or timestep is None:
                    break
                waiting[later_index] = timestep
                self._read_ahead = {min(held, self._last_index): waiting[held] for held in waiting}
            yield index, waiting.pop(index)
            self._read_ahead.pop(min(index, self._last_index), None)

    def _originals(self, indices: Sequence[int]) -> Iterator[tuple[int, Timestep]]:
        """Reads these timesteps in order. An error in one says how to select the sound ones."""
        timesteps = self._spool.first_pass(indices)
        for index in indices:
            try:
                timestep = next(timesteps)
            except InputError as error:
                cure = None if isinstance(error, FieldError | FileChangedError) else self._way_round(index)
                if cure is None:
                    raise
                raise InputError(f"{error}; {cure}") from None
            yield index, self._with_user_arrays(timestep, min(index, self._last_index))

    def _way_round(self, bad_index: int) -> str | None:
        selected = self._selected
        stride = f":{selected.step}" if selected.step != 1 else ""
        if bad_index != selected[0]:
            return f"--timesteps {selected[0] or ''}:{bad_index}{stride} selects those before it"
        if 0 <= bad_index + selected.step <= self._last_index:
            return f"--timesteps {bad_index + selected.step}:{stride} selects those after it"
        return None


class Sources(tuple[Source, ...]):
    """The source of each of a scene's layers. One that several share is read once."""

    @classmethod
    def of(cls, layers: Sequence[Particles], selected: range, rules: Rules = Rules.CURRENT) -> "Sources":
        spools = {id(layer.file): Spool(trajectory_of(layer)) for layer in layers}
        sharing: dict[tuple[object, ...], list[Particles]] = {}
        for layer in layers:
            sharing.setdefault(_sharing_key(layer), []).append(layer)
        sources = {
            key: Source(spools[id(group[0].file)], group, selected, rules) for key, group in sharing.items()
        }
        return cls(sources[_sharing_key(layer)] for layer in layers)

    def at(self, index: float) -> list[Columns]:
        by_source = {source: source.at(index) for source in dict.fromkeys(self)}
        return [by_source[source] for source in self]

    def first_pass(self, indices: Sequence[int]) -> Iterator[tuple[int, list[Surveyed]]]:
        """Yields each index with the timestep of each layer."""
        distinct = list(dict.fromkeys(self))
        for index, *timesteps in zip(
            indices, *(source.first_pass(indices) for source in distinct), strict=True
        ):
            yield index, [timesteps[distinct.index(source)] for source in self]


def _sharing_key(layer: Particles) -> tuple[object, ...]:
    transformations = (getattr(layer, name) for name in TRANSFORMATION_OPTIONS)
    return (id(layer.file), id(layer.compute), layer.orientation, *transformations)
