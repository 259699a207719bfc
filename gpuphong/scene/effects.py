"""What can be added to the classic lighting model."""

from dataclasses import dataclass

from gpuphong.limits import MAX_SAMPLES
from gpuphong.options.color import Color
from gpuphong.options.fields import (
    BOOLEAN,
    COLOR,
    FRACTION,
    NON_NEGATIVE,
    NUMBER,
    POSITIVE,
    Checked,
    integer,
    number,
    option,
    switch,
)


@dataclass(frozen=True, kw_only=True)
class Occlusion(Checked):
    """Ambient light reaches a point only along the directions that are open."""

    strength: float = option(FRACTION, 1.0, "Share of the ambient light that can be blocked.")
    contrast: float = option(number(0.1, 10), 1.0, "The open share is raised to this power; 1 is physical.")
    reach: float | None = option(POSITIVE, None, "Farther things block nothing; left out, to suit the scene.")
    rays: int | None = option(
        integer(1, MAX_SAMPLES), None, "Trace this many rays for each point; do not estimate."
    )
    cache: bool = option(BOOLEAN, True, "Estimate it and the soft shadows; false traces rays, slowly.")


@dataclass(frozen=True, kw_only=True)
class SecondaryLight(Checked):
    """One bounce of diffuse light between objects, within the reach of the occlusion."""

    strength: float = option(number(0, 100), 1.0, "1 is what the surfaces really pass on.")


@dataclass(frozen=True, kw_only=True)
class Outline(Checked):
    """A line around whatever stands in front of something else."""

    width: float = option(number(0, 64, open_ends=True), 2.0, "In pixels.")
    color: Color = option(COLOR, 0.0, "Its colour.")
    gap: float | None = option(NON_NEGATIVE, None, "The least step in depth; left out, to suit the scene.")


@dataclass(frozen=True, kw_only=True)
class DepthCue(Checked):
    """Farther things fade."""

    strength: float = option(FRACTION, 0.5, "How far the back of the subject fades.")
    color: Color | None = option(COLOR, None, "What it fades to; left out, the background.")


@dataclass(frozen=True, kw_only=True)
class DepthOfField(Checked):
    """A lens blurs what is out of focus."""

    blur: float = option(number(0, 1), 0.02, "The lens's radius over the distance in focus.")
    focus: float | None = option(POSITIVE, None, "Distance in focus; left out, the subject's near side.")


@dataclass(frozen=True, kw_only=True)
class Ground(Checked):
    """A floor across `up` that shows nothing but the shadows on it."""

    strength: float = option(FRACTION, 0.6, "How dark a full shadow is.")
    level: float | None = option(NUMBER, None, "Its height along `up`; left out, the subject's lowest.")


@dataclass(frozen=True, kw_only=True)
class Effects(Checked):
    """Each is its own options, True for their defaults, False for off, or None for the look's choice."""

    occlusion: Occlusion | bool | None = option(switch(Occlusion), None, "Ambient occlusion.")
    secondary_light: SecondaryLight | bool | None = option(switch(SecondaryLight), None, "Colour bleeding.")
    outline: Outline | bool | None = option(switch(Outline), None, "Outlines.")
    depth_cue: DepthCue | bool | None = option(switch(DepthCue), None, "Fading with depth.")
    depth_of_field: DepthOfField | bool | None = option(switch(DepthOfField), None, "Lens blur.")
    ground: Ground | bool | None = option(switch(Ground), None, "A floor that catches the shadow.")
