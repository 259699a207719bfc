"""Putting a job together, and choosing the features and fast paths that it uses."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuphong.aliases import Array
from gpuphong.options.color import linear_rgb
from gpuphong.packing.estimates import choose_estimates, lay_out_estimates
from gpuphong.packing.geometry import Geometry
from gpuphong.packing.layout import (
    COUNTERS,
    GRID_PADDING,
    JOB,
    TRACE_ENTRY,
    Feature,
    LightType,
    Output,
    Shafts,
    Task,
    shades_once,
)
from gpuphong.packing.lighting import light_table, only_term
from gpuphong.packing.sample_points import sample_points
from gpuphong.packing.view import fill_effects, fill_view, shadings_of
from gpuphong.prepare.look import ResolvedLook
from gpuphong.scene.camera import Camera

Region = tuple[int, int, int, int]  # left, top, right, bottom

_TILE_RADIUS = 12  # in pixels, of the largest
_RAYS_WORTH_A_SHAFT = 8  # listing one costs about as much as this many rays through the tree
_MOST_REUSED_SHAFTS = 16_000  # what a thread's cache holds
_SPHERES_WORTH_A_BEAM = 0.6  # pixels in a typical radius; below it a tile's beam holds more spheres than rays
_TYPES = {Output.BYTES: np.uint8, Output.WORDS: np.uint16, Output.PRIMITIVE: np.int32}


@dataclass(frozen=True, eq=False)
class Job:
    """One region of one picture. `numbers` is a layout.JOB whose pointers are still null."""

    numbers: Any
    tables: dict[str, Array]  # for the pointers of these names, such as materials and lights
    counts_rays: bool = False

    def __getitem__(self, key: str) -> Any:
        return self.numbers[key][()]

    @property
    def shape(self) -> tuple[int, int, int]:
        return int(self["bottom"] - self["top"]), int(self["right"] - self["left"]), int(self["channels"])

    @property
    def dtype(self) -> Any:
        return _TYPES.get(Output(self["output"]), np.float32)

    def fog_tasks(self) -> Iterator[tuple[Task, str, int, object]]:
        """What is to be filled before it is rendered: by which task, its pointer, its words, and a key.

        The key is all that the array depends on, beside the geometry.
        """
        grid = self["grid"]
        width, *others = map(int, grid["size"])
        if not width:
            return
        cells = grid["origin"].tobytes(), float(grid["cell"]), width, *others
        yield (
            Task.SPLAT_DENSITY,
            "grid.density",
            (width + GRID_PADDING) * math.prod(others) + 2 * GRID_PADDING,
            cells,
        )
        for task, name in ((Task.BAKE_SKY, "sky"), (Task.BAKE_LIGHTS, "lights")):
            if words := width * math.prod(others) * math.ceil(grid[name]["channels"] / 4):
                key = cells, self.tables[f"grid.{name}.taps"].tobytes()
                yield task, f"grid.{name}.values", words + GRID_PADDING, key  # a packet may read past the end

    def blank_notes(self) -> dict[str, Array]:
        """The tables that a kernel fills beside the pixels; a record of bounce -1 was not written."""
        trace_entries = np.zeros(self["trace_capacity"], TRACE_ENTRY)
        trace_entries["bounce"] = -1
        return {
            "counts": np.zeros(len(COUNTERS) * self.counts_rays, np.uint64),
            "trace_entries": trace_entries,
        }


def fits_beams(numbers: Any) -> bool:
    """Whether a tile's eye rays leave one point, or run parallel, within half a radian of their middle."""
    angle = numbers["view"]["direction_step"] * (_TILE_RADIUS + numbers["effects"]["outline_width"])
    return bool(angle < 0.5 and (shades_once(numbers) or not numbers["view"]["lens_radius"]))


