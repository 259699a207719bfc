import sys

import pytest


@pytest.fixture
def without_native(monkeypatch):
    """As after an install with no compiler."""
    monkeypatch.setitem(sys.modules, "gpuphong._native", None)
