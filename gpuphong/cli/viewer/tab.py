"""The answers to one browser tab. They are generators, so that a newer request can cut one short."""

import io
import math
import time
from collections.abc import Generator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from gpuphong.aliases import Array
from gpuphong.cli.explain import explanation_lines
from gpuphong.cli.flags import is_repeated
from gpuphong.cli.viewer.export import command_text, scene_file_text
from gpuphong.cli.viewer.inputs import Flags, Inputs, Prepared
from gpuphong.cli.viewer.pace import Pace, resized
from gpuphong.cli.viewer.picking import picked
from gpuphong.cli.viewer.requests import MOST_PIXELS, PANEL_KEYS, Request
from gpuphong.errors import InputError
from gpuphong.film.storyboard import Storyboard
from gpuphong.maths.vectors import unit
from gpuphong.packing.geometry import Geometry
from gpuphong.picture.explanation import explain
from gpuphong.picture.shot import Shot
from gpuphong.prepare.framing import Angles, best_angles, covered_height, elevation_of
from gpuphong.prepare.setup import Setup
from gpuphong.scene.camera import Camera
from gpuphong.writers.writing import encode_png

_MOST_LIVE_PIXELS = 2_300_000  # a larger picture is shown reduced, and saved whole
_MOST_WARNINGS = 20
# A sharp picture is drawn in bands that each take about this long, so that it can be cut short.
_BAND_SECONDS = 0.04
_FIRST_BAND_ROWS = 64
_FEWEST_BAND_ROWS = 4
_MOST_BAND_ROWS = 128


class Answer(NamedTuple):
    about: dict[str, Any]
    data: bytes = b""


Work = Generator[None, None, Answer]


class _View(NamedTuple):
    prepared: Prepared
    timestep: float
    shot: Shot
    about: dict[str, Any]  # what the page needs to know of it


