"""`gpuphong explain`."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import typer

from gpuphong.cli.flags import FLAGS, FlagText, backend_from, flag_value, naming_flags, options_from
from gpuphong.cli.messages import show, show_json
from gpuphong.cli.parameters import AsJson, Backend, with_flags
from gpuphong.limits import MAX_SIDE
from gpuphong.loading.load import load
from gpuphong.options.kinds import integer, list_of
from gpuphong.picture.renderer import Renderer

# The keys of an explanation that become headings or branches of the tree, and not rows of numbers.
_STRUCTURE_KEYS = ("ray", "bounce", "object", "light", "lights", "bounces", "behind")
_FORMULAS = (
    "",
    "ambient  = local * ambient light * ka * color",
    "diffuse  = local * visibility * attenuation * light's color * kd * color * cos theta",
    "specular = local * visibility * attenuation * specular color * ks * gloss",
    "gloss    = cos alpha ^ shininess for phong, and cos half ^ shininess for blinn",
)
_LABEL_WIDTH = 15
_NUMBER_WIDTH = 11

_SCENE = typer.Argument(metavar="SCENE", help="Explain this scene file, particle file or built-in scene.")
_PIXEL = typer.Option(metavar="X,Y", help="Explain the pixel in this column and row; 0,0 is the top left.")


def _number(value: float) -> str:
    suits_decimals = value == 0 or 1e-3 <= abs(value) < 1e5
    return f"{value:.4f}" if suits_decimals else f"{value:.3e}"


def _number_rows(values: Mapping[str, Any], indent: str) -> Iterator[str]:
    """Yields a line for each number or vector of a ray or a light."""
    for key, value in values.items():
        if key in _STRUCTURE_KEYS or value is None:
            continue
        label = key.replace("_", " ").ljust(_LABEL_WIDTH)
        numbers = value if isinstance(value, list) else [value]
        cells = "".join(f" {_number(number):>{_NUMBER_WIDTH}}" for number in numbers)
        yield f"{indent}{label}{cells}"


def _ray_lines(ray: Mapping[str, Any], indent: str = "") -> Iterator[str]:
    """Yields the lines of a ray, and below them those of its lights and of the rays that it sends on."""
    outcome = "hits nothing" if ray["object"] is None else f"hits object {ray['object']}"
    yield f"{indent}{ray['ray']} ray, bounce {ray['bounce']}: {outcome}"
    indent += "|   "
    yield from _number_rows(ray, indent)
    for light in ray["lights"]:
        yield f"{indent}light {light['light']}"
        yield from _number_rows(light, indent + "    ")
    for bounce in ray["bounces"]:
        yield from _ray_lines(bounce, indent)
    if "behind" in ray:
        yield "behind it, weighed by 1 - opacity:"
        yield from _ray_lines(ray["behind"])


def explanation_lines(explanation: Mapping[str, Any]) -> Iterator[str]:
    """Yields what `Renderer.explain` has returned, as lines for a person."""
    x, y = explanation["pixel"]
    color = " ".join(map(_number, explanation["color"]))
    yield f"pixel {x},{y} has the linear colour {color}"
    if explanation["hit"]:
        yield from _ray_lines(explanation["hit"])
        yield from _FORMULAS
    else:
        yield "eye ray, bounce 0: hits nothing"
    if not explanation["is_complete"]:
        yield "the tree goes on; a smaller --max-bounces shows all of it"


@with_flags(FLAGS.keys() - {"frames", "fps", "bit_depth", "legend", "small"})
def explain(
    source: Annotated[str, _SCENE],
    pixel: Annotated[str, _PIXEL],
    as_json: AsJson = False,
    *,
    backend: Backend = None,
    **flags: FlagText | None,
) -> None:
    """Show the lighting model's every step for one pixel, with the tree of bounces.

    Give it the flags that render had, and it explains the ray through that pixel's centre.

    \b
    gpuphong explain showcase --pixel 640,360
    gpuphong explain scene.toml --size 320x180 --pixel 160,90 --json
    """
    x, y = flag_value("pixel", list_of(integer(0, MAX_SIDE), 2), pixel)
    options = options_from(flags)
    with naming_flags(options, source):
        renderer = Renderer(load(source, **options), backend_from(backend))
        explanation = renderer.explain(x, y)
    if as_json:
        show_json(explanation)
    else:
        show(*explanation_lines(explanation))
