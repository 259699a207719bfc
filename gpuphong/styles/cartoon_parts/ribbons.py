"""Ribbons, arrows and tubes along a spline, as short segments that overlap."""

from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.dssp import LOOP
from gpuphong.appearance.paint import Paint
from gpuphong.maths import prototypes
from gpuphong.maths.quaternions import rotations_onto
from gpuphong.maths.vectors import cross
from gpuphong.scene.shapes import RibbonSegments
from gpuphong.styles.cartoon_parts.spline import Frames, Spline
from gpuphong.styles.cartoon_parts.vectors import dot, normalized, perpendicular_to

# By state: a loop, a helix, a strand and a nucleic acid.
_HALF_WIDTHS = np.array([0.3, 1.3, 1.05, 0.9])
_HALF_THICKNESSES = np.array([0.3, 0.25, 0.25, 0.9])
_ARROWHEAD_HALF_WIDTH = 1.8
_TRACE_RADIUS = 0.6  # of a chain that has only alpha carbons
_SEGMENTS_PER_RESIDUE = {200: 32, 600: 16, 3000: 8}  # by the most residues that get so many
_OCCLUDERS_PER_RESIDUE = 4  # also the least count of segments
_MOST_TWIST = 0.43  # what the extent of prototypes.RIBBON_SEGMENT has room for
_OCCLUDER_AREA = 0.83  # of the segment's; this gives the least error in benchmarks/shapes.py


class _Segments(NamedTuple):
    """The arrays of `RibbonSegments`, each with the shape (..., segments of a residue, residues)."""

    center: Array
    scale: Array
    orientation: Array
    warps: Array
    bends: Array
    occluder_radii: Array


def ribbon_segments(spline: Spline, is_shown: Array, thickness: float, paint: Paint) -> RibbonSegments | None:
    """Draws the residues that `is_shown` marks. `thickness` multiplies the cross sections.

    A residue reaches halfway to its neighbours, so that the layers of one chain meet.
    """
    is_linked = spline.pieces[1:] == spline.pieces[:-1]
    residues = np.flatnonzero(is_linked & (is_shown[1:] | is_shown[:-1]))
    if not len(residues):
        return None
    count = _segment_count(len(residues))
    shares = np.linspace(0, 1, count + 1, dtype=np.float32)
    half_widths, half_thicknesses = _cross_sections(spline, residues, shares) * np.float32(thickness)
    segments = _segments_between(spline.frames(residues, shares), half_widths, half_thicknesses)

    nearest = residues + (shares[:-1, None] >= 0.5)
    owners = _color_owners(spline, residues, shares[:-1])
    owners = np.where(is_shown[owners], owners, nearest)
    kept = slice(None) if is_shown[nearest].all() else is_shown[nearest].ravel()

    def as_rows(values: Array) -> Array:
        return values.reshape(*values.shape[:-2], -1).T[kept]

    angstrom = spline.polymers.angstrom
    paint = paint.take(as_rows(spline.polymers.anchors[owners]))
    return RibbonSegments(
        center=as_rows(segments.center) * angstrom + spline.origin.T,
        scale=as_rows(segments.scale) * angstrom,
        orientation=as_rows(segments.orientation),
        prototypes=(prototypes.RIBBON_SEGMENT,),
        prototype_codes=np.array(0),
        color=paint.color,
        material=paint.material,
        opacity=paint.opacity,
        warps=as_rows(segments.warps),
        bends=as_rows(segments.bends),
        occluder_radii=as_rows(segments.occluder_radii) * angstrom,
    )


def _segment_count(residue_count: int) -> int:
    for most_residues, count in _SEGMENTS_PER_RESIDUE.items():
        if residue_count <= most_residues:
            return count
    return _OCCLUDERS_PER_RESIDUE


