import pytest

from gpuphong.errors import InputError
from gpuphong.readers.trajectories import open_trajectory


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Saves text or bytes in the working folder, so that messages hold the bare name."""
    monkeypatch.chdir(tmp_path)

    def write(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return write


@pytest.fixture
def read(write):
    return lambda name, content, **options: open_trajectory(write(name, content), **options)


@pytest.fixture
def refusal(read):
    """Gives the message with which a file is refused, on opening or on reading."""

    def refusal(name, content, **options):
        with pytest.raises(InputError) as caught:
            list(read(name, content, **options))
        return str(caught.value)

    return refusal
