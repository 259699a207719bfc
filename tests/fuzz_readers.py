"""Coverage-guided fuzzing of every reader: python tests/fuzz_readers.py -max_total_time=600

Needs `pip install . atheris`, without -e, which hides the coverage.
An input's first byte picks the file's name, and the rest is its content.
Name a saved crash file to run that input alone.
"""

import importlib
import pkgutil
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["gpuphong"]):
    from gpuphong.errors import InputError
    from gpuphong.readers import formats
    from gpuphong.readers.detect import open_file
    from gpuphong.readers.formats import meshes, nff, obj, scene_file
    from gpuphong.readers.parsing.base import Options
    from readers.formats.files import POINTS, SEEDS, read_or_refuse, write_gsd
    from readers.formats.simulations import PRMTOP, PSF

    for module in pkgutil.iter_modules(formats.__path__):
        importlib.import_module(f"{formats.__name__}.{module.name}")

SCENES = {
    "a.toml": (scene_file.read_scene_file, (Path(__file__).parent.parent / "scenes/rgb.toml").read_bytes()),
    "a.json": (
        scene_file.read_scene_file,
        b'{"spheres": [{"center": [0, 0, 0], "color": "red"}], "lights": []}',
    ),
    "a.nff": (
        nff.read_nff,
        b"l 1 2 3\nf 1 0 0 1 0 9 0 1\ns 0 0 0 1\nc 0 0 0 1 0 1 0 1\np 3 0 0 0 1 0 0 0 1 0\n",
    ),
    "a.obj": (obj.read_obj, b"v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nvn 0 0 1\nf 1//1 2//1 3//1 -1//1\n"),
    "a.stl": (meshes.read_mesh, b"solid\nvertex 0 0 0\nvertex 1 0 0\nvertex 0 1 0\nendsolid"),
    "a.psf": (lambda path: open_file(path, Options())[0], PSF.encode()),
    "a.prmtop": (lambda path: open_file(path, Options())[0], PRMTOP.encode()),
}
NAMES = [*SEEDS, "a.gsd", *SCENES]


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        corpus = Path(scratch, "corpus")
        corpus.mkdir()
        write_gsd(folder / "a.gsd", {"particles/N": 2, "particles/position": POINTS})
        seeds = [*SEEDS.values(), (folder / "a.gsd").read_bytes(), *(seed for _, seed in SCENES.values())]
        for number, content in enumerate(seeds):
            (corpus / NAMES[number]).write_bytes(bytes([number]) + content)

        def try_one(data):
            path = folder / NAMES[data[0] % len(NAMES) if data else 0]
            path.write_bytes(data[1:])
            if path.name in SCENES:
                with suppress(InputError):
                    SCENES[path.name][0](path)
            else:
                read_or_refuse(path, assembly="1" if path.name == "a.cif" else None)

        is_replay = any(not argument.startswith("-") for argument in sys.argv[1:])
        atheris.Setup(sys.argv if is_replay else [*sys.argv, "-timeout=2", str(corpus)], try_one)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
