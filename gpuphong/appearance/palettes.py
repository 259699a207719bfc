"""Colours for numbers and for categories, as display values in 0..1."""

import numpy as np

from gpuphong.aliases import Array
from gpuphong.options.color import linear_to_srgb

NEUTRAL = (0.6, 0.6, 0.6)  # for a particle that has no value

# Evenly spaced samples. Viridis, plasma, inferno and magma are by Nathaniel Smith and Stefan van der Walt,
# viridis with Eric Firing (CC0); cividis is by Jamie Nunez, Christopher Anderton and Ryan Renslow;
# coolwarm is by Kenneth Moreland.
_COLORMAPS = {
    "viridis": (
        "440154 470f62 481c6e 482878 463480 423f85 3e4a89 3a548c 355e8d 31688e 2d718e 297a8e 26838e "
        "228c8d 1f958c 1f9d89 21a685 29af80 35b779 45bf70 58c765 6cce59 83d44b 9bd93c b4dd2c cde11d "
        "e6e419 fde725 "
    ),
    "plasma": (
        "0d0887 250591 360499 46039f 5601a4 6500a7 7301a8 8104a7 8f0da4 9c179e a82297 b32c8e bd3785 "
        "c7427d cf4c74 d8576c df6263 e66d5b ed7953 f2854b f79143 fa9e3b fdac33 feba2c fdc926 fad924 "
        "f5e826 f0f921 "
    ),
    "inferno": (
        "000004 050415 0e092b 1b0c41 2b0b56 3b0964 4b0c6b 5a116e 69176e 781c6d 87216a 962766 a52d60 "
        "b43359 c23b50 cf4446 da4e3c e55b31 ed6925 f47819 f8890c fb9a06 fcac10 fbbe24 f7d13c f3e35a "
        "f2f380 fcffa4 "
    ),
    "magma": (
        "000004 040414 0d0a28 180f3e 251255 351069 450f76 54137d 631980 721f81 802582 8f2a81 9f2f7f "
        "ae347c be3977 cd3f71 db476a e75263 f1605d f7715c fb835f fd9567 fea672 feb87e fec98d fdda9c "
        "fdecad fcfdbf "
    ),
    "cividis": (
        "00224e 00295e 00306f 123670 243c6e 31436d 3c496c 45506c 4f566c 575d6d 60646f 686a71 707173 "
        "787877 817f78 898678 938d78 9c9476 a59c74 afa371 b9ab6d c2b369 ccbb64 d7c35d e1cc55 ecd44b "
        "f6dd3e fee838 "
    ),
    "coolwarm": (
        "3b4cc0 465dce 516ddb 5d7ce6 698bef 7699f6 83a6fb 90b2fe 9dbdff aac7fd b7cffa c3d5f4 ced9ec "
        "d8dce2 e2dad6 ead4c8 f1ccba f5c3ab f7b89c f7ab8d f59d7f f18e70 eb7e62 e36c55 da5948 cf443c "
        "c22c31 b40426 "
    ),
}

# Middling lightness shows on dark and on white; neighbours in the list differ most.
_FIRST_CATEGORIES = "4f9bd9 f2a541 e2626b 4dbd9c 9b7fd4 ecd56f ee9cc0 86cfe3 93bd5a c4825a 5f72c9 b85c9e"
_GOLDEN = (5**0.5 - 1) / 2
_SILVER = 2**0.5 - 1
# Bjorn Ottosson's Oklab, in which equal steps look equal.
_OKLAB_TO_CONES = np.array([[1, 0.396338, 0.215804], [1, -0.105561, -0.063854], [1, -0.089484, -1.291486]])
_CONES_TO_RGB = np.array(
    [[4.076742, -3.307712, 0.230970], [-1.268438, 2.609757, -0.341319], [-0.004196, -0.703419, 1.707615]]
)


def _rows(hexadecimal: str) -> Array:
    return np.frombuffer(bytes.fromhex(hexadecimal), np.uint8).reshape(-1, 3) / 255


def colormap(name: str, steps: int) -> Array:
    """Returns (steps, 3) colours, from the low end to the high."""
    samples = _rows(_COLORMAPS[name])
    shares = np.linspace(0, len(samples) - 1, steps)
    return np.stack([np.interp(shares, np.arange(len(samples)), channel) for channel in samples.T], axis=1)


def category_colors(indices: Array) -> Array:
    """Returns colours from an endless palette: a chosen dozen, and then hues a golden angle apart."""
    hue = 2 * np.pi * (indices * _GOLDEN % 1)
    lightness = 0.62 + 0.2 * (indices * _SILVER % 1)
    oklab = np.stack([lightness, 0.115 * np.cos(hue), 0.115 * np.sin(hue)], axis=1)
    colors = linear_to_srgb(np.clip((oklab @ _OKLAB_TO_CONES.T) ** 3 @ _CONES_TO_RGB.T, 0, 1))
    first = _rows(_FIRST_CATEGORIES)
    is_chosen = indices < len(first)
    colors[is_chosen] = first[indices[is_chosen]]
    return colors
