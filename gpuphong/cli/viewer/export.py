"""The command and the scene file that give what a tab shows."""

import json
import shlex
from collections.abc import Iterator
from dataclasses import replace

from gpuphong.cli.flags import options_from
from gpuphong.cli.messages import flag_of
from gpuphong.cli.template import scene_text
from gpuphong.cli.viewer.inputs import Flags, Inputs, collecting_warnings
from gpuphong.loading.load import is_particle_file, unopened_scene


def command_text(inputs: Inputs, flags: Flags, output: str) -> str:
    options_from(flags)  # a command that would be refused is not handed out
    words = ["gpuphong", "render", *map(_as_argument, inputs.names)]
    words += _words_of({name: value for name, value in flags.items() if name != "add"})
    # Layers come last, since each takes the flags that follow it.
    for layer in map(json.loads, flags.get("add", ())):
        words += _words_of({"add": layer.pop("show"), **layer})
    return shlex.join([*words, "-o", _as_argument(output)])


def _as_argument(path: str) -> str:
    return f"./{path}" if path.startswith("-") else path


def _words_of(flags: Flags) -> Iterator[str]:
    for name, value in flags.items():
        if isinstance(value, bool):
            yield flag_of(name if value else f"no_{name}")
            continue
        for text in value if isinstance(value, list | tuple) else [value]:
            if text.startswith("-"):
                yield f"{flag_of(name)}={text}"
            else:
                yield from (flag_of(name), text)


def scene_file_text(inputs: Inputs, flags: Flags) -> str:
    with collecting_warnings([]):  # the tab shows them already
        scene = unopened_scene(inputs.source, options_from(flags))
    if is_particle_file(inputs.source):  # only its data tells which way is up
        scene = replace(scene, camera=replace(scene.camera, up=inputs.scene.camera.up))
    return scene_text(scene)
