"""Particles taken through a survey, for the tests of their appearance."""

import numpy as np

from gpuphong.analysis.elements import atomic_number
from gpuphong.options.color import linear_to_srgb
from gpuphong.prepare.survey import Survey
from gpuphong.scene.particles import Particles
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


def survey_of(encoding="srgb", default_color=None, **options):
    return Survey(Particles(HeldTrajectory((), "run.xyz"), **options), encoding, default_color)


def appearance(*timesteps, encoding="srgb", default_color=None, **options):
    survey = survey_of(encoding, default_color, **options)
    for timestep in timesteps:
        survey.add(timestep)
    return survey.finish()


def shapes(timestep, **options):
    return appearance(timestep, **options).shapes(timestep)


def radii(timestep, **options):
    return shapes(timestep, **options)[0].radius


def shown_bytes(shape):
    """A shape's colours as the bytes of an sRGB picture."""
    return np.rint(255 * linear_to_srgb(shape.color)).astype(int).tolist()
