import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def samples():
    """The folder of real files from public repositories, which is not part of the project."""
    if not os.environ.get("GPUPHONG_SAMPLES"):
        pytest.skip("GPUPHONG_SAMPLES does not name the folder of sample files")
    return Path(os.environ["GPUPHONG_SAMPLES"]).resolve()
