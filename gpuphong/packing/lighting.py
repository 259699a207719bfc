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

# The columns that each render pass keeps at bounce 0.
TERMS = {
    "ambient": ("ambient",),
    "diffuse": ("diffuse",),
    "specular": ("specular",),
    "bounced": ("reflection", "transmission"),
}
_FAINTEST_GLOSS = 2.0**-24
_ABOVE_ANY_COSINE = 2
_BELOW_ANY_COSINE = -2


def material_table(materials: Sequence[Material], look: ResolvedLook) -> Array:
    encoding = look.encoding
    table = aligned_zeros(len(materials), MATERIAL)
    for row, material in zip(table, materials, strict=True):
        local = linear_rgb(material.local, encoding)
        row["ambient"] = local * linear_rgb(material.ambient, encoding)
        row["ambient"] *= linear_rgb(look.ambient, encoding)
        row["diffuse"] = local * linear_rgb(material.diffuse, encoding)
        row["specular"] = local * linear_rgb(material.specular, encoding)
        row["reflection"] = linear_rgb(material.reflection, encoding)
        row["transmission"] = linear_rgb(material.transmission, encoding)
        row["shininess"] = material.shininess
        row["ior"] = material.ior
        row["is_blinn"] = material.model == "blinn"
        if material.model == "lambert" or not row["specular"].any():
            row["gloss_floor"] = _ABOVE_ANY_COSINE
        elif material.shininess:
            row["gloss_floor"] = _FAINTEST_GLOSS ** (1 / material.shininess)
        else:
            row["gloss_floor"] = _BELOW_ANY_COSINE
    return table


def only_term(materials: Array, term: str) -> Array:
    """Returns a copy of the materials in which all other terms are 0."""
    table = aligned_zeros(len(materials), MATERIAL)
    table[:] = materials
    for other in TERMS.keys() - {term}:
        for column in TERMS[other]:
            table[column] = 0
    return table


def light_table(look: ResolvedLook, camera: Camera, units: Units) -> Array:
    table = aligned_zeros(len(look.lights), LIGHT)
    for row, light in zip(table, look.lights, strict=True):
        follows_camera = light.space == "camera"
        axes = camera.axes() * [[1], [1], [-1]] if follows_camera else np.eye(3)
        row["color"] = linear_rgb(light.color, look.encoding)
        row["specular"] = linear_rgb(light.color if light.specular is None else light.specular, look.encoding)
        row["casts_shadows"] = light.shadows and look.shadows
        if light.direction is not None:
            row["is_distant"] = True
            row["position"] = -unit(light.direction) @ axes
            row["radius"] = math.tan(math.radians((light.angle or 0) / 2))
        else:
            origin = camera.position if follows_camera else 0
            row["position"] = units.point(np.asarray(light.position) @ axes + origin)
            row["attenuation"] = units.attenuation(light.attenuation)
            row["attenuates"] = light.attenuation != (1, 0, 0)
            row["radius"] = units.length(light.radius or 0)
        if light.edges is not None:
            edges = np.clip(np.asarray(light.edges) @ axes / units.size, -LIMIT, LIMIT)
            row["type"] = LightType.RECTANGLE
            row["edges"] = edges
            row["radius"] = np.linalg.norm(edges, axis=1).sum() / 2
        else:
            row["type"] = LightType.BALL if row["radius"] else LightType.POINT
    return table
