"""The answers to one browser tab. They are generators, so that a newer request can cut one short."""

import io
import math
import time
from collections.abc import Generator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from gpuphong.aliases import Array
from gpuphong.cli.explain import explanation_lines
from gpuphong.cli.flags import options_from
from gpuphong.cli.viewer.inputs import Flags, Inputs, Prepared, as_field, as_flag
from gpuphong.cli.viewer.pace import Pace, resized
from gpuphong.cli.viewer.picking import picked
from gpuphong.cli.viewer.requests import MOST_PIXELS, PANEL_KEYS, Request
from gpuphong.errors import InputError
from gpuphong.film.storyboard import Storyboard
from gpuphong.packing.geometry import Geometry
from gpuphong.picture.explanation import explain
from gpuphong.picture.tracer import Shot
from gpuphong.writers.writing import encode_png

_MOST_LIVE_PIXELS = 2_300_000  # a larger picture is shown reduced, and saved whole
_BAND_SECONDS, _BAND_ROWS = 0.04, 64


class Answer(NamedTuple):
    about: dict[str, Any]
    data: bytes = b""


Work = Generator[None, None, Answer]


def _text(value: Any) -> str:
    return ",".join(map(repr, value)) if isinstance(value, tuple) else repr(value)


def _jpeg(pixels: Array) -> bytes:
    Image.fromarray(pixels).save(file := io.BytesIO(), "JPEG", quality=88, subsampling=0)
    return file.getvalue()