class Tab:
    """`fields` are the last good values of its panel."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        self._pace = Pace()
        self.fields = {name: _as_field(value) for name, value in inputs.flags.items() if name in PANEL_KEYS}
        self._tried_fields = dict(self.fields)
        self._errors: dict[str, str] = {}  # by field

    def answer(self, request: Request) -> Work:
        self._try_fields(request.fields)
        name = self._inputs.scene.name
        if request.kind == "pick":
            return Answer(self._pick(request))
        if request.kind == "command":
            output = f"{name}.mp4" if request.is_film else f"{name}.png"
            return Answer({"text": command_text(self._inputs, self._flags_for(request), output)})
        if request.kind == "scene":
            text = scene_file_text(self._inputs, self._flags_for(request))
            return Answer({"name": f"{name}.toml"}, text.encode())
        return (yield from self._picture(request))

    def _flags_with(self, fields: Flags) -> dict[str, Any]:
        flags = {name: value for name, value in self._inputs.flags.items() if name not in PANEL_KEYS}
        return flags | {name: _as_flag(name, text) for name, text in fields.items()}

    def _prepared_still(self) -> Prepared:
        return self._inputs.prepared(self._flags_with(self.fields), is_film=False)

    def _try_fields(self, fields: Flags) -> None:
        """Tries one field at a time, so that a wrong one keeps its last good value and hinders no other."""
        if fields == self._tried_fields:
            return
        self._tried_fields = dict(fields)
        self._errors = {}
        self._pace = Pace()
        changed = [name for name in PANEL_KEYS if fields.get(name) != self.fields.get(name)]
        for name in sorted(changed, key=lambda name: name in fields):  # those that were cleared come first
            wanted = dict(self.fields)
            if name in fields:
                wanted[name] = fields[name]
            else:
                del wanted[name]
            try:
                self._check(self._flags_with(wanted), has_new_size=name == "size")
                self.fields = wanted
            except InputError as error:
                self._errors[name] = str(error)

    def _check(self, flags: Flags, *, has_new_size: bool) -> None:
        if has_new_size and math.prod(self._inputs.scene_with(flags).render.size) > MOST_PIXELS:
            raise InputError(f"the limit here is {MOST_PIXELS:,} pixels")
        prepared = self._inputs.prepared(flags, is_film=False)
        prepared.geometry(prepared.setup.still_timestep)

    def _flags_for(self, request: Request) -> dict[str, Any]:
        """Returns the flags that give what the request shows."""
        flags = self._flags_with(self.fields)
        if request.is_film and len(request.keyframes) > 1:
            flags.pop("frames", None)
            return flags | {"keyframes": list(map(_keyframe_text, request.keyframes))}
        flags |= {name: _as_text(value) for name, value in request.camera.items()}
        if request.is_film:
            return flags
        for name in ("frames", "keyframes", "at"):
            flags.pop(name, None)
        setup = self._prepared_still().setup
        if len(setup.timesteps) > 1:
            flags["at"] = str(_requested_timestep(setup, request))
        return flags

    def _view(self, request: Request) -> _View:
        return self._view_of_film(request) if request.is_film else self._view_of_still(request)

    def _view_of_film(self, request: Request) -> _View:
        prepared = self._inputs.prepared(self._flags_for(request), is_film=True)
        storyboard = Storyboard(prepared.setup, Shot.of(prepared.setup))
        last_frame = (storyboard.count or 1) - 1
        (plan,) = storyboard.plans([min(request.frame, last_frame)])
        return _View(prepared, plan.timestep, plan.shot, {"frames": storyboard.count})

    def _view_of_still(self, request: Request) -> _View:
        prepared = self._prepared_still()
        camera = replace(prepared.setup.scene.camera, **request.camera)
        setup = prepared.setup.with_camera(camera)
        shot = Shot.of(setup)
        angles = _angles(setup, shot.camera)
        right_and_up = shot.camera.axes()[:2]
        about = {
            "camera": {
                "azimuth": round(angles.azimuth, 9),
                "elevation": round(angles.elevation, 9),
                "zoom": camera.zoom,
                "pan": camera.pan or (0, 0, 0),
            },
            # These are as long as the picture is high.
            "axes": (right_and_up * (covered_height(shot.camera) / shot.camera.zoom)).tolist(),
            "timesteps": [setup.timesteps.start, setup.timesteps.step, len(setup.timesteps)],
        }
        return _View(prepared, _requested_timestep(setup, request), shot, about)

    def _pick(self, request: Request) -> dict[str, Any]:
        prepared, timestep, shot, about = self._view(request)
        geometry = prepared.geometry(timestep)
        shares = zip(request.place, shot.size, strict=True)
        x, y = (min(int(share * side), side - 1) for share, side in shares)
        explanation = explain(prepared.tracer, geometry, shot, x, y)
        hit = explanation["hit"]
        if not hit or request.is_film:
            return {}
        particle = picked(prepared.setup, timestep, hit["object"], hit["point"])
        pan = np.add(about["camera"]["pan"], particle.point) - shot.camera_on(geometry).look_at
        lines = "\n".join(explanation_lines(explanation))
        return particle._asdict() | {"pan": pan.tolist(), "explanation": lines}

    def _picture(self, request: Request) -> Work:
        prepared, timestep, shot, about = self._view(request)
        geometry = prepared.geometry(timestep)
        width, height = shot.size
        if request.kind == "draw" and request.is_rough:
            pixels = self._pace.picture(prepared.tracer.engine(geometry), geometry, shot)
        else:
            if request.kind == "draw" and width * height > _MOST_LIVE_PIXELS:
                reduction = math.sqrt(_MOST_LIVE_PIXELS / width / height)
                shot = resized(shot, max(int(width * reduction), 1))
            pixels = yield from _sharp_picture(prepared, geometry, shot)
        about |= {
            "name": f"{self._inputs.scene.name}.png",
            "size": [width, height],
            "fps": prepared.setup.scene.animation.fps,
            "errors": self._errors,
            "notes": prepared.warnings[:_MOST_WARNINGS],
            "isRough": request.is_rough,
        }
        has_alpha = pixels.shape[2] == 4
        return Answer(about, _jpeg(pixels) if request.is_rough and not has_alpha else encode_png(pixels))


def _as_flag(name: str, text: str | bool) -> object:
    return [text] if is_repeated(name) and isinstance(text, str) else text


def _as_field(value: str | bool | Sequence[str]) -> str | bool:
    return value if isinstance(value, str | bool) else ",".join(value)


def _as_text(value: object) -> str:
    return ",".join(map(repr, value)) if isinstance(value, tuple) else repr(value)


def _keyframe_text(keyframe: Mapping[str, object]) -> str:
    return ",".join(f"{name}={_as_text(value)}" for name, value in keyframe.items())


def _requested_timestep(setup: Setup, request: Request) -> int:
    return setup.timesteps[min(request.timestep, len(setup.timesteps) - 1)]


def _angles(setup: Setup, placed: Camera) -> Angles:
    """Returns the azimuth and the elevation that would leave the scene's camera where it is."""
    camera = setup.scene.camera
    azimuth = camera.azimuth
    if azimuth is None:
        is_fitted = camera.position is None
        azimuth = best_angles(setup.framed_subject, unit(camera.up)).azimuth if is_fitted else 0.0
    return Angles(azimuth, elevation_of(placed))


def _sharp_picture(prepared: Prepared, geometry: Geometry, shot: Shot) -> Generator[None, None, Array]:
    width, height = shot.size
    bands = []
    top = 0
    rows = _FIRST_BAND_ROWS
    while top < height:
        yield
        started = time.perf_counter()
        job = shot.job(geometry, (0, top, width, min(top + rows, height)))
        bands.append(prepared.tracer.engine(geometry).start(job)().values)
        top += rows
        seconds = time.perf_counter() - started
        if seconds < _BAND_SECONDS:
            rows = min(2 * rows, _MOST_BAND_ROWS)
        elif seconds > 5 * _BAND_SECONDS:
            rows = max(rows // 2, _FEWEST_BAND_ROWS)
    return shot.finished(geometry, np.concatenate(bands), 0)


def _jpeg(pixels: Array) -> bytes:
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "JPEG", quality=88, subsampling=0)
    return file.getvalue()
