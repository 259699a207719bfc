"""Coverage-guided fuzzing of the particle readers: python tests/fuzz_particles.py -max_total_time=600

Needs `pip install atheris`. An input's first byte picks the file's name, and the rest is its content.
Name a saved crash file to run that input alone.
"""

import importlib
import pkgutil
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["gpuphong"]):
    from gpuphong.readers import particles
    from readers.particles.files import POINTS, SEEDS, read_or_refuse, write_gsd

    for module in pkgutil.iter_modules(particles.__path__):
        importlib.import_module(f"{particles.__name__}.{module.name}")

NAMES = [*SEEDS, "a.gsd"]


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folder, corpus = Path(scratch), Path(scratch, "corpus")
        corpus.mkdir()
        write_gsd(folder / "a.gsd", {"particles/N": 2, "particles/position": POINTS})
        for number, content in enumerate([*SEEDS.values(), (folder / "a.gsd").read_bytes()]):
            (corpus / NAMES[number]).write_bytes(bytes([number]) + content)

        def try_one(data):
            path = folder / NAMES[data[0] % len(NAMES) if data else 0]
            path.write_bytes(data[1:])
            read_or_refuse(path, assembly="1" if path.name == "a.cif" else None)

        is_replay = any(not argument.startswith("-") for argument in sys.argv[1:])
        atheris.Setup(sys.argv if is_replay else [*sys.argv, "-timeout=2", str(corpus)], try_one)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
