"""A chart of spheres: shininess rises to the right, and the highlight's share of the light downwards."""

from gpuphong import Camera, Light, Material, Scene, Spheres

SHININESS = (2, 5, 10, 25, 60, 150, 400)
DIFFUSE = (0.9, 0.65, 0.4, 0.15)


def scene() -> Scene:
    spheres = [
        Spheres(
            (column, -row, 0),
            0.44,
            material=Material(color="#4f8fe6", diffuse=diffuse, specular=1 - diffuse, shininess=shininess),
        )
        for row, diffuse in enumerate(DIFFUSE)
        for column, shininess in enumerate(SHININESS)
    ]
    # Parallel rays and parallel light give every sphere the same angles.
    camera = Camera(position=(3, -1.5, 10), look_at=(3, -1.5, 0), projection="orthographic", height=4.3)
    sun = Light(type="directional", direction=(0.5, -0.55, -0.7), shadows=False)
    return Scene(spheres, camera=camera, lights=[sun], background="#14171f")
