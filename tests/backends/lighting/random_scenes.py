"""Seeded scenes with a little of everything, and ways to change them that must not change the picture."""

from dataclasses import fields, replace

import numpy as np

from backends.lighting.rigs import cube, flat, stage
from gpuphong import Camera, Cylinders, Light, Material, Mesh, Plane, Spheres


def _material(rng, *, bounces):
    return Material(
        color=rng.uniform(0.2, 1, 3),
        ambient=rng.uniform(0, 0.3, 3),
        diffuse=rng.uniform(0.2, 0.8, 3),
        specular=rng.uniform(0, 0.6, 3),
        shininess=rng.uniform(1, 80),
        model=str(rng.choice(["lambert", "phong", "blinn"])),
        local=rng.uniform(0.5, 1),
        reflection=rng.uniform(0, 0.6, 3) * (bounces > 0),
        transmission=rng.uniform(0.3, 0.8, 3) * (bounces > 1),
        ior=rng.uniform(1.1, 1.8),
    )


def random_scene(seed, *, bounces=True, shapes=True, **render):
    rng = np.random.default_rng(seed)

    def material(kind):
        return _material(rng, bounces=kind * bounces)

    def points(count):
        return rng.uniform(-3, 3, (count, 3))

    objects = [Spheres(points(9), rng.uniform(0.3, 1, 9), material=material(kind)) for kind in range(3)]
    if shapes:
        objects += [
            Plane((0, -3.5, 0), (0.1, 1, 0.05), material=material(1)),
            Cylinders(points(2), points(2), rng.uniform(0.1, 0.5, 2), [0, 0.3], material=material(2)),
            Cylinders(points(2), points(2), 0.3, capped=False, material=material(1)),
            Mesh(points(5), [(0, 1, 2), (2, 1, 3), (2, 3, 4)], points(5), material=material(0)),
            cube(material(2), 0.7, points(1)[0]),
        ]
    lights = [
        Light(position=(-6, 8, 5), color=rng.uniform(0.5, 1.5, 3), attenuation=(1, 0.03, 0.004)),
        Light(type="directional", direction=(-1, -2, rng.normal()), color=0.3, specular=(1, 0.5, 0.2)),
        Light(position=(2, 1, -1), space="camera", color=0.2),
    ]
    eye = (rng.uniform(-6, 6), rng.uniform(0, 5), 11)
    camera = (
        flat(eye, (0, 0, 0), 8, observer=(3, 3, 9)) if seed % 2 else Camera(position=eye, look_at=(0, 0, 0))
    )
    render = {"size": (64, 48), "max_bounces": 3, "bounce_attenuation": (1, 0.05, 0.01)} | render
    return stage(objects, lights, camera, background=(0.1, 0.2, 0.3), **render)


def with_soft_lights(scene):
    lights = [
        Light(type="sphere", position=(-6, 8, 5), radius=1.5, color=0.5),
        Light(type="rectangle", position=(5, 7, 2), edges=[(3, 0, 0), (0, 1, 2)], color=0.4),
        Light(type="directional", direction=(0, -2, -1), angle=12, color=0.3),
    ]
    return replace(scene, lights=lights, render=replace(scene.render, shadow_samples=4))


_POINTS = {"center", "base", "apex", "point", "vertices", "position", "look_at", "observer"}
_LENGTHS = {"radius", "apex_radius", "height", "edges"}


def transformed(scene, scale=1.0, offset=0.0):
    """Returns the same scene in another unit, about another origin."""

    def changed(part):
        origin = 0 if getattr(part, "space", "") == "camera" else np.asarray(offset)
        keys = {}
        for name in (field.name for field in fields(part) if getattr(part, field.name) is not None):
            if name in _POINTS | _LENGTHS:
                keys[name] = (
                    np.multiply(getattr(part, name), scale) + (origin if name in _POINTS else 0)
                ).tolist()
            elif name.endswith("attenuation"):
                keys[name] = np.divide(getattr(part, name), [1, scale, scale**2])
        return replace(part, **keys)

    objects, lights = ([changed(part) for part in parts] for parts in (scene.objects, scene.lights))
    return replace(
        scene, objects=objects, lights=lights, camera=changed(scene.camera), render=changed(scene.render)
    )


def shuffled(scene, seed):
    """Each sphere becomes an object of its own, and objects and lights change places."""
    rng = np.random.default_rng(seed)
    objects = []
    for shape in scene.objects:
        if isinstance(shape, Spheres):
            objects += [
                replace(shape, center=c, radius=r) for c, r in zip(shape.center, shape.radius, strict=True)
            ]
        else:
            objects.append(shape)
    return replace(
        scene, objects=[objects[i] for i in rng.permutation(len(objects))], lights=scene.lights[::-1]
    )
