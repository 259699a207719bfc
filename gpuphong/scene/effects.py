"""What can be added to the classic lighting model."""

from dataclasses import dataclass

from gpuphong.limits import MAX_SAMPLES
from gpuphong.options.color import Color
from gpuphong.options.fields import Checked, option, switch
from gpuphong.options.kinds import BOOLEAN, COLOR, FRACTION, NON_NEGATIVE, NUMBER, POSITIVE, integer, number


@dataclass(frozen=True, kw_only=True)
class Occlusion(Checked):
    """Ambient occlusion: ambient light reaches a point only along the directions that are open."""

    strength: float = option(FRACTION, 1.0, "Let nearby objects block up to this share of the ambient light.")
    contrast: float = option(
        number(0.1, 10), 1.0, "Raise the unblocked share of the ambient light to this power; 1 is physical."
    )
    reach: float | None = option(
        POSITIVE, None, "Let only objects within this distance block light. By default it suits the scene."
    )
    rays: int | None = option(
        integer(1, MAX_SAMPLES),
        None,
        "Trace this many occlusion rays for each point, in place of an estimate.",
    )
    cache: bool = option(
        BOOLEAN, True, "Estimate the occlusion and the soft shadows. With false they are traced, slowly."
    )


@dataclass(frozen=True, kw_only=True)
class SecondaryLight(Checked):
    """One bounce of diffuse light between objects, within the reach of the occlusion."""

    strength: float = option(
        number(0, 100), 1.0, "Multiply the light that bounces between objects by this factor; 1 is physical."
    )


@dataclass(frozen=True, kw_only=True)
class Outline(Checked):
    """A line around whatever stands in front of something else."""

    width: float = option(number(0, 64, open_ends=True), 2.0, "Draw the outlines this many pixels wide.")
    color: Color = option(COLOR, 0.0, "Draw the outlines in this colour.")
    gap: float | None = option(
        NON_NEGATIVE,
        None,
        "Outline only steps in depth of at least this length. By default it suits the scene.",
    )


@dataclass(frozen=True, kw_only=True)
class DepthCue(Checked):
    """A fading of objects with their distance from the camera."""

    strength: float = option(FRACTION, 0.5, "Fade the back of the subject by this share.")
    color: Color | None = option(
        COLOR, None, "Fade distant objects to this colour. By default they fade to the background."
    )


@dataclass(frozen=True, kw_only=True)
class DepthOfField(Checked):
    """A lens that blurs what is out of focus."""

    blur: float = option(number(0, 1), 0.02, "Set the blur, as the lens's radius over the distance in focus.")
    focus: float | None = option(
        POSITIVE, None, "Focus at this distance. By default the subject's near side is in focus."
    )


@dataclass(frozen=True, kw_only=True)
class Ground(Checked):
    """A floor across `up` that shows nothing but the shadows on it."""

    strength: float = option(FRACTION, 0.6, "Darken the floor by this share where it is in full shadow.")
    level: float | None = option(
        NUMBER,
        None,
        "Put the floor at this height along the up direction. By default it touches the subject.",
    )


@dataclass(frozen=True, kw_only=True)
class Effects(Checked):
    """The `[effects]` table of a scene.

    An effect is its own options, True for their defaults, False for off, or None for the look's choice.
    """

    occlusion: Occlusion | bool | None = option(
        switch(Occlusion), None, "Darken crevices with ambient occlusion."
    )
    secondary_light: SecondaryLight | bool | None = option(
        switch(SecondaryLight), None, "Let diffuse light bounce once, so that colours bleed between objects."
    )
    outline: Outline | bool | None = option(
        switch(Outline), None, "Draw a line around whatever stands in front of something else."
    )
    depth_cue: DepthCue | bool | None = option(
        switch(DepthCue), None, "Fade objects with their distance from the camera."
    )
    depth_of_field: DepthOfField | bool | None = option(
        switch(DepthOfField), None, "Blur what is out of focus, as a lens does."
    )
    ground: Ground | bool | None = option(
        switch(Ground), None, "Add an invisible floor that catches the shadows."
    )
