"""One pixel's arithmetic, from the trace that the backend writes while it renders the pixel."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpuphong.aliases import Array
from gpuphong.errors import InputError
from gpuphong.limits import MAX_PIXELS
from gpuphong.options.color import linear_rgb
from gpuphong.options.kinds import checked, integer
from gpuphong.packing.geometry import Geometry
from gpuphong.packing.layout import LIGHT_VECTORS, RAY_VECTORS, Output
from gpuphong.packing.planning import make_job
from gpuphong.picture.shot import Shot
from gpuphong.picture.tracer import Tracer
from gpuphong.prepare.look import ResolvedLook
from gpuphong.scene.material import Material

JsonObject = dict[str, Any]

_TRACE_CAPACITY = 1 << 16


def explain(tracer: Tracer, geometry: Geometry, shot: Shot, x: int, y: int) -> JsonObject:
    width, height = shot.size
    coordinate = integer(-MAX_PIXELS, MAX_PIXELS)
    x = checked(coordinate, x, "pixel")
    y = checked(coordinate, y, "pixel")
    if not (0 <= x < width and 0 <= y < height):
        raise InputError(
            f"pixel {x},{y} is outside the picture, which runs from 0,0 to {width - 1},{height - 1}"
        )
    job = make_job(
        geometry,
        shot.look,
        shot.camera_on(geometry),
        shot.size,
        Output.FLOATS,
        (x, y, x + 1, y + 1),
        trace_capacity=_TRACE_CAPACITY,
    )
    result = tracer.engine(geometry).start(job)()
    trusted_count = _TRACE_CAPACITY - 1  # the kernels write over the last entry when room runs out
    entries = result.trace_entries[:trusted_count]
    entries = entries[entries["bounce"] >= 0]
    return {
        "pixel": [x, y],
        "color": _rounded_vector(result.values[0, 0]),
        "is_complete": len(entries) < trusted_count,
        "hit": _ray_tree(geometry, shot.look, entries),
    }


def _ray_tree(geometry: Geometry, look: ResolvedLook, entries: Array) -> JsonObject | None:
    """Returns the first eye ray, with all that follows from it.

    An eye ray that hits a transparent object goes on as the ray `behind` it.
    """
    eye_rays: list[JsonObject] = []
    path: list[JsonObject] = []  # from an eye ray down to the latest ray
    primitive = -1  # that the latest ray hit
    for entry in entries:
        if entry["light"] >= 0:  # a light's entry follows that of the hit which it lights
            lit = path[-1]
            lit["lights"].append(_light(geometry, look, entry, lit["N"], _material_of(geometry, primitive)))
            continue
        ray = _ray(geometry, look, entry)
        primitive = int(entry["primitive"])
        del path[ray["bounce"] :]
        if path:
            path[-1]["bounces"].append(ray)
        else:
            eye_rays.append(ray)
        path.append(ray)
    for front, back in itertools.pairwise(eye_rays):
        front["behind"] = back
    return eye_rays[0] if eye_rays else None


def _ray(geometry: Geometry, look: ResolvedLook, entry: np.void) -> JsonObject:
    vectors = _named_vectors(entry, RAY_VECTORS)
    ray: JsonObject = {
        "ray": _ray_kind(entry),
        "bounce": int(entry["bounce"]),
        "object": None,
        "direction": vectors["direction"],
        "weight": vectors["weight"],
    }
    if entry["primitive"] >= 0:
        ray |= _hit(geometry, look, entry, vectors)
    return ray | {"lights": [], "bounces": []}


def _ray_kind(entry: np.void) -> str:
    if entry["is_refracted"]:
        return "refraction"
    return "reflection" if entry["bounce"] else "eye"


def _hit(
    geometry: Geometry, look: ResolvedLook, entry: np.void, vectors: dict[str, list[float]]
) -> JsonObject:
    primitive = int(entry["primitive"])
    material = _material_of(geometry, primitive)
    units = geometry.units
    hit: JsonObject = {
        "object": int(geometry.object_ids(np.array([primitive]))[0]),
        "distance": _rounded(float(entry["distance"]) * units.size),
        "point": (units.origin + np.multiply(vectors["point"], units.size)).tolist(),
        "N": vectors["N"],
        "V": vectors["V"],
        "color": vectors["color"],
    }
    coefficients = {
        "ka": material.ambient,
        "kd": material.diffuse,
        "ks": material.specular,
        "local": material.local,
        "reflection": material.reflection,
        "transmission": material.transmission,
        "ambient_light": look.ambient,
    }
    for name, color in coefficients.items():
        hit[name] = _rounded_vector(linear_rgb(color, look.encoding))
    opacity = geometry.transparency["opacity"][primitive] if geometry.has_transparency else 1
    if opacity < 1:
        hit["opacity"] = _rounded(opacity)
    return hit | {"shininess": material.shininess, "ior": material.ior, "ambient": vectors["ambient"]}


def _light(
    geometry: Geometry, look: ResolvedLook, entry: np.void, normal: list[float], material: Material
) -> JsonObject:
    number = int(entry["light"])
    light = look.lights[number]
    specular_color = light.color if light.specular is None else light.specular
    is_distant = light.direction is not None
    vectors = _named_vectors(entry, LIGHT_VECTORS)
    cos_alpha = _rounded(entry["cos_alpha"])
    cos_half = float(np.dot(normal, vectors["H"]))
    return {
        "light": number,
        "color": _rounded_vector(linear_rgb(light.color, look.encoding)),
        "specular_color": _rounded_vector(linear_rgb(specular_color, look.encoding)),
        "distance": None if is_distant else _rounded(float(entry["distance"]) * geometry.units.size),
        "cos_theta": _rounded(entry["cos_theta"]),
        "cos_alpha": cos_alpha,
        "attenuation": _rounded(entry["attenuation"]),
        "L": vectors["L"],
        "R": vectors["R"],
        "H": vectors["H"],
        "visibility": vectors["visibility"],
        "cos_half": _rounded(cos_half),
        "gloss": _rounded(_gloss(material, cos_alpha, cos_half)),
        "diffuse": vectors["diffuse"],
        "specular": vectors["specular"],
    }


def _gloss(material: Material, cos_alpha: float, cos_half: float) -> float:
    cosine = cos_half if material.model == "blinn" else cos_alpha
    if material.model == "lambert" or cosine <= 0:
        return 0.0
    return float(min(cosine, 1) ** material.shininess)


def _material_of(geometry: Geometry, primitive: int) -> Material:
    return geometry.source_materials[int(geometry.attributes["material"][primitive])]


def _named_vectors(entry: np.void, names: tuple[str, ...]) -> dict[str, list[float]]:
    return {name: _rounded_vector(vector) for name, vector in zip(names, entry["vectors"], strict=False)}


def _rounded(number: float) -> float:
    """Returns a number with the seven digits that float32 has, and never -0."""
    return float(f"{number:.7g}") + 0.0


def _rounded_vector(vector: ArrayLike) -> list[float]:
    return [_rounded(number) for number in np.asarray(vector)]
