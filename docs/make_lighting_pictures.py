"""Makes the pictures of lighting.md: python docs/make_lighting_pictures.py [FOLDER [SCALE]]."""

import sys
from pathlib import Path

import numpy as np
from PIL import Image

import gpuphong

WIDTHS = {
    "brass": 360,
    "terms": 880,
    "models": 880,
    "chart": 880,
    "rgb": 880,
    "attenuation": 880,
    "glass": 1100,
    "sphereflake": 1100,
}
PASS_ROWS = (("ambient", "diffuse", "specular", "bounced"), ("color", "depth", "normal", "id"))
PASS_WIDTH = 320
FOLDER = Path(__file__).parent / "images/lighting"


def renderer_for(name: str, width: float) -> gpuphong.Renderer:
    """Returns a renderer of a built-in scene at this width, with the scene's own proportions."""
    scene = gpuphong.load(name)
    full_width, full_height = scene.render.size
    height = width * (full_height / full_width)
    return gpuphong.Renderer(gpuphong.load(scene, size=(round(width), round(height)), samples=16))


def sheet_of_passes(renderer: gpuphong.Renderer) -> np.ndarray:
    rows = []
    for names in PASS_ROWS:
        rows.append(np.hstack([renderer.render(layer=name) for name in names]))
    return np.vstack(rows)


def main(folder: Path, scale: float) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    pictures = {name: renderer_for(name, width * scale).render().pixels for name, width in WIDTHS.items()}
    pictures["layers"] = sheet_of_passes(renderer_for("glass", PASS_WIDTH * scale))
    for name, pixels in pictures.items():
        Image.fromarray(pixels).save(folder / f"{name}.jpg", quality=93, subsampling=0, optimize=True)


if __name__ == "__main__":
    main(
        folder=Path(sys.argv[1]) if len(sys.argv) > 1 else FOLDER,
        scale=float(sys.argv[2]) if len(sys.argv) > 2 else 1,
    )
