from dataclasses import dataclass
from pathlib import Path

import pytest

from gpuphong.cli.app import program_for, run

WATER = """\
3
water
O 0 0 0
H 0.96 0 0
H -0.24 0.93 0
"""
BALL = """\
background = 0.2
[render]
size = [32, 24]
samples = 1
[camera]
position = [0, 0, 5]
look_at = [0, 0, 0]
[[lights]]
position = [0, 0, 5]
[[spheres]]
center = [0, 0, 0]
radius = 1
"""


def dump(step):
    """Returns a dump of four particles of two types in a box. The last rises with the step."""
    return (
        f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n4\nITEM: BOX BOUNDS pp pp pp\n0 4\n0 4\n0 4\n"
        f"ITEM: ATOMS id type x y z q\n1 1 1 1 1 -1\n2 1 3 1 1 0\n3 2 1 3 1 1\n4 2 3 3 {1 + step / 5} 2\n"
    )


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def error(self):
        """Returns the message of a refusal, which must be one or two plain lines."""
        assert self.status == 2, self
        assert not self.out
        assert self.err.startswith("error: ")
        assert 1 <= len(self.err.splitlines()) <= 2
        assert all(line.isprintable() for line in self.err.splitlines())
        return self.err.splitlines()[0].removeprefix("error: ")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Returns the working folder, which holds a few small inputs."""
    monkeypatch.chdir(tmp_path)
    Path("water.xyz").write_text(WATER)
    Path("ball.toml").write_text(BALL)
    Path("run.dump").write_text("".join(map(dump, (0, 2, 10))))
    Path("steps").mkdir()
    for step in (0, 2, 10):
        Path(f"steps/dump.{step}.txt").write_text(dump(step))
    return tmp_path


@pytest.fixture
def cli(capsys):
    """Runs the program in this process. The first argument is split at spaces, and the rest are not."""

    def call(words, *more):
        arguments = [*words.split(), *map(str, more)]
        status = run(program_for(arguments), arguments)
        return Outcome(status, *capsys.readouterr())

    return call
