"""Which inputs make which outputs, and all that can be refused before rendering starts."""

import json
import os
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from gpuphong.errors import InputError, display_name
from gpuphong.limits import MAX_SCENE_FILE_BYTES
from gpuphong.readers.built_in import DEFAULT_SCENE
from gpuphong.readers.formats import SCENE_SUFFIXES
from gpuphong.readers.trajectories import NumberedFiles, matching_files
from gpuphong.scene.scene import Scene
from gpuphong.writers.formats import FILM_SUFFIXES, PICTURE_SUFFIXES

_OUTPUT_SUFFIXES = (*FILM_SUFFIXES, *PICTURE_SUFFIXES)
_OPTIONS_WITH_FILES = ("topology", "walls", "shape", "shapes", "add")
_QUOTED_TEXT = r""""(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'"""


@dataclass
class Task:
    """One input, and what has become of it."""

    name: str
    source: str | Sequence[str]
    output: str = ""
    files: Sequence[Path] = ()  # the files that it reads
    scene: Scene | None = None  # kept only where it is the one input
    load_seconds: float = 0.0
    status: int = 0  # its exit status
    stats: dict[str, object] = field(default_factory=dict)  # what --stats writes for it

    @property
    def has_failed(self) -> bool:
        return self.status != 0


def _refuse_output_among_inputs(last_input: str) -> None:
    """Catches `render run.dump run.mp4`, where the user has forgotten -o."""
    suffix = Path(last_input).suffix.lower()
    looks_like_output = suffix in _OUTPUT_SUFFIXES and suffix != ".npy"  # .npy is an input's suffix too
    if looks_like_output and not os.path.lexists(last_input):
        raise InputError(f"{display_name(last_input)}: no such file; to write it, put -o before it")


def _file_suffix(output: str | None) -> str:
    """Returns the suffix of the file that -o names. It is empty for a folder, and without -o."""
    if not output or output.endswith(("/", os.sep)) or os.path.isdir(output):  # noqa: PTH112 (never raises)
        return ""
    return Path(output).suffix.lower()


def tasks_for(inputs: Sequence[str], output: str | None) -> list[Task]:
    """Returns a task for each input, or one in all for numbered particle files that go into one film."""
    if len(inputs) > 1 and output is None:
        _refuse_output_among_inputs(inputs[-1])
    suffix = _file_suffix(output)
    if len(inputs) < 2 or suffix not in _OUTPUT_SUFFIXES:
        return [Task(name, name, files=[Path(name)]) for name in inputs or [DEFAULT_SCENE]]
    if suffix in FILM_SUFFIXES:
        with suppress(InputError):
            pattern = os.fspath(NumberedFiles(inputs))
            return [Task(pattern, inputs, files=[Path(name) for name in inputs])]
    raise InputError(
        f"{display_name(output)} is one file for {len(inputs)} inputs; give -o a folder, "
        "or name a trajectory's structure with --topology "
        "(only numbered particle files, such as dump.0.txt and dump.10.txt, join into one film)"
    )


def files_named_by(task: Task, options: Mapping[str, object]) -> list[Path]:
    """Returns the files that a task's input and the options name, whether or not they could be loaded."""
    source = task.source
    names = [*_texts_in(source), *_file_names_in(options)]
    if task.has_failed and isinstance(source, str) and Path(source).suffix.lower() in SCENE_SUFFIXES:
        names += _names_in_scene_file(Path(source))
    files: list[Path] = []
    for name in dict.fromkeys(names):
        with suppress(InputError, OSError):  # a pattern that matches nothing
            files += matching_files(name)
    return files


def _texts_in(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for member in value.values() if isinstance(value, Mapping) else value:
            yield from _texts_in(member)


def _file_names_in(options: Mapping[str, object]) -> Iterator[str]:
    for key in _OPTIONS_WITH_FILES:
        yield from _texts_in(options.get(key))


def _names_in_scene_file(path: Path) -> list[str]:
    """Takes every quoted text for a file's name, since the scene file may be too faulty to parse."""
    from gpuphong.readers.parsing.text import read_text

    try:
        text = read_text(path, MAX_SCENE_FILE_BYTES)
    except (InputError, OSError):
        return []
    names = []
    for quoted_text in dict.fromkeys(re.findall(_QUOTED_TEXT, text)):
        name = quoted_text[1:-1]
        if quoted_text.startswith('"'):
            with suppress(ValueError):
                name = json.loads(quoted_text)  # TOML has nearly the same escapes
        names.append(str(path.parent / name.replace("\\", "/")))
    return names


def _identity(path: str | Path) -> Hashable:
    """Returns a value that is equal for two names of one file."""
    try:
        status = Path(path).stat()
    except (OSError, ValueError):
        return os.path.normcase(os.path.realpath(path))
    return status.st_dev, status.st_ino


def refuse_clashes(outputs: Iterable[tuple[str, str]], inputs: Sequence[Path]) -> None:
    """Raises InputError if an output is an input or another output. Each comes as (its owner, its path)."""
    read = {_identity(path): path for path in reversed(inputs) if os.path.lexists(path)}
    owners: dict[Hashable, str] = {}
    for owner, path in outputs:
        identity = _identity(path)
        if identity in read:
            raise InputError(f"{display_name(path)} would overwrite the input {display_name(read[identity])}")
        if identity in owners:
            both = f"{display_name(owners[identity])} and {display_name(owner)}"
            raise InputError(f"{both} would both be written to {display_name(path)}")
        owners[identity] = owner
