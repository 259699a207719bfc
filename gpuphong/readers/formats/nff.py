"""Eric Haines' Neutral File Format, in which the Standard Procedural Databases are written."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpuphong.errors import FieldError, InputError, display_name, quoted, unknown
from gpuphong.limits import MAX_LIGHTS, MAX_MAGNITUDE, MAX_POLYGON_VERTICES, MAX_SCENE_FILE_BYTES
from gpuphong.options.color import Color
from gpuphong.options.kinds import COLOR, checked, integer, number
from gpuphong.readers.parsing.text import read_text
from gpuphong.scene.camera import Camera
from gpuphong.scene.light import Light
from gpuphong.scene.material import Material
from gpuphong.scene.scene import Scene
from gpuphong.scene.settings import Settings
from gpuphong.scene.shapes import Cylinders, Polygon, Spheres

_XYZ = ("x", "y", "z")
_RGB = ("red", "green", "blue")
_VIEW = {
    "from": _XYZ,
    "at": _XYZ,
    "up": _XYZ,
    "angle": ("the angle",),
    "hither": ("the distance",),
    "resolution": ("the width", "the height"),
}
_NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[-+]?[0-9]+)?", re.IGNORECASE)
_VERTEX_COUNT = integer(3, MAX_POLYGON_VERTICES)
_ANGLE = number(0, 180, open_ends=True)
_SPHERE_NUMBERS = 4  # a centre and a radius


def read_nff(path: Path) -> Scene:
    """Returns the scene of an NFF file, with the settings under which its ray counts were published."""
    return _Reader(path).scene()


def _described(token: str) -> str:
    return quoted(token) if token else "the end of the file"


class _Tokens:
    """The words of a file. `line` is that of the word last taken, and `next` is the word after it."""

    def __init__(self, path: Path) -> None:
        self.name = display_name(path)
        self.line = 1
        self._stream = self._split(read_text(path, MAX_SCENE_FILE_BYTES))
        self._next_line, self.next = next(self._stream, (1, ""))

    @staticmethod
    def _split(text: str) -> Iterator[tuple[int, str]]:
        for line, content in enumerate(text.split("\n"), 1):
            for token in content.partition("#")[0].split():
                yield line, token

    def take(self) -> str:
        """Returns the next token, which is empty at the end of the file."""
        token = self.next
        self.line = self._next_line
        self._next_line, self.next = next(self._stream, (self.line, ""))
        return token

    def numbers(self, *names: str) -> list[float]:
        """Takes a number for each name. The names are for errors."""
        values = []
        for name in names:
            token = self.take()
            value = float(token) if _NUMBER.fullmatch(token) else math.inf
            if abs(value) > MAX_MAGNITUDE:
                cause = f"expected a number for {name}, found {_described(token)}"
                raise InputError(f"{self.name}:{self.line}: {cause}")
            values.append(value)
        return values


class _Batch(NamedTuple):
    """Spheres (a centre and radius) or cones (two of each) that follow one another in one material."""

    material: Material
    rows: list[list[float]]

    def shape(self) -> Spheres | Cylinders:
        rows = np.array(self.rows)
        # A negative radius asks for the inside alone, and every surface here has both sides.
        centers = rows[:, :3]
        radii = np.abs(rows[:, 3])
        if rows.shape[1] == _SPHERE_NUMBERS:
            return Spheres(centers, radii, material=self.material)
        apexes = rows[:, 4:7]
        apex_radii = np.abs(rows[:, 7])
        return Cylinders(centers, apexes, radii, apex_radii, capped=False, material=self.material)


class _Reader:
    """Gathers a scene, with one method for each of the format's keywords."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.tokens = _Tokens(path)
        self.camera = Camera()
        self.settings = Settings(samples=1, max_bounces=4, min_weight=0.0, encoding="linear")
        self.background: Color = (0.0, 0.0, 0.0)
        self.lights: list[tuple[Light, bool]] = []  # with whether the file gives its colour
        self.material = Material(ambient=1.0, diffuse=1.0)
        self.objects: list[_Batch | Polygon] = []

    def scene(self) -> Scene:
        self._read_entities()
        if not self.objects:
            raise InputError(f"{self.tokens.name}: no spheres, cones or polygons (s, c, p or pp)")
        light_count = max(len(self.lights), 1)
        brightness = math.sqrt(light_count) / (2 * light_count)
        return Scene(
            [entity.shape() if isinstance(entity, _Batch) else entity for entity in self.objects],
            camera=self.camera,
            lights=[light if colored else replace(light, color=brightness) for light, colored in self.lights],
            background=self.background,
            ambient=brightness,
            render=self.settings,
            name=self.path.stem,
            files=(self.path,),
        )

    def _read_entities(self) -> None:
        entities: dict[str, Callable[[], None]] = {
            "v": self._view,
            "b": self._background,
            "l": self._light,
            "f": self._fill,
            "s": self._sphere,
            "c": self._cone,
            "p": lambda: self._polygon(*_XYZ),
            "pp": lambda: self._polygon(*_XYZ, *(f"the normal's {axis}" for axis in _XYZ)),
        }
        while keyword := self.tokens.take():
            location = f"{self.tokens.name}:{self.tokens.line}"
            if _NUMBER.fullmatch(keyword):
                raise InputError(
                    f"{location}: {quoted(keyword)} is one number too many for what comes before"
                )
            if keyword.lower() not in entities:
                raise InputError(f"{location}: {unknown('keyword', keyword, entities)}")
            try:
                entities[keyword.lower()]()
            except FieldError as error:
                raise InputError(f"{location}: {keyword}: {error}") from None

    def _view(self) -> None:
        view = {}
        while (key := self.tokens.next.lower()) in _VIEW:
            self.tokens.take()
            view[key] = self.tokens.numbers(*_VIEW[key])
        for key in ("from", "at", "up", "angle"):
            if key not in view:
                raise FieldError(f'expected "{key}" before {_described(self.tokens.next)}')
        if "resolution" in view:
            width, height = view["resolution"]
            self.settings = replace(self.settings, size=(width, height))  # type: ignore[arg-type]
        # The angle ends at the centres of the outer rows, half a pixel short of each edge.
        _, rows = self.settings.size
        (angle,) = view["angle"]
        half_angle = math.radians(checked(_ANGLE, angle, "angle")) / 2
        fov = 2 * math.degrees(math.atan(math.tan(half_angle) * rows / max(rows - 1, 1)))
        self.camera = Camera(position=view["from"], look_at=view["at"], up=view["up"], fov=fov)

    def _background(self) -> None:
        self.background = COLOR.check(self.tokens.numbers(*_RGB))

    def _light(self) -> None:
        if len(self.lights) == MAX_LIGHTS:
            raise FieldError(f"more lights than the limit of {MAX_LIGHTS:,}")
        position = self.tokens.numbers(*_XYZ)
        colored = bool(_NUMBER.fullmatch(self.tokens.next))
        color = self.tokens.numbers(*_RGB) if colored else 1.0
        self.lights.append((Light(position=position, color=color), colored))

    def _fill(self) -> None:
        *color, diffuse, specular, shine, transmission, ior = self.tokens.numbers(
            *_RGB, "Kd", "Ks", "the shine", "T", "the index of refraction"
        )
        self.material = Material(
            color=color,
            diffuse=diffuse,
            ambient=diffuse,
            specular=specular,
            reflection=specular,
            shininess=shine,
            transmission=transmission,
            ior=ior if transmission else 1.0,
        )

    def _sphere(self) -> None:
        self._add_quadric(self.tokens.numbers(*_XYZ, "the radius"))

    def _cone(self) -> None:
        values = self.tokens.numbers(*_XYZ, "the base's radius", *_XYZ, "the apex's radius")
        if values[:3] == values[4:7]:
            raise FieldError("the apex is at the base, so there is no axis")
        self._add_quadric(values)

    def _polygon(self, *columns: str) -> None:
        (stated_count,) = self.tokens.numbers("the count of vertices")
        count = checked(_VERTEX_COUNT, stated_count, "vertices")
        rows = np.array([self.tokens.numbers(*columns) for _ in range(count)])
        normals = rows[:, 3:] if len(columns) > 3 else None
        self.objects.append(Polygon(rows[:, :3], normals, material=self.material))

    def _add_quadric(self, values: list[float]) -> None:
        """Adds a sphere or a cone, to the last batch if that has the same shape and material."""
        last = self.objects[-1] if self.objects else None
        if isinstance(last, _Batch) and last.material == self.material and len(last.rows[0]) == len(values):
            last.rows.append(values)
        else:
            self.objects.append(_Batch(self.material, [values]))