class Tab:
    def __init__(self, inputs: Inputs) -> None:
        self._inputs, self._pace = inputs, Pace()
        self.fields = {key: as_field(each) for key, each in inputs.flags.items() if key in PANEL_KEYS}
        self._tried, self._errors = dict(self.fields), dict[str, str]()

    def _flags(self, fields: Flags) -> dict[str, Any]:
        rest = {key: each for key, each in self._inputs.flags.items() if key not in PANEL_KEYS}
        return rest | {key: as_flag(key, each) for key, each in fields.items()}

    def _try(self, fields: Flags) -> None:
        """One field at a time, so that a wrong one keeps its last good value and hinders no other."""
        if fields == self._tried:
            return
        self._tried, self._errors, self._pace = dict(fields), {}, Pace()
        for key in sorted(
            (key for key in PANEL_KEYS if fields.get(key) != self.fields.get(key)), key=fields.__contains__
        ):
            wanted = {
                name: each
                for name, each in (self.fields | {key: fields.get(key)}).items()
                if each is not None
            }
            try:
                if (
                    key == "size"
                    and math.prod(self._inputs.scene_with(self._flags(wanted)).render.size) > MOST_PIXELS
                ):
                    raise InputError(f"the limit here is {MOST_PIXELS:,} pixels")
                prepared = self._inputs.prepared(self._flags(wanted), is_film=False)
                prepared.geometry(prepared.setup.shown)
                self.fields = wanted
            except InputError as error:
                self._errors[key] = str(error)

    def _exported(self, request: Request) -> dict[str, Any]:
        """The flags that give what the request shows."""
        flags = self._flags(self.fields)
        if request.is_film and len(request.keyframes) > 1:
            frames = [
                ",".join(f"{key}={_text(each)}" for key, each in keys.items()) for keys in request.keyframes
            ]
            return {key: each for key, each in flags.items() if key != "frames"} | {"keyframes": frames}
        flags |= {key: _text(each) for key, each in request.camera.items()}
        if request.is_film:
            return flags
        chosen = self._inputs.prepared(self._flags(self.fields), is_film=False).setup.timesteps
        flags = {key: each for key, each in flags.items() if key not in ("frames", "keyframes", "at")}
        return flags | (
            {"at": str(chosen[min(request.timestep, len(chosen) - 1)])} if len(chosen) > 1 else {}
        )

    def _view(self, request: Request) -> tuple[Prepared, float, Shot, dict[str, Any]]:
        """The timestep, its shot, and what the page needs to know of them."""
        if request.is_film:
            prepared = self._inputs.prepared(self._exported(request), is_film=True)
            storyboard = Storyboard(setup := prepared.setup, Shot.of(setup, "color"))
            cue = next(storyboard.cues([min(request.frame, (storyboard.count or 1) - 1)]))
            return prepared, cue.timestep, cue.shot, {"frames": storyboard.count}
        prepared = self._inputs.prepared(self._flags(self.fields), is_film=False)
        setup = prepared.setup.with_camera(replace(prepared.setup.scene.camera, **request.camera))
        shot, own = Shot.of(setup, "color"), setup.scene.camera
        camera, (azimuth, elevation) = shot.camera, setup.angles
        distance = math.dist(np.asarray(camera.position), np.asarray(camera.look_at))
        covered = (camera.height or 2 * distance * math.tan(math.radians(camera.fov / 2))) / camera.zoom
        about = {
            "camera": {
                "azimuth": round(azimuth, 9),
                "elevation": round(elevation, 9),
                "zoom": own.zoom,
                "pan": own.pan or (0, 0, 0),
            },
            "axes": (camera.axes()[:2] * covered).tolist(),  # right and up, over the picture's height
            "timesteps": [setup.timesteps.start, setup.timesteps.step, len(setup.timesteps)],
        }
        return prepared, setup.timesteps[min(request.timestep, len(setup.timesteps) - 1)], shot, about

    def _sharp(self, prepared: Prepared, geometry: Geometry, shot: Shot) -> Generator[None, None, Array]:
        (width, height), bands, top, rows = shot.size, [], 0, _BAND_ROWS
        while top < height:
            yield
            started, job = time.perf_counter(), shot.job(geometry, (0, top, width, min(top + rows, height)))
            bands.append(prepared.tracer.engine(geometry).start(job)().values)
            top, share = top + rows, (time.perf_counter() - started) / _BAND_SECONDS
            rows = min(2 * rows, 2 * _BAND_ROWS) if share < 1 else max(rows // 2, 4) if share > 5 else rows
        return shot.finished(geometry, np.concatenate(bands), 0)

    def _pick(self, request: Request) -> dict[str, Any]:
        prepared, index, shot, about = self._view(request)
        geometry = prepared.geometry(index)
        x, y = (
            min(int(share * side), side - 1) for share, side in zip(request.place, shot.size, strict=True)
        )
        found = explain(prepared.tracer, geometry, shot, x, y)
        if not found["hit"] or "camera" not in about:
            return {}
        particle = picked(prepared.setup, index, found["hit"])
        pan = np.add(about["camera"]["pan"], particle["point"]) - shot.camera_on(geometry).look_at
        return particle | {"pan": pan.tolist(), "explanation": "\n".join(explanation_lines(found))}

    def answer(self, request: Request) -> Work:
        self._try(request.fields)
        name = self._inputs.scene.name
        if request.kind == "pick":
            return Answer(self._pick(request))
        if request.kind == "command":
            output = f"{name}.{'mp4' if request.is_film else 'png'}"
            options_from(flags := self._exported(request))
            return Answer({"text": self._inputs.command(flags, f"./{output}" if name[0] == "-" else output)})
        if request.kind == "scene":
            return Answer({"name": f"{name}.toml"}, self._inputs.scene_file(self._exported(request)).encode())
        prepared, index, shot, about = self._view(request)
        geometry, (width, height) = prepared.geometry(index), shot.size
        if request.kind == "draw" and request.is_rough:
            pixels = self._pace.picture(prepared.tracer.engine(geometry), geometry, shot)
        else:
            if request.kind == "draw" and width * height > _MOST_LIVE_PIXELS:
                shot = resized(shot, max(int(width * math.sqrt(_MOST_LIVE_PIXELS / width / height)), 1))
            pixels = yield from self._sharp(prepared, geometry, shot)
        about |= {"name": f"{name}.png", "size": [width, height], "fps": prepared.setup.scene.animation.fps}
        about |= {"errors": self._errors, "notes": prepared.notes[:20], "isRough": request.is_rough}
        return Answer(
            about, _jpeg(pixels) if request.is_rough and pixels.shape[2] == 3 else encode_png(pixels)
        )
