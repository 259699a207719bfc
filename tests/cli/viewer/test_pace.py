import itertools

import numpy as np

from gpuphong import load
from gpuphong.backends import open_backend
from gpuphong.cli.viewer import pace
from gpuphong.picture.packer import Packer
from gpuphong.picture.shot import Shot
from gpuphong.prepare.setup import set_up
from support import require_backend


def test_slow_pictures_shrink_quick_ones_grow_and_the_brightness_stays_close(monkeypatch):
    require_backend("native")
    setup = set_up(load(np.indices((8, 8, 8)).reshape(3, -1).T, background="black"))
    geometry = Packer().geometry(setup, setup.sources.at(0))
    shot = Shot.of(setup)
    moving = pace.Pace()
    engine = open_backend("native").load(geometry)

    def pictures(seconds, count):
        monkeypatch.setattr(pace, "perf_counter", itertools.count(step=seconds).__next__)
        return [moving.picture(engine, geometry, shot) for _ in range(count)]

    slow = pictures(1, 7)
    quick = pictures(0.001, 9)
    assert [picture.shape[1] for picture in slow] == [640, 480, 400, 320, 240, 160, 160]
    assert quick[-1].shape == (540, 960, 3)
    assert 0.8 < quick[-1].mean() / slow[0].mean() < 1.2
