"""Particles taken through a survey, for the tests of their appearance."""

import numpy as np

from gpuphong.analysis.elements import atomic_number
from gpuphong.appearance.appearance import Appearance
from gpuphong.columns.columns import ColumnContext, Columns
from gpuphong.options.color import linear_to_srgb
from gpuphong.picture.packer import scene_shapes
from gpuphong.prepare.setup import set_up
from gpuphong.scene.camera import Camera
from gpuphong.scene.particles import Particles
from gpuphong.scene.scene import Scene
from gpuphong.scene.settings import Settings
from gpuphong.timesteps.timestep import Box, Timestep
from gpuphong.timesteps.trajectory import HeldTrajectory

WATER = np.array([[0, 0, 0], [0.96, 0, 0], [-0.24, 0.93, 0]])
CUBE = Box(np.zeros(3), 10 * np.eye(3))


def atoms(symbols, positions, **fields):
    elements = np.array([atomic_number(symbol) for symbol in symbols.split()], np.uint8)
    return Timestep(np.asarray(positions, float), elements, **fields)


def row(count):
    """Points one apart along x."""
    return np.arange(count)[:, None] * np.array([1.0, 0, 0])


def beads(**columns):
    arrays = {name: np.asarray(values) for name, values in columns.items()}
    return Timestep(row(len(next(iter(arrays.values())))), columns=arrays)


def lattice(*sides):
    return np.indices(sides).reshape(3, -1).T.astype(float)


def columns_of(timestep):
    return Columns(timestep, ColumnContext("a"))


def setup_of(*timesteps, encoding="srgb", look="classic", **options):
    """Returns the setup of these particles, with a given camera so that none has to be fitted."""
    particles = Particles(HeldTrajectory(timesteps, "run.xyz"), **options)
    camera = Camera(position=(0, 0, 9), look_at=(0, 0, 0))
    material = None if look == "studio" else "matte"
    scene = Scene([particles], camera, material=material, look=look, render=Settings(encoding=encoding))
    return set_up(scene, whole_film=True)


def timestep_at(setup, index):
    return setup.sources.at(index)[0].timestep


def shapes_at(setup, index):
    return scene_shapes(setup.scene, list(map(Appearance, setup.layers, setup.sources.at(index))))


class SurveyedLayer:
    """A layer after a survey of some timesteps, which can then draw any."""

    def __init__(self, *timesteps, **options):
        setup = setup_of(*timesteps, **options)
        (self.layer,) = setup.layers
        self.context = setup.sources[0].context
        self.legend = self.layer.legend
        self.coloring = self.layer.coloring

    def appearance(self, timestep, earlier=None):
        return Appearance(self.layer, Columns(timestep, self.context), earlier)

    def shapes(self, timestep):
        return self.appearance(timestep).shapes()


def shapes(timestep, **options):
    return SurveyedLayer(timestep, **options).shapes(timestep)


def radii(timestep, **options):
    return shapes(timestep, **options)[0].radius


def shown_bytes(shape):
    """Returns a shape's colours as the bytes of an sRGB picture."""
    return np.rint(255 * linear_to_srgb(shape.color)).astype(int).tolist()
