"""The resume record: all that decides a render's pixels, and so which frames may be mixed.

It is a stored format. Later releases must open version 1; docs/animation.md describes it.
"""

import dataclasses
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpuphong.errors import InputError, display_name
from gpuphong.maths.prototypes import Prototype
from gpuphong.prepare.setup import Setup
from gpuphong.resume.hashing import HASH_PREFIX, DataHashes, as_python, given_fields, hashed
from gpuphong.scene.camera import Camera
from gpuphong.scene.effects import Effects
from gpuphong.scene.labels import Labels
from gpuphong.scene.material import Shading
from gpuphong.scene.particles import trajectory_of
from gpuphong.scene.scene import Scene
from gpuphong.scene.settings import Animation, Settings
from gpuphong.scene.timeline import particles_in
from gpuphong.transformations.transformation import Rules

VERSION = 1
_ALWAYS_THERE = (Scene, Camera, Settings, Effects, Animation, Labels, Shading)
_STORED_CLASS_NAMES: dict[type, str] = {Prototype: "Form"}  # what records call it
_MOST_LISTED = 16  # longer lists and arrays are stored as a hash
_MOST_NAMED = 4  # changes in one message
_LONGEST_SHOWN = 60  # characters of a value in a message


def _flattened(value: object, name: str) -> dict[str, object]:
    """Returns JSON values by names such as "lights[0].color"."""
    if isinstance(value, np.ndarray):
        return {name: value.tolist() if value.size <= _MOST_LISTED else hashed(value)}
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        parts = {f"{name}.{key}".lstrip("."): member for key, member in given_fields(value).items()}
        if not isinstance(value, _ALWAYS_THERE):  # being there at all counts
            parts[name] = _STORED_CLASS_NAMES.get(type(value), type(value).__name__)
    elif not isinstance(value, Mapping | list | tuple):
        return {name: as_python(value)}
    elif len(value) > _MOST_LISTED:
        return {name: hashed(value)}
    elif isinstance(value, Mapping):
        parts = {f"{name}.{key}": member for key, member in value.items()}
    elif all(isinstance(member, str | int | float) for member in value):
        return {name: list(value)}
    else:
        parts = {f"{name}[{index}]": member for index, member in enumerate(value)}
    flat: dict[str, object] = {}
    for part_name, part in parts.items():
        flat.update(_flattened(part, part_name))
    return flat


class Record(NamedTuple):
    """A render's settings, and hashes of each layer's data. An iterable's data has no hashes."""

    settings: dict[str, object]
    data: list[str]
    more_data: list[str]  # hashes of what `data` leaves out; a stored record may lack them
    rules: Rules
    data_names: list[str]  # for messages only, since a file may be moved

    @classmethod
    def of(cls, setup: Setup, pass_name: str, hashes: DataHashes, rules: Rules) -> "Record":
        selected = setup.timesteps
        timesteps = f"{selected[0]} to {selected[-1]}"
        if selected.step != 1:
            timesteps += f" by {selected.step}"
        camera = setup.scene.camera.widened_for(setup.scene.render.size)  # `min_aspect` counts by its effect
        scene = dataclasses.replace(setup.scene, camera=camera)
        settings = {"layer": pass_name, "timesteps": timesteps, **_flattened(scene, "")}
        names = [
            f"{trajectory_of(particles).name} or of compute"
            if particles.compute
            else trajectory_of(particles).name
            for particles in particles_in(setup.scene)
        ]
        return cls(settings, hashes.first, hashes.second, rules, names)

    def encoded(self) -> bytes:
        stored = {
            "version": VERSION,
            "settings": self.settings,
            "data": self.data,
            "more_data": self.more_data,
            "rules": int(self.rules),
        }
        return json.dumps(stored, indent=1).encode()

    def check_against(self, stored: bytes, place: Path, cure: str) -> None:
        """Raises InputError, naming what changed, unless `stored` is of the same render."""
        try:
            causes = self._differences(json.loads(stored))
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError, OverflowError):
            causes = ["its record is damaged"]
        if not causes:
            return
        named = ", ".join(causes[:_MOST_NAMED])
        if len(causes) > _MOST_NAMED:
            named += f", and {len(causes) - _MOST_NAMED} more"
        raise InputError(display_name(f"{place}: cannot resume: {named}; {cure}"))

    def _differences(self, earlier: Mapping[str, Any]) -> list[str]:
        if earlier["version"] != VERSION:
            return [f"its record has version {int(earlier['version'])}, from another release of gpuphong"]
        settings = {**earlier["settings"]}
        causes = [
            _described_change(name, settings, self.settings)
            for name in settings | self.settings
            if settings.get(name) != self.settings.get(name)
        ]
        if earlier.get("rules", Rules.FIRST) != self.rules:
            causes.append("it was begun by a release of gpuphong with other rules")
        earlier_more_data = earlier.get("more_data", self.more_data)
        for layer, hashes in enumerate(zip(self.data, self.more_data, strict=True)):
            if (*earlier["data"][layer : layer + 1], *earlier_more_data[layer : layer + 1]) != hashes:
                causes.append(f"the data of {self.data_names[layer]} changed")
        return causes


def rules_of(stored: bytes | None) -> Rules:
    """Returns the rules by which to go on with a stored record. A damaged one is refused later."""
    try:
        return Rules(json.loads(stored or b"").get("rules", Rules.FIRST))
    except (ValueError, TypeError, AttributeError, RecursionError):
        return Rules.CURRENT


def _described_change(name: str, earlier: Mapping[str, object], now: Mapping[str, object]) -> str:
    def shown(settings: Mapping[str, object]) -> str:
        return json.dumps(settings[name])[:_LONGEST_SHOWN] if name in settings else "the default"

    if HASH_PREFIX in shown(earlier) + shown(now):
        return f"{name} changed"
    return f"{name} changed from {shown(earlier)} to {shown(now)}"
