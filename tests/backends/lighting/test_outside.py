"""POV-Ray's pictures, and the published ray counts of the Standard Procedural Databases."""

import functools
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import gpuphong
from backends.lighting.rigs import pixels, ray_counts, stage
from gpuphong import Camera, Cylinders, Ellipsoids, Light, Material, Plane, Polygon, Spheres
from gpuphong.maths.prototypes import superquadric
from gpuphong.scene.shapes import Instances
from support import HAS_REAL_GPU, assert_same_picture


def _vector(value):
    return "<{}, {}, {}>".format(*np.broadcast_to(value, 3))


def _texture(material):
    """POV-Ray's `specular` is Blinn's highlight, and its `transmit` also takes its share from the diffuse
    light.
    """
    highlight = {
        "lambert": "",
        "phong": f"phong {np.max(material.specular)} phong_size {material.shininess}",
        "blinn": f"specular {np.max(material.specular)} roughness {1 / material.shininess}",
    }[material.model]
    transmission = np.max(material.transmission)
    ambient, diffuse = (np.max(color) / (1 - transmission) for color in (material.ambient, material.diffuse))
    return (
        f"pigment {{ rgb {_vector(material.color)} transmit {transmission} }} "
        f"interior {{ ior {material.ior} }} "
        f"finish {{ ambient {ambient} diffuse {diffuse} "
        f"{highlight} reflection {{ rgb {_vector(material.reflection)} }} }}"
    )


def _instance(shape):
    """POV-Ray's superellipsoid takes 2 / n, around z first. Its `rotate` follows the right-hand rule here."""
    is_round = isinstance(shape, Ellipsoids)
    along, around = (2, 2) if is_round else shape.prototypes[0].exponents
    prototype = "sphere { 0, 1" if is_round else f"superellipsoid {{ <{2 / around}, {2 / along}>"
    scale = np.ravel(shape.radii if is_round else shape.scale)
    w, *axis = np.ravel(shape.orientation)
    degrees = np.degrees(2 * np.arctan2(np.sum(axis), w)) * (np.array(axis) != 0)  # about one axis
    return (
        f"{prototype} scale {_vector(scale)} rotate {_vector(degrees)} translate {_vector(shape.center[0])}"
    )


def _shape(shape):
    if isinstance(shape, Ellipsoids | Instances):
        return _instance(shape)
    if isinstance(shape, Spheres):
        return f"sphere {{ {_vector(shape.center[0])}, {shape.radius}"
    if isinstance(shape, Plane):
        return f"plane {{ {_vector(shape.normal)}, 0 translate {_vector(shape.point)}"
    if isinstance(shape, Polygon):
        corners = [*shape.vertices, shape.vertices[0]]
        return f"polygon {{ {len(corners)}, {', '.join(map(_vector, corners))}"
    tip = shape.radius if shape.apex_radius is None else shape.apex_radius
    ends = f"{_vector(shape.base[0])}, {shape.radius}, {_vector(shape.apex[0])}, {tip}"
    return f"cone {{ {ends} {'' if shape.capped else 'open'}"


def _as_povray(scene):
    """Returns the scene in POV-Ray's language, where a negative `right` makes the axes right-handed."""
    camera = scene.camera
    width, height = scene.render.size
    lines = [
        "#version 3.7;",
        f"global_settings {{ assumed_gamma 1 max_trace_level {scene.render.max_bounces + 1} adc_bailout 0 }}",
        f"background {{ rgb {_vector(scene.background)} }}",
        f"camera {{ location {_vector(camera.position)} right -x * {width / height} up y",
        f"direction z * {0.5 / np.tan(np.radians(camera.fov / 2))} look_at {_vector(camera.look_at)} }}",
        *(
            f"light_source {{ {_vector(light.position)} rgb {_vector(light.color)} }}"
            for light in scene.lights
        ),
        *(f"{_shape(shape)} {_texture(shape.material)} }}" for shape in scene.objects),
    ]
    return "\n".join(lines)


def paint(color, **keys):
    return Material(**{"color": color, "diffuse": 0.7, "specular": 0.5, "shininess": 30} | keys)


def blocky(center, radii, rotation, exponents, material):
    prototype = superquadric(*exponents)
    return Instances(
        np.array([center]), np.array([radii]), np.array(rotation), (prototype,), np.array(0), None, material
    )