def make_job(
    geometry: Geometry,
    look: ResolvedLook,
    camera: Camera,
    size: tuple[int, int],
    output: Output,
    region: Region,
    *,
    term: str | None = None,
    counts_rays: bool = False,
    trace_capacity: int = 0,
) -> Job:
    """`camera` has its position. A job that trace_entries follows the one ray through the pixel's centre."""
    numbers, units, materials = _settings(geometry, look, size), geometry.units, geometry.materials
    numbers["left"], numbers["top"], numbers["right"], numbers["bottom"] = region
    channels = {Output.DEPTH: 1, Output.PRIMITIVE: 1, Output.NORMAL: 3}
    numbers["output"], numbers["channels"] = output, channels.get(output, 3 + look.is_transparent)
    fill_view(numbers["view"], camera, size[1], units)
    lights = light_table(look, camera, units)
    if output not in channels:
        choose_estimates(numbers, lights, geometry, look)
    if shades_once(numbers):
        numbers["first_samples"] = look.samples
    numbers["light_rays"] = math.ceil(look.shadow_samples / shadings_of(numbers))
    if look.subject and output not in channels:
        fill_effects(numbers, look, look.subject, camera, geometry)
    effects = numbers["effects"]
    if trace_capacity:
        numbers["trace_capacity"], numbers["light_rays"] = trace_capacity, look.shadow_samples
        effects["ambient_rays"] *= shadings_of(numbers)
        numbers["samples"], numbers["first_samples"], numbers["features"] = 1, 1, 0
    if term not in (None, "ambient"):  # what does not come from a surface is counted once, as ambient
        numbers["first_background"] = effects["depth_cue_color"] = effects["outline_color"] = 0
    tables = {
        "materials": materials,
        "first_materials": only_term(materials, term) if term else materials,
        "lights": lights,
        "sample_points": sample_points(look.seed),
        **lay_out_estimates(numbers, lights, geometry, look, camera.axes()[1]),
    }
    numbers["features"] = _features(numbers, geometry, lights)
    _choose_fast_paths(numbers, lights)
    return Job(numbers, tables, counts_rays)


def _settings(geometry: Geometry, look: ResolvedLook, size: tuple[int, int]) -> Any:
    numbers = np.zeros((), JOB)
    for primitive, _, first in list(geometry.numbered())[1:]:
        numbers[f"first_{primitive.name}"] = first
    numbers["primitive_count"], numbers["light_count"] = len(geometry.attributes), len(look.lights)
    trees = [each for each in geometry.batches if each.primitive.corners]
    numbers["traced_bvhs"] = sum(1 << trees.index(each) for each in geometry.beading.traced)
    numbers["occluder_depth"] = geometry.beading.occluder_depth
    numbers["width"], numbers["height"] = size
    numbers["is_srgb"], numbers["seed"] = look.encoding == "srgb", look.seed
    numbers["samples"], numbers["first_samples"] = look.samples, look.first_samples
    numbers["strata"] = 1 << (look.samples - 1).bit_length()
    numbers["max_bounces"], numbers["min_weight"] = look.max_bounces, look.min_weight
    numbers["bounce_attenuation"] = geometry.units.attenuation(look.bounce_attenuation)
    numbers["background"] = numbers["first_background"] = linear_rgb(look.background, look.encoding)
    return numbers


def _features(numbers: Any, geometry: Geometry, lights: Array) -> Feature:
    materials = geometry.materials
    has_glass, has_mirrors = materials["transmission"].any(), materials["reflection"].any()
    effects, view = numbers["effects"], numbers["view"]
    extras = (
        *(effects[key] for key in ("outline_width", "ground_strength", "secondary_light")),
        numbers["trace_capacity"],
    )
    usual = (
        *(effects["ambient_rays"], effects["depth_cue_strength"], view["lens_radius"], view["has_observer"]),
        shades_once(numbers),
        numbers["first_samples"] < numbers["samples"],
        numbers["output"] > Output.FLOATS,
        (lights["type"] != LightType.POINT).any(),
    )
    used = {
        Feature.NON_SPHERES: numbers["primitive_count"] > numbers["first_cone"],
        Feature.BOUNCES: (has_glass or has_mirrors) and numbers["max_bounces"] > 0,
        Feature.GLASS: has_glass,
        Feature.EFFECTS: any(usual) or any(extras),
        Feature.EXTRAS: any(extras),
        Feature.FRAGMENTS: shades_once(numbers),
        Feature.INSTANCES: numbers["first_triangle"] > numbers["first_instance"],
        Feature.TRANSPARENCY: len(geometry.transparency),
    }
    return Feature(sum(feature for feature, is_used in used.items() if is_used))


def _choose_fast_paths(numbers: Any, lights: Array) -> None:
    """By cost alone: the picture is the same either way."""
    view = numbers["view"]
    depth = max(float(-view["origin"] @ view["forward"]), 0.0)
    pixel = float(view["origin_step"]) + depth * float(view["direction_step"])  # a typical radius is 1
    numbers["use_beams"] = fits_beams(numbers) and (shades_once(numbers) or pixel * _SPHERES_WORTH_A_BEAM < 1)
    is_soft = (lights["type"] != LightType.POINT).any()
    rays_a_pixel = int(numbers["first_samples"]) * (int(numbers["light_rays"]) if is_soft else 1)
    if (
        shades_once(numbers)
        or numbers["features"] & Feature.GLASS
        or math.pi * rays_a_pixel < _RAYS_WORTH_A_SHAFT * pixel**2
    ):
        return
    all_fit = int(numbers["first_cone"]) * len(lights) <= _MOST_REUSED_SHAFTS
    numbers["shafts"] = Shafts.ALL_HITS if all_fit else Shafts.FIRST_HITS
