"""How a surface answers light."""

from dataclasses import dataclass, replace
from typing import Any

from gpuphong.errors import FieldError, unknown
from gpuphong.options.color import Color
from gpuphong.options.fields import COLOR, TEXT, Checked, Kind, choice, number, option, table

MODELS = ("lambert", "phong", "blinn")


@dataclass(frozen=True, kw_only=True)
class Material(Checked):
    """The coefficients of the lighting model; each is a number, (r, g, b) or a colour's name."""

    color: Color = option(COLOR, 1.0, "Colour of objects that have none of their own.")
    ambient: Color = option(COLOR, 0.1, "Share of the ambient light that it returns.")
    diffuse: Color = option(COLOR, 0.9, "Weight of Lambert's term.")
    specular: Color = option(COLOR, 0.0, "Weight of the highlight.")
    shininess: float = option(number(0, 1e6), 32.0, "Exponent of the highlight.")
    model: str = option(choice("model", *MODELS), "phong", "Which highlight: none, R.V or N.H.")
    local: Color = option(COLOR, 1.0, "Weight of the ambient, diffuse and specular light together.")
    reflection: Color = option(COLOR, 0.0, "Weight of the mirror ray.")
    transmission: Color = option(COLOR, 0.0, "Weight of the refracted ray, and of light in its shadow.")
    ior: float = option(number(0.01, 100), 1.5, "Index of refraction inside; outside it is 1.")


def _metal(red: float, green: float, blue: float, shininess: float) -> Material:
    """Metals tint their highlight and their mirror image with their reflectance."""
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
_KEYS = table(Material)


def _check_material(value: Any) -> Any:
    if not isinstance(value, str):
        return _KEYS.check(value)
    if value not in BUILT_IN:
        raise FieldError(unknown("material", value, BUILT_IN))
    return BUILT_IN[value]


MATERIAL = Kind(_check_material, {"anyOf": [TEXT.schema, _KEYS.schema]})


@dataclass(frozen=True, kw_only=True)
class Shading(Checked):
    """The `[shading]` table of a scene: what it gives replaces that key of every material."""

    ka: Color | None = option(COLOR, None, "Every material's ambient coefficient.", "K", 0.1)
    kd: Color | None = option(COLOR, None, "Every material's diffuse coefficient.", "K", 0.7)
    ks: Color | None = option(COLOR, None, "Every material's specular coefficient.", "K", 0.5)
    shininess: float | None = option(number(0, 1e6), None, "Every material's exponent.", "N", 32)
    model: str | None = option(choice("model", *MODELS), None, "Every material's highlight.")

    def over(self, material: Material) -> Material:
        keys = {
            "ambient": self.ka,
            "diffuse": self.kd,
            "specular": self.ks,
            "shininess": self.shininess,
            "model": self.model,
        }
        given: dict[str, Any] = {key: value for key, value in keys.items() if value is not None}
        return replace(material, **given) if given else material
