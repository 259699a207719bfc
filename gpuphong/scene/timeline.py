"""Which timesteps a scene selects. The scene's files must be open."""

from typing import cast

from gpuphong.errors import FieldError, InputError
from gpuphong.scene.particles import Particles, trajectory_of
from gpuphong.scene.scene import Scene
from gpuphong.timesteps.trajectory import Trajectory


def particles_in(scene: Scene) -> list[Particles]:
    """Returns the options of each of the scene's layers, in the order of its objects."""
    return [member for member in scene.objects if isinstance(member, Particles)]


def trajectories_of(scene: Scene) -> list[Trajectory]:
    return [trajectory_of(particles) for particles in particles_in(scene)]


def selected_timesteps(scene: Scene) -> range:
    """Returns those of the longest trajectory. A shorter one stays at its last timestep."""
    longest = max(trajectories_of(scene), key=len, default=None)
    count = 1 if longest is None else len(longest)
    selected = range(count)[cast(slice | None, scene.animation.timesteps) or slice(None)]
    if not selected:
        name = scene.name if longest is None else longest.name
        raise InputError(f"{name}: timesteps selects none of its {count}, which are counted from 0")
    return selected


def timestep_of_still(scene: Scene, selected: range) -> int:
    at = scene.animation.at
    if at is None:
        return selected[0]
    if at in selected:
        return at
    if -len(selected) <= at < 0:
        return selected[at]
    cause = f"expected one of the selected timesteps, {selected[0]} to {selected[-1]}, found {at}"
    raise FieldError(cause, ("at",))


def frames_per_timestep(scene: Scene) -> int:
    return max((particles.interpolate for particles in particles_in(scene)), default=1)


def timestep_at(selected: range, position: int, parts: int) -> float:
    """Returns the index, whole or not, so many parts of a step after the first selected timestep.

    Nothing lies beyond the last selected one.
    """
    whole, part = divmod(min(position, (len(selected) - 1) * parts), parts)
    return selected[whole] + (selected.step * part / parts if part else 0)
