"""Runs the commands of gallery.md: python docs/make_gallery.py SAMPLES [FOLDER [FLAG ...]]."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

DOCS = Path(__file__).resolve().parent


def main(samples: str, folder: str | Path = DOCS / "images/gallery", *flags: str) -> None:
    for line in re.findall(r"```gallery\n(.*)\n", (DOCS / "gallery.md").read_text("utf-8")):
        *words, name = shlex.split(line)
        subprocess.run(
            [sys.executable, "-m", *words, Path(folder, name).resolve(), *flags], cwd=samples, check=True
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
