"""Runs the commands of gallery.md and recipes.md: python docs/make_gallery.py SAMPLES [FOLDER [FLAG ...]]."""

import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

DOCS = Path(__file__).resolve().parent


def run_commands(text: str, samples: str, folder: Path, flags: tuple[str, ...]) -> None:
    """Runs a page's `gallery` blocks among the samples. Each is one command that ends with its output."""
    for line in re.findall(r"```gallery\n(.*)\n", text):
        *words, output = shlex.split(line)
        subprocess.run([sys.executable, "-m", *words, folder / output, *flags], cwd=samples, check=True)


def run_python(text: str, folder: Path) -> None:
    """Runs a page's `python` blocks as one program, and keeps the JPEG files that it writes."""
    program = "\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL))
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run([sys.executable, "-c", program], cwd=scratch, check=True)
        for picture in Path(scratch).glob("*.jpg"):
            shutil.copy(picture, folder)


def main(samples: str, images: str | Path = DOCS / "images", *flags: str) -> None:
    for page in ("gallery", "recipes"):
        text = (DOCS / f"{page}.md").read_text("utf-8")
        folder = Path(images, page).resolve()
        run_commands(text, samples, folder, flags)
        run_python(text, folder)


if __name__ == "__main__":
    main(*sys.argv[1:])
