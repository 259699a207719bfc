import sys

import pytest


@pytest.fixture
def without_native(monkeypatch):
    """Hides the native module, as an install with no compiler would."""
    monkeypatch.setitem(sys.modules, "gpuphong._native", None)
