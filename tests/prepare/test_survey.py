"""Surveys of parts of a film merge into that of the whole."""

import pickle

import numpy as np
import pytest

import gpuphong as gp
from films import walk
from gpuphong.appearance.column_survey import Sample
from gpuphong.loading.sources import Sources
from gpuphong.prepare.setup import layer_of
from gpuphong.prepare.survey import survey, survey_timestep
from gpuphong.scene.timeline import particles_in


def test_timesteps_that_are_surveyed_apart_give_the_same_look_and_subject():
    """Each later timestep knows only of the first. Only the last has a particle that `hide` matches."""
    positions = walk(6)
    values = np.arange(180.0).reshape(6, 30)
    arrows = positions * np.array([1, 3, 2, 1, 1, 1])[:, None, None]
    options = {"color_by": values, "arrows": arrows, "arrow_scale": 0.1, "slice": "z", "follow": "index 0"}
    scene = gp.load(positions, compute={"a": values}, hide="a > 178", **options)
    layers = [layer_of(scene, particles) for particles in particles_in(scene)]
    sources = Sources.of(particles_in(scene), range(6))
    whole = survey(scene, layers, map(sources.at, range(6)), measures_extent=True)

    merged = survey(scene, layers, [sources.at(0)], measures_extent=True)
    parts = [
        survey_timestep(scene, layers, sources.at(index), merged, measures_extent=True)
        for index in range(1, 6)
    ]
    for part in parts:
        merged.merge(pickle.loads(pickle.dumps(part)))

    expected, found = (result.layers[0].finish(layers[0]) for result in (whole, merged))
    assert found.warnings == expected.warnings == []
    assert found.layer.calibration == expected.layer.calibration
    assert found.layer.coloring == expected.layer.coloring
    for extent in ("extent", "fitted_extent"):
        subjects = (getattr(result, extent).subject(scene.camera) for result in (whole, merged))
        np.testing.assert_equal(*subjects)


@pytest.mark.parametrize("counts", [(900_000, 100_000), (30_000, 270_000)])
def test_merged_samples_keep_the_proportions_of_what_they_stand_for(counts):
    parts = [Sample(), Sample()]
    for value, (part, count) in enumerate(zip(parts, counts, strict=True)):
        part.merge(Sample(np.full(count, value)))
    parts[0].merge(parts[1])
    assert len(parts[0].values) < 102_000
    assert parts[0].values.mean() == pytest.approx(counts[1] / sum(counts), abs=0.01)
