"""A chart of spheres: shininess rises to the right, and the highlight's share of the light downwards."""

from gpuphong import Camera, Light, Material, Scene, Spheres
from gpuphong.scene.labels import Labels

SHININESS = (2, 5, 10, 25, 60, 150, 400)
DIFFUSE = (0.9, 0.65, 0.4, 0.15)


def scene() -> Scene:
    spheres = []
    for row, diffuse in enumerate(DIFFUSE):
        for column, shininess in enumerate(SHININESS):
            material = Material(color="#4f8fe6", diffuse=diffuse, specular=1 - diffuse, shininess=shininess)
            spheres.append(Spheres((column, -row, 0), 0.44, material=material))
    # Parallel rays and parallel light give every sphere the same angles.
    camera = Camera(
        position=(2.6, -1.35, 10),
        look_at=(2.6, -1.35, 0),
        projection="orthographic",
        height=4.7,
        min_aspect=1.75,
    )
    sun = Light(type="directional", direction=(0.5, -0.55, -0.7), shadows=False)
    pins = [f"n = {shininess}@{column},0.68,0" for column, shininess in enumerate(SHININESS)]
    for row, diffuse in enumerate(DIFFUSE):
        pins.append(f"kd = {diffuse:.2f}@-1,{0.1 - row},0")
        pins.append(f"ks = {1 - diffuse:.2f}@-1,{-0.1 - row},0")
    return Scene(spheres, camera=camera, lights=[sun], background="#14171f", labels=Labels(pin=pins))
