"""Copies of particles that will not fit in memory are refused at once, and those that fit are not."""

import math
import sys
import tracemalloc

import numpy as np
import pytest

import gpuphong as gp
from dumps import write_dump
from gpuphong import resources
from readers.formats.files import ASSEMBLIES, ATOM_SITE, MMCIF_MODEL
from support import run

MB = 1_000_000
SMALL = {"size": (16, 16), "samples": 1, "look": "classic"}


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Writes the files in which Linux tells of its memory. They start empty."""
    root = tmp_path / "machine"
    for name in ("_MEMBERSHIP", "_MEMORY_INFO", "_STATUS", "_LIMITS"):
        monkeypatch.setattr(resources, name, root / name.strip("_").lower())
    monkeypatch.setattr(resources, "_GROUPS", root)

    def write(files):
        for name, text in files.items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_text(f"{text}\n")

    return write


V2 = {
    "membership": "0::/job/step",
    "job/memory.max": 900,
    "job/memory.current": 500,
    "job/memory.stat": "anon 400\nactive_file 30\ninactive_file 70",
    "job/step/memory.max": "max",
    "job/step/memory.current": 450,
}
V1 = {
    "membership": "5:cpu:/other\n4:memory:/job/step",
    "memory/job/memory.limit_in_bytes": 900,
    "memory/job/memory.usage_in_bytes": 500,
    "memory/job/memory.stat": "inactive_file 5\ntotal_inactive_file 100",
    "memory/job/step/memory.limit_in_bytes": 9223372036854771712,
    "memory/job/step/memory.usage_in_bytes": 450,
}
SWAP = {"memory_info": "MemAvailable:   8 kB\nSwapFree:  2 kB"}
V1_SWAP = {"memory/job/memory.memsw.limit_in_bytes": 950, "memory/job/memory.memsw.usage_in_bytes": 500}


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, math.inf),
        (SWAP, 10 * 1024),
        (V2, 900 - 500 + 100),
        (V2 | {"job/step/memory.max": 460}, 10),
        (V2 | SWAP, 500 + 2048),
        (V2 | SWAP | {"job/memory.swap.max": 0, "job/memory.swap.current": 0}, 500),
        (V1, 900 - 500 + 100),
        (V1 | SWAP | V1_SWAP, 550),
        ({"membership": "0::/hidden/by/a/container", "memory.max": 700, "memory.current": 100}, 600),
        ({"limits": "Max address space   5000   unlimited   bytes", "status": "VmSize:\t 1 kB"}, 5000 - 1024),
        ({"limits": "Max address space   unlimited   unlimited   bytes"}, math.inf),
    ],
)
def test_the_tightest_limit_counts(machine, files, expected):
    machine(files)
    assert resources.available_memory() == expected


@pytest.fixture
def water(tmp_path):
    rows = [
        (element, x + shift, y, z)
        for x, y, z in np.indices((3, 3, 3)).reshape(3, -1).T * 3.3 + 1.5
        for element, shift in [("H", -0.96), ("O", 0), ("H", 0.96)]
    ]
    return write_dump(tmp_path / "water.dump", "element x y z", rows)


def test_reading_needs_room_for_the_copies_and_drawing_needs_more(machine, water):
    """81,000 particles take 3 to 4 MB as a table, and some 30 MB as balls and sticks."""
    machine({"memory.max": 1 * MB, "memory.current": 0})
    with pytest.raises(gp.GpuphongError, match=r"water.dump: repeating the box to 81,000 particles needs"):
        gp.read(water, repeat=(10, 10, 10))[0]
    machine({"memory.max": 10 * MB})
    assert len(gp.read(water, repeat=(10, 10, 10))[0].positions) == 81_000
    with pytest.raises(gp.GpuphongError, match=r"drawing 81,000 particles needs .* 10 MB are available"):
        gp.render(water, repeat=(10, 10, 10), style="ball-and-stick", **SMALL)


@pytest.mark.parametrize(
    "options",
    [{}, {"style": "sticks"}, {"style": "sticks", "show": "index < 9"}, {"shape": "box"}],
    ids=str,
)
def test_what_fits_is_not_refused(machine, water, options):
    """The limit is the peak of what NumPy alone took, and the positions count as in use."""
    options = {"repeat": (10, 10, 10), **options, **SMALL}
    tracemalloc.start()
    try:
        unlimited = gp.render(water, **options)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    table = gp.read(water, repeat=options["repeat"])[0].positions.nbytes
    machine({"memory.max": peak, "memory.current": table})
    np.testing.assert_array_equal(gp.render(water, **options), unlimited)


def test_an_assembly_that_does_not_fit_is_not_built(machine, tmp_path):
    (tmp_path / "a.cif").write_text(f"data_a\n{ASSEMBLIES}{ATOM_SITE}{MMCIF_MODEL.format(1)}")
    machine({"memory.max": 20, "memory.current": 0})
    with pytest.raises(gp.GpuphongError, match=r'a.cif: assembly "2": building 4 atoms needs'):
        gp.load(tmp_path / "a.cif", assembly="2")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells of its limits")
def test_the_program_refuses_what_exceeds_its_address_space(water):
    limited = ["sh", "-c", 'ulimit -v 2000000 && exec "$@"', "sh", sys.executable, "-m", "gpuphong"]
    environment = {"OPENBLAS_NUM_THREADS": "1", "GPUPHONG_THREADS": "1"}
    done = run("render", water, "--repeat", "100x100x100", program=limited, env=environment, cwd=water.parent)
    assert done.returncode == 1
    assert "81,000,000 particles needs at least" in done.stderr
