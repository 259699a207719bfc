"""One pixel's arithmetic, from the trace_entries that the backend makes while it renders it."""

import itertools
from typing import Any

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import InputError
from gpuphong.limits import MAX_PIXELS
from gpuphong.options.color import linear_rgb
from gpuphong.options.fields import checked, integer
from gpuphong.packing.geometry import Geometry
from gpuphong.packing.jobs import make_job
from gpuphong.packing.layout import LIGHT_VECTORS, RAY_VECTORS, Output
from gpuphong.picture.tracer import Shot, Tracer
from gpuphong.prepare.look import ResolvedLook
from gpuphong.scene.material import Material

_MOST_RECORDS = 1 << 16
_COEFFICIENTS = {"ka": "ambient", "kd": "diffuse", "ks": "specular"}
_COEFFICIENTS |= {each: each for each in ("local", "reflection", "transmission")}


def _plain(values: Any) -> Any:
    """Numbers with the seven digits that float32 has."""
    return [_plain(each) for each in values] if np.ndim(values) else float(f"{values:.7g}") + 0.0


def _material(geometry: Geometry, record: Any) -> Material:
    return geometry.described[int(geometry.attributes["material"][record["primitive"]])]


def _ray(geometry: Geometry, look: ResolvedLook, record: Any) -> dict[str, Any]:
    vectors = dict(zip(RAY_VECTORS, record["vectors"].astype(np.float64), strict=True))
    kind = "refraction" if record["is_refracted"] else "reflection" if record["bounce"] else "eye"
    ray: dict[str, Any] = {"ray": kind, "bounce": int(record["bounce"]), "object": None}
    ray |= {name: _plain(vectors[name]) for name in RAY_VECTORS[:2]}
    if record["primitive"] >= 0:
        ray["object"] = int(geometry.object_ids(np.array([record["primitive"]]))[0])
        ray["distance"] = _plain(float(record["distance"]) * geometry.units.size)
        ray["point"] = (
            geometry.units.origin + np.multiply(_plain(vectors["point"]), geometry.units.size)
        ).tolist()
        ray |= {name: _plain(vectors[name]) for name in RAY_VECTORS[3:]}
        material = _material(geometry, record)
        colors = {name: getattr(material, key) for name, key in _COEFFICIENTS.items()} | {
            "ambient_light": look.ambient
        }
        ray |= {name: _plain(linear_rgb(each, look.encoding)) for name, each in colors.items()}
        if (
            len(geometry.transparency)
            and (opacity := geometry.transparency["opacity"][record["primitive"]]) < 1
        ):
            ray["opacity"] = _plain(opacity)
        ray |= {"shininess": material.shininess, "ior": material.ior, "ambient": ray.pop("ambient")}
    return ray | {"lights": [], "bounces": []}


def _light(geometry: Geometry, look: ResolvedLook, record: Any) -> dict[str, Any]:
    light, encoding = look.lights[record["light"]], look.encoding
    is_distant = light.direction is not None
    return {
        "light": int(record["light"]),
        "color": _plain(linear_rgb(light.color, encoding)),
        "specular_color": _plain(
            linear_rgb(light.color if light.specular is None else light.specular, encoding)
        ),
        "distance": None if is_distant else _plain(float(record["distance"]) * geometry.units.size),
        **{name: _plain(record[name]) for name in ("cos_theta", "cos_alpha", "attenuation")},
        **{name: _plain(vector) for name, vector in zip(LIGHT_VECTORS, record["vectors"], strict=False)},
    }


def _with_gloss(light: dict[str, Any], ray: dict[str, Any], material: Material) -> dict[str, Any]:
    cos_half = float(np.dot(ray["N"], light["H"]))
    cosine = min(max(cos_half if material.model == "blinn" else light["cos_alpha"], 0), 1)
    gloss = cosine**material.shininess if cosine and material.model != "lambert" else 0.0
    terms = {key: light.pop(key) for key in ("diffuse", "specular")}
    return light | {"cos_half": _plain(cos_half), "gloss": _plain(gloss)} | terms


def _tree(geometry: Geometry, look: ResolvedLook, trace_entries: Array) -> dict[str, Any] | None:
    """An eye ray that meets a see-through object goes on as the ray `behind` it."""
    path: list[dict[str, Any]] = []
    eye_rays: list[dict[str, Any]] = []
    hit = None  # a light's record follows that of the hit which it lights
    for record in trace_entries[trace_entries["bounce"] >= 0]:
        if record["light"] >= 0:
            path[-1]["lights"].append(
                _with_gloss(_light(geometry, look, record), path[-1], _material(geometry, hit))
            )
            continue
        ray, hit = _ray(geometry, look, record), record
        del path[ray["bounce"] :]
        if path:
            path[-1]["bounces"].append(ray)
        else:
            eye_rays.append(ray)
        path.append(ray)
    for front, back in itertools.pairwise(eye_rays):
        front["behind"] = back
    return eye_rays[0] if eye_rays else None


def explain(tracer: Tracer, geometry: Geometry, shot: Shot, x: int, y: int) -> dict[str, Any]:
    width, height = shot.size
    x, y = (checked(integer(-MAX_PIXELS, MAX_PIXELS), each, "pixel") for each in (x, y))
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
        trace_capacity=_MOST_RECORDS,
    )
    result = tracer.engine(geometry).start(job)()
    trace_entries = result.trace_entries[
        : _MOST_RECORDS - 1
    ]  # the kernels write over the last one when room runs out
    return {
        "pixel": [x, y],
        "color": _plain(result.values[0, 0]),
        "is_complete": bool((trace_entries["bounce"] >= 0).sum() < _MOST_RECORDS - 1),
        "hit": _tree(geometry, shot.look, trace_entries),
    }