def _color_owners(spline: Spline, residues: Array, shares: Array) -> Array:
    """Returns the residue whose colour each segment has. A ribbon keeps its own up to where it is a tube."""
    starts_at_tip = spline.is_strand_tip[residues]
    starts_as_ribbon = (spline.states[residues] != LOOP) & ~starts_at_tip
    ends_as_ribbon = spline.states[residues + 1] != LOOP
    is_of_next = np.where(starts_as_ribbon == ends_as_ribbon, shares[:, None] >= 0.5, ends_as_ribbon)
    return np.asarray(residues + (is_of_next | starts_at_tip))


def _cross_sections(spline: Spline, residues: Array, shares: Array) -> Array:
    """Returns half widths and half thicknesses, as (2, shares, residues)."""
    start_states = np.where(spline.is_strand_tip[residues], LOOP, spline.states[residues])
    end_states = spline.states[residues + 1]
    t = shares[:, None]
    ease = t * t * (3 - 2 * t)

    def eased(by_state: Array) -> Array:
        return np.asarray(by_state[start_states] + (by_state[end_states] - by_state[start_states]) * ease)

    arrowhead = _ARROWHEAD_HALF_WIDTH + (_HALF_WIDTHS[LOOP] - _ARROWHEAD_HALF_WIDTH) * t
    half_widths = np.where(spline.is_strand_tip[residues + 1], arrowhead, eased(_HALF_WIDTHS))
    sections = np.array([half_widths, eased(_HALF_THICKNESSES)], np.float32)
    return sections if spline.polymers.has_backbone else np.maximum(sections, _TRACE_RADIUS)


def _segments_between(frames: Frames, half_widths: Array, half_thicknesses: Array) -> _Segments:
    """Returns a segment from each cross section to the next."""
    spans = np.diff(frames.points, axis=1)
    half_spans = np.sqrt(dot(spans, spans)) / 2
    z = normalized(spans)
    x = perpendicular_to(z, frames.sides[:, 1:] + frames.sides[:, :-1])
    y = cross(z, x)

    half_width = np.maximum(half_widths[1:], half_widths[:-1])
    half_thickness = (half_thicknesses[1:] + half_thicknesses[:-1]) / 2
    taper = np.diff(half_widths, axis=0) / (2 * half_width)
    half_depth = half_thickness / (1 - np.abs(taper))  # before it is tapered
    thickening = np.diff(half_thicknesses, axis=0) / (2 * half_depth)

    bend = cross(frames.tangents[:, :-1], frames.tangents[:, 1:]) / 2
    bend_about_x = dot(bend, x)
    bend_about_y = dot(bend, y)
    # A segment is longer than its span, which closes the outside of a bend.
    half_length = half_spans + 1.1 * np.hypot(bend_about_x * half_thickness, bend_about_y * half_width) + 0.01
    lengthening = half_length / np.maximum(half_spans, 0.01)

    flatness = 1 - half_thickness / half_width  # the twist of a round tube does not show
    twist = dot(np.diff(frames.sides, axis=1), y) / 2 * flatness
    twist = np.clip(twist * half_width / half_depth * lengthening, -_MOST_TWIST, _MOST_TWIST)
    return _Segments(
        center=(frames.points[:, 1:] + frames.points[:, :-1]) / 2,
        scale=np.array([half_width, half_depth, half_length]),
        orientation=rotations_onto(x, y, z),
        warps=np.array([taper, twist]),
        bends=np.array([bend_about_x, bend_about_y, thickening]) * lengthening,
        occluder_radii=_occluder_radii(half_width, half_thickness, half_spans),
    )


def _occluder_radii(half_width: Array, half_thickness: Array, half_spans: Array) -> Array:
    """Gives a few segments of each residue a sphere in proportion to the surface that it stands for."""
    count = len(half_spans)
    squared = _OCCLUDER_AREA * (half_width + half_thickness) * half_spans * count / _OCCLUDERS_PER_RESIDUE
    radii = np.minimum(np.sqrt(squared), half_thickness / RibbonSegments.OCCLUDER_DEPTH)
    stride = count // _OCCLUDERS_PER_RESIDUE
    has_occluder = np.arange(count) % stride == stride // 2
    return np.asarray(radii * has_occluder[:, None])
