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
LAYERS = (("ambient", "diffuse", "specular", "bounced"), ("color", "depth", "normal", "id"))


def renderer_for(name: str, width: float) -> gpuphong.Renderer:
    scene = gpuphong.load(name)
    shape = scene.render.size[1] / scene.render.size[0]
    return gpuphong.Renderer(gpuphong.load(scene, size=(round(width), round(width * shape)), samples=16))


def main(folder: Path, scale: float) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    pictures = {name: renderer_for(name, width * scale).render().pixels for name, width in WIDTHS.items()}
    glass = renderer_for("glass", 320 * scale)
    pictures["layers"] = np.vstack([np.hstack([glass.render(layer=each) for each in row]) for row in LAYERS])
    for name, pixels in pictures.items():
        Image.fromarray(pixels).save(folder / f"{name}.jpg", quality=93, subsampling=0, optimize=True)


if __name__ == "__main__":
    main(
        Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent / "images/lighting",
        float(sys.argv[2]) if sys.argv[2:] else 1,
    )
