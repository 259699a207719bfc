"""Materials and lights as the tables that the backends read."""

import math
from collections.abc import Sequence

import numpy as np

from gpuphong.aliases import Array
from gpuphong.maths.vectors import unit
from gpuphong.options.color import linear_rgb
from gpuphong.packing.layout import LIGHT, MATERIAL, LightType, aligned_zeros
from gpuphong.packing.units import LIMIT, Units
from gpuphong.prepare.look import ResolvedLook
from gpuphong.scene.camera import Camera
from gpuphong.scene.material import Material

# The columns that each pass keeps at bounce 0.
TERMS = {
    "ambient": ("ambient",),
    "diffuse": ("diffuse",),
    "specular": ("specular",),
    "bounced": ("reflection", "transmission"),
}
_FAINTEST_GLOSS = 2.0**-24


def material_table(materials: Sequence[Material], look: ResolvedLook) -> Array:
    encoding = look.encoding
    table = aligned_zeros(len(materials), MATERIAL)
    for row, material in zip(table, materials, strict=True):
        local = linear_rgb(material.local, encoding)
        for term in ("ambient", "diffuse", "specular"):
            row[term] = local * linear_rgb(getattr(material, term), encoding)
        row["ambient"] *= linear_rgb(look.ambient, encoding)
        for bounce in TERMS["bounced"]:
            row[bounce] = linear_rgb(getattr(material, bounce), encoding)
        row["shininess"], row["ior"] = material.shininess, material.ior
        row["is_blinn"] = material.model == "blinn"
        if material.model == "lambert" or not row["specular"].any():
            row["gloss_floor"] = 2
        else:
            row["gloss_floor"] = _FAINTEST_GLOSS ** (1 / material.shininess) if material.shininess else -2
    return table


def only_term(materials: Array, term: str) -> Array:
    table = aligned_zeros(len(materials), MATERIAL)
    table[:] = materials
    for other in TERMS.keys() - {term}:
        for column in TERMS[other]:
            table[column] = 0
    return table


def light_table(look: ResolvedLook, camera: Camera, units: Units) -> Array:
    encoding = look.encoding
    table = aligned_zeros(len(look.lights), LIGHT)
    for row, light in zip(table, look.lights, strict=True):
        follows = light.space == "camera"
        axes = camera.axes() * [[1], [1], [-1]] if follows else np.eye(3)
        row["color"] = linear_rgb(light.color, encoding)
        row["specular"] = linear_rgb(light.color if light.specular is None else light.specular, encoding)
        row["casts_shadows"] = light.shadows and look.shadows
        if light.direction is not None:
            row["is_distant"], row["position"] = True, -unit(light.direction) @ axes
            row["radius"] = math.tan(math.radians((light.angle or 0) / 2))
        else:
            row["position"] = units.point(
                np.asarray(light.position) @ axes + (camera.position if follows else 0)
            )
            row["attenuation"] = units.attenuation(light.attenuation)
            row["attenuates"] = light.attenuation != (1, 0, 0)
            row["radius"] = units.length(light.radius or 0)
        row["type"] = LightType.BALL if row["radius"] else LightType.POINT
        if light.edges is not None:
            row["edges"] = edges = np.clip(np.asarray(light.edges) @ axes / units.size, -LIMIT, LIMIT)
            row["type"], row["radius"] = LightType.RECTANGLE, np.linalg.norm(edges, axis=1).sum() / 2
    return table
