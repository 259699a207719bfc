"""How a surface answers light."""

from dataclasses import dataclass, replace
from typing import Any

from gpuphong.errors import FieldError, unknown
from gpuphong.options.color import Color
from gpuphong.options.fields import Checked, option, table
from gpuphong.options.flag_parsers import AS_TEXT
from gpuphong.options.kinds import COLOR, TEXT, Kind, any_of, choice, number

MODELS = ("lambert", "phong", "blinn")
_MODEL = choice("model", *MODELS)
_SHININESS = number(0, 1e6)


@dataclass(frozen=True, kw_only=True)
class Material(Checked):
    """The coefficients of the lighting model; each is a number, (r, g, b) or a colour's name."""

    color: Color = option(COLOR, 1.0, "Give this colour to objects that have none of their own.")
    ambient: Color = option(COLOR, 0.1, "Return this share of the ambient light.")
    diffuse: Color = option(COLOR, 0.9, "Give this weight to the diffuse light, which is Lambert's term.")
    specular: Color = option(COLOR, 0.0, "Give this weight to the highlight.")
    shininess: float = option(_SHININESS, 32.0, "Set the highlight's exponent; a larger one is sharper.")
    model: str = option(
        _MODEL, "phong", "Choose the highlight: Lambert has none, Phong uses R.V, and Blinn uses N.H."
    )
    local: Color = option(COLOR, 1.0, "Give this weight to the ambient, diffuse and specular light together.")
    reflection: Color = option(COLOR, 0.0, "Give this weight to the reflected ray.")
    transmission: Color = option(
        COLOR, 0.0, "Give this weight to the refracted ray, and to the light in the object's shadow."
    )
    ior: float = option(number(0.01, 100), 1.5, "Set the index of refraction inside; outside it is 1.")


def _metal(red: float, green: float, blue: float, shininess: float) -> Material:
    """Returns a metal, which tints its highlight and its mirror image with its reflectance."""
    tint = (red, green, blue)
    return Material(
        color=tint,
        ambient=0.12,
        diffuse=0.45,
        specular=tint,
        shininess=shininess,
        reflection=[0.45 * channel for channel in tint],
    )


BUILT_IN = {
    "brass": Material(
        ambient=(0.329412, 0.223529, 0.027451),
        diffuse=(0.780392, 0.568627, 0.113725),
        specular=(0.992157, 0.941176, 0.807843),
        shininess=27.8974,
    ),
    "gold": _metal(1.0, 0.71, 0.29, 60),
    "silver": _metal(0.95, 0.93, 0.88, 90),
    "copper": _metal(0.95, 0.55, 0.38, 45),
    "steel": _metal(0.56, 0.57, 0.58, 35),
    "plastic": Material(ambient=0.15, diffuse=0.8, specular=0.45, shininess=120, model="blinn"),
    "matte": Material(ambient=0.15, diffuse=0.85, model="lambert"),
    "mirror": Material(ambient=0, diffuse=0.03, specular=0.8, shininess=400, reflection=0.9),
    "glass": Material(ambient=0, diffuse=0, specular=0.8, shininess=300, reflection=0.08, transmission=0.9),
}
_MATERIAL_TABLE = table(Material)


def _check_material(value: object) -> Material:
    if not isinstance(value, str):
        return _MATERIAL_TABLE.check(value)
    if value not in BUILT_IN:
        raise FieldError(unknown("material", value, BUILT_IN))
    return BUILT_IN[value]


MATERIAL = Kind(_check_material, any_of(TEXT.schema, _MATERIAL_TABLE.schema), AS_TEXT)


@dataclass(frozen=True, kw_only=True)
class Shading(Checked):
    """The `[shading]` table of a scene: what it gives replaces that key of every material."""

    ka: Color | None = option(
        COLOR, None, "Replace the ambient coefficient of every material.", metavar="K", example=0.1
    )
    kd: Color | None = option(
        COLOR, None, "Replace the diffuse coefficient of every material.", metavar="K", example=0.7
    )
    ks: Color | None = option(
        COLOR, None, "Replace the specular coefficient of every material.", metavar="K", example=0.5
    )
    shininess: float | None = option(
        _SHININESS, None, "Replace the highlight's exponent in every material.", metavar="N", example=32
    )
    model: str | None = option(_MODEL, None, "Replace the model of the highlight in every material.")

    def over(self, material: Material) -> Material:
        """Returns the material with the coefficients that are given here in place of its own."""
        coefficients = {
            "ambient": self.ka,
            "diffuse": self.kd,
            "specular": self.ks,
            "shininess": self.shininess,
            "model": self.model,
        }
        changes: dict[str, Any] = {key: value for key, value in coefficients.items() if value is not None}
        return replace(material, **changes) if changes else material
