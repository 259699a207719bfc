"""The styles. Each is one class, in the file that is named after it: ball-and-stick is in ball_and_stick.py.

A new style needs its file, and its name among the choices of `Particles.style`.
"""

from importlib import import_module

from gpuphong.appearance.style import Style


def style_named(name: str) -> Style:
    """Imports only this style, since a still should not wait for the others."""
    module = import_module(f"{__name__}.{name.replace('-', '_')}")
    style: Style = getattr(module, name.title().replace("-", ""))()
    return style
