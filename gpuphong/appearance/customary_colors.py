"""The colours that readers expect for elements and secondary structures, as display values."""

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.elements import SYMBOLS
from gpuphong.options.color import display_rgb

# Jmol's colours, from hydrogen on.
_JMOL = (
    "ffffff d9ffff cc80ff c2ff00 ffb5b5 909090 3050f8 ff0d0d 90e050 b3e3f5 ab5cf2 8aff00 bfa6a6 f0c8a0 "
    "ff8000 ffff30 1ff01f 80d1e3 8f40d4 3dff00 e6e6e6 bfc2c7 a6a6ab 8a99c7 9c7ac7 e06633 f090a0 50d050 "
    "c88033 7d80b0 c28f8f 668f8f bd80e3 ffa100 a62929 5cb8d1 702eb0 00ff00 94ffff 94e0e0 73c2c9 54b5b5 "
    "3b9e9e 248f8f 0a7d8c 006985 c0c0c0 ffd98f a67573 668080 9e63b5 d47a00 940094 429eb0 57178f 00c900 "
    "70d4ff ffffc7 d9ffc7 c7ffc7 a3ffc7 8fffc7 61ffc7 45ffc7 30ffc7 1fffc7 00ff9c 00e675 00d452 00bf38 "
    "00ab24 4dc2ff 4da6ff 2194d6 267dab 266696 175487 d0d0e0 ffd123 b8b8d0 a6544d 575961 9e4fb5 ab5c00 "
    "754f45 428296 420066 007d00 70abfa 00baff 00a1ff 008fff 0080ff 006bff 545cf2 785ce3 8a4fe3 a136d4 "
    "b31fd4 b31fba b30da6 bd0d87 c70066 cc0059 d1004f d90045 e00038 e6002e eb0026 "
)
_SOFTENING = 0.22  # how far each is moved towards grey
_SOFT_GREY = 0.6
# The elements that fill most pictures keep Jmol's hues, tuned to sit well together on dark and on white.
_TUNED = {
    "H": "#dde1e7",
    "C": "#a3aab4",
    "N": "#4f7be8",
    "O": "#e8504a",
    "P": "#f29a3d",
    "S": "#f0d04a",
    "Cl": "#5ccb6b",
}


def _display_values(**colors: str) -> dict[str, Array]:
    return {label: np.array(display_rgb(color)) for label, color in colors.items()}


def _element_colors() -> dict[str, Array]:
    jmol = np.frombuffer(bytes.fromhex(_JMOL), np.uint8).reshape(-1, 3) / 255
    soft = jmol + _SOFTENING * (_SOFT_GREY - jmol)
    colors = {symbol: soft[min(row, len(soft) - 1)] for row, symbol in enumerate(SYMBOLS[1:])}
    return colors | _display_values(**_TUNED)


ELEMENT_COLORS = _element_colors()
STRUCTURE_COLORS = _display_values(helix="#e2626b", strand="#f2b84b", loop="#b9c2cf", nucleic="#6f9fe0")
CUSTOMARY_COLORS = {"element": ELEMENT_COLORS, "structure": STRUCTURE_COLORS}  # by column
