"""Stores what a release promises: RELEASED_PYTHON tests/release/record.py NAME.

Run it once for each release, with a Python that has that release installed. What it wrote is never edited.
"""

import json
import os
import re
import shlex
import shutil
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import surface

import gpuphong

HERE = Path(__file__).resolve().parent
SIZE = (32, 24)
# By output: the film's frames, and how many are rendered before it stops. An MP4's segments hold 24.
LENGTHS = {"film.mp4": (28, 26), "film.gif": (4, 2), "frames": (4, 2)}
TRANSFORMED = {"topology": "helix.pdb", "align": "protein", "smooth": 3, "interpolate": 2}
WATER_LAYER = {"show": "water", "opacity": 0.5}
# By name: the input, the options, and the outputs that are left half finished.
FILMS = {
    "run": ("run.dump", {"color_by": "speed", "box": True}, list(LENGTHS)),
    "peptide": ("peptide.pdb", {"style": "ball-and-stick"}, list(LENGTHS)),
    "steadied": ("helix.xtc", {**TRANSFORMED, "style": "cartoon", "add": [WATER_LAYER]}, list(LENGTHS)),
    "ellipsoids": ("grains.dump", {"smooth": 2, "shapes": {"2": "tetrahedron.obj"}}, ["frames"]),
    "polyhedra": ("cubes.gsd", {}, ["frames"]),
    "crystal": ("salt.cif", {}, ["frames"]),
    "supercell": ("salt.cif", {"repeat": "2x2x1", "style": "ball-and-stick", "box": True}, ["frames"]),
}
# By name: the arguments with which `init` writes a scene file.
SCENE_FILES = {
    "run": "run.dump --look classic",
    "peptide": "peptide.pdb --look classic",
    "layers": "helix.pdb --style cartoon --color-by sequence --add 'resid 3-5' --style sticks --add water",
    "steadied": "helix.xtc --topology helix.pdb --align backbone --smooth 3 --at 2 --hide water",
    "shapes": "grains.dump --shapes 1=box,2=tetrahedron.obj --opacities 1=0.5",
    "crystal": "salt.cif",
}


class StoppedError(Exception):
    pass


class Stopper:
    def __init__(self, steps):
        self.left = steps

    def start(self, total, done, backend_summary):
        pass

    def advance(self):
        self.left -= 1
        if not self.left:
            raise StoppedError


def record_surface():
    promises = {"python": surface.python_names(), "flags": surface.flags(), "keys": surface.json_keys()}
    text = json.dumps(promises, indent=1)
    Path("surface.json").write_text(re.sub(r"\s*\n {4,}|\n {3}(?=[]}])", " ", text) + "\n")


def record_scene_files():
    for name, arguments in SCENE_FILES.items():
        surface.printed("init", *shlex.split(arguments), "-o", f"{name}.toml", cwd=Path.cwd())
        gpuphong.render_to(f"{name}.toml", f"{name}.png", size=(96, 64))


def record_last_frame(name, source, options):
    """Keeps the frame with which the release would have ended the folder."""
    with tempfile.TemporaryDirectory() as whole:
        gpuphong.render_to(source, f"{whole}/", **options)
        shutil.copy(max(Path(whole).glob("frame_*.png")), Path(name, "last.png"))


def record_films():
    clock = time.perf_counter
    time.perf_counter = lambda: 1e3 * clock()  # an MP4 keeps single frames only if they were slow
    films = {}
    for name, (source, options, outputs) in FILMS.items():
        for output in outputs:
            frames, done = LENGTHS[output]
            given = {**options, "size": SIZE, "frames": frames}
            films[f"{name}/{output}"] = {"source": source, "options": given, "done": done}
            with suppress(StoppedError):
                gpuphong.render_to(source, Path(name, output), progress=Stopper(done), **given)
        record_last_frame(name, source, films[f"{name}/frames"]["options"])
    Path("films.json").write_text(json.dumps(films) + "\n")


def main(release):
    os.chdir(shutil.copytree(surface.INPUTS, HERE / release))
    record_surface()
    record_scene_files()
    record_films()
    for source in surface.INPUTS.iterdir():
        Path(source.name).unlink()


if __name__ == "__main__":
    main(sys.argv[1])