RED = (0.9, 0.2, 0.1)
GREEN = (0.2, 0.8, 0.3)
BLUE = (0.2, 0.3, 0.9)
GREY = 0.8
FLOOR = Plane((0, -1, 0), (0, 1, 0), material=paint(GREY, model="lambert"))
OBJECTS = {
    "shadow": [
        Spheres((0, 0, 0), 1.2, material=paint(RED)),
        Spheres((-1.1, 1.3, 1.2), 0.5, material=paint(GREEN, model="blinn")),
        Spheres((1.7, -0.3, 0.6), 0.7, material=paint(BLUE, shininess=5)),
        Spheres((0, -21.2, 0), 20, material=paint(GREY)),
    ],
    "mirror": [
        Spheres((-1.05, 0, 0), 1, material=paint(RED, diffuse=0.2, reflection=0.7)),
        Spheres((1.05, 0, 0), 1, material=paint(BLUE, diffuse=0.2, reflection=(0.8, 0.6, 0.3))),
        Spheres((0, -0.6, 1.5), 0.4, material=paint(GREEN)),
        Plane((0, -1, 0), (0, 1, 0), material=paint(GREY, reflection=0.3)),
    ],
    "plane": [
        FLOOR,
        Plane((0, 0, -3), (0.3, 0, 1), material=paint(BLUE, reflection=0.4)),
        Polygon([(-2, -0.5, 0), (0, 0.3, 0), (2, -0.5, 0), (0.3, 2, 0)], material=paint(RED)),
    ],
    "cylinder": [
        FLOOR,
        Cylinders((-2, -0.9, 0), (-1.6, 1, 0), 0.6, material=paint(RED, reflection=0.3)),
        Cylinders((0, -0.3, -1), (0.3, -0.2, 1.5), 0.6, capped=False, material=paint(GREEN)),
        Cylinders((1.9, -0.9, 0), (1.9, 1.5, 0), 0.8, 0, material=paint(BLUE)),
        Cylinders((0, 1, -1), (0.2, 1.5, 0), 0.3, 0.7, material=paint(GREY)),
    ],
    "ellipsoid": [
        FLOOR,
        Ellipsoids((-1.2, 0.3, 0), (1.5, 0.5, 0.9), (0.9, 0, 0, 0.4), material=paint(RED, reflection=0.3)),
        Ellipsoids((1.4, 0, 1), (0.3, 0.9, 1.2), (0.8, 0, 0.6, 0), material=paint(GREEN)),
        # Too round for total internal reflection, which POV-Ray weighs otherwise.
        Ellipsoids(
            (0, -0.3, 2.5),
            (0.6, 0.57, 0.55),
            material=paint(1, ambient=0, diffuse=0, transmission=0.8, ior=1.1),
        ),
    ],
    "superquadric": [
        FLOOR,
        blocky((-1.8, 0, 0), (0.9, 0.6, 0.7), (0.9, 0, 0.4, 0), (8, 8), paint(RED)),
        blocky((0.2, 0.2, 0.5), (0.6, 0.6, 1), (0.8, 0.6, 0, 0), (10, 2), paint(GREEN, reflection=0.3)),
        blocky((2, 0.2, 0), (1, 1.1, 0.8), (1, 0, 0, 0.2), (1.5, 4), paint(BLUE)),
    ],
    "glass": [
        FLOOR,
        Spheres((0, 0.1, 1), 1, material=paint(1, ambient=0, diffuse=0, transmission=0.8, ior=1.4)),
        Spheres((-0.8, 0, -2), 1, material=paint(RED)),
        Cylinders((1, -1, -2), (1, 2, -2), 0.4, material=paint(GREEN)),
    ],
}


def scene_of(name):
    lights = [
        Light(position=(-5, 7, 6), color=(0.8, 0.7, 0.6)),
        Light(position=(6, 4, 3), color=(0.3, 0.4, 0.5)),
    ]
    camera = Camera(position=(1, 2.2, 7), look_at=(0, 0.2, 0))
    return stage(OBJECTS[name], lights, camera, background=(0.1, 0.15, 0.25), size=(120, 80), min_weight=0)


@functools.cache
def by_povray(name):
    if not shutil.which("povray"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("povray is not installed")
    scene = scene_of(name)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "scene.pov").write_text(_as_povray(scene))
        size = "+W{} +H{}".format(*scene.render.size).split()
        command = ["povray", "scene.pov", *size, "-A", "-D", "+FN", "+WT1", "File_Gamma=sRGB", "Dither=off"]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        with Image.open(Path(folder, "scene.png")) as picture:
            return np.array(picture.convert("RGB"))


@pytest.mark.parametrize("name", OBJECTS)
def test_povray_draws_the_same_picture(backend, name):
    assert_same_picture(pixels(backend, scene_of(name)), by_povray(name), 0.005)


# Eye hits, reflection and refraction rays, and shadow rays: Haines' count, and Havran and Sixta's.
PUBLISHED = {
    "balls": [(263169, 263169), (175095, 179884), (954368, 959244)],
    "mount": [(173125, 173685), (709538, 710436), (412922, 361037)],
    "teapot": [(161120, 161546), (225248, 226235), (407656, 406340)],
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_ray_counts_are_within_two_percent_of_a_published_one(backend, samples, name):
    """NumPy and the stand-in GPU trace every third row and column of the same 513 x 513 rays, to
    save time.
    """
    step = 1 if backend == "native" or (backend == "cuda" and HAS_REAL_GPU) else 3
    counts = ray_counts(backend, gpuphong.load(samples / f"{name}.nff", size=(513 // step,) * 2, samples=1))
    traced = counts["eye_hits"], counts["reflection_rays"] + counts["refraction_rays"], counts["shadow_rays"]
    for count, figures in zip(traced, PUBLISHED[name], strict=True):
        assert any(count * step**2 == pytest.approx(figure, rel=0.02) for figure in figures), (count, figures)
