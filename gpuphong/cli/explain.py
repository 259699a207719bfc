"""`gpuphong explain`."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import typer

from gpuphong.cli.flags import (
    FLAGS,
    AsJson,
    Backend,
    backend_from,
    flag_value,
    naming_flags,
    options_from,
    with_flags,
)
from gpuphong.cli.messages import show, show_json
from gpuphong.limits import MAX_SIDE
from gpuphong.loading.load import load
from gpuphong.options.fields import integer, list_of
from gpuphong.picture.renderer import Renderer

_HEADINGS = ("ray", "bounce", "object", "light", "lights", "bounces", "behind")
_FORMULAS = (
    "",
    "ambient  = local * ambient light * ka * color",
    "diffuse  = local * visibility * attenuation * light's color * kd * color * cos theta",
    "specular = local * visibility * attenuation * specular color * ks * gloss",
    "gloss    = cos alpha ^ shininess for phong, and cos half ^ shininess for blinn",
)
_LABEL_WIDTH, _NUMBER_WIDTH = 15, 11


def _number(value: float) -> str:
    return f"{value:.4f}" if abs(value) < 1e5 and (abs(value) >= 1e-3 or not value) else f"{value:.3e}"


def _rows(values: Mapping[str, Any], indent: str) -> Iterator[str]:
    for key, value in values.items():
        if key not in _HEADINGS and value is not None:
            cells = (
                f" {_number(each):>{_NUMBER_WIDTH}}"
                for each in (value if isinstance(value, list) else [value])
            )
            yield f"{indent}{key.replace('_', ' '):<{_LABEL_WIDTH}}{''.join(cells)}"


def _ray_lines(ray: Mapping[str, Any], indent: str = "") -> Iterator[str]:
    outcome = "hits nothing" if ray["object"] is None else f"hits object {ray['object']}"
    yield f"{indent}{ray['ray']} ray, bounce {ray['bounce']}: {outcome}"
    indent += "|   "
    yield from _rows(ray, indent)
    for light in ray["lights"]:
        yield f"{indent}light {light['light']}"
        yield from _rows(light, indent + "    ")
    for bounce in ray["bounces"]:
        yield from _ray_lines(bounce, indent)
    if "behind" in ray:
        yield "behind it, weighed by 1 - opacity:"
        yield from _ray_lines(ray["behind"])


def explanation_lines(found: Mapping[str, Any]) -> Iterator[str]:
    yield "pixel {},{} has the linear colour {}".format(
        *found["pixel"], " ".join(map(_number, found["color"]))
    )
    yield from (
        (*_ray_lines(found["hit"]), *_FORMULAS) if found["hit"] else ["eye ray, bounce 0: hits nothing"]
    )
    if not found["is_complete"]:
        yield "the tree goes on; a smaller --max-bounces shows all of it"


@with_flags(FLAGS.keys() - {"frames", "fps", "bit_depth", "legend", "small"})
def explain(
    source: Annotated[str, typer.Argument(metavar="SCENE", help="Anything that render takes.")],
    pixel: Annotated[str, typer.Option(metavar="X,Y", help="Column and row; 0,0 is the top left.")],
    as_json: AsJson = False,
    *,
    backend: Backend = None,
    **flags: Any,
) -> None:
    """Show the lighting model's every step for one pixel, with the tree of bounces.

    Give it the flags that render had, and it explains the ray through that pixel's centre.

    \b
    gpuphong explain showcase --pixel 640,360
    gpuphong explain scene.toml --size 320x180 --pixel 160,90 --json
    """
    x, y = map(int, flag_value("pixel", list_of(integer(0, MAX_SIDE), 2), pixel))
    options = options_from(flags)
    with naming_flags(options, source):
        found = Renderer(load(source, **options), backend_from(backend)).explain(x, y)
    if as_json:
        show_json(found)
        return
    show(*explanation_lines(found))
