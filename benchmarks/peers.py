"""One job through each renderer. Each writes its picture into the folder and gives its times in seconds.

The peers are Debian's libembree-dev, tachyon-bin-nox and povray.
"""

import json
import os
import struct
import subprocess
import sys
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from jobs import (
    AMBIENT,
    BACKGROUND,
    BOUNCES,
    FOV,
    FRAMES,
    HEIGHT,
    PALETTE,
    SHININESS,
    SPECULAR,
    WIDTH,
    Job,
    write_scene,
)
from PIL import Image

import gpuphong


def timed(*command: object) -> float:
    start = time.perf_counter()
    subprocess.run([str(word) for word in command], check=True, capture_output=True)
    return time.perf_counter() - start


def words(values: Iterable[float], gap: str = " ") -> str:
    return gap.join(f"{value:.7g}" for value in values)


def run_command(*arguments: object, backend: str = "native") -> dict[str, float]:
    program = Path(sys.executable).with_name("gpuphong")
    return {"process_s": timed(program, "render", *arguments, "--backend", backend)}


def run_gpuphong(job: Job, folder: Path, backend: str = "native") -> dict[str, float]:
    scene = gpuphong.load(write_scene(job, folder))
    start = time.perf_counter()
    renderer = gpuphong.Renderer(scene, backend=backend)
    build = time.perf_counter() - start
    cameras = [job.camera(i) for i in range(FRAMES)]
    start = time.perf_counter()
    for camera in reversed(cameras):
        pixels = renderer.render(camera=camera).pixels
    frame = (time.perf_counter() - start) / FRAMES
    Image.fromarray(pixels).save(folder / "gpuphong.ppm")
    return {"build_s": build, "frame_s": frame}


def run_embree(job: Job, folder: Path) -> dict[str, float]:
    source = Path(__file__).with_name("embree_phong.cpp")
    program = folder.parent / "embree_phong"
    if not program.exists():
        flags = ["-O3", "-march=native", "-fno-math-errno", "-Wno-psabi", "-pthread"]
        subprocess.run(["g++", *flags, source, "-o", program, "-lembree3"], check=True)
    head = (WIDTH, HEIGHT, len(job.radii), len(job.lights), FRAMES, BOUNCES, SHININESS)
    look = (FOV, AMBIENT, SPECULAR, job.reflect, 2e-5 * job.extent, *BACKGROUND)
    parts = (
        np.c_[job.centers, job.radii],
        PALETTE[job.kinds],
        [[*p, i, i, i] for p, i in job.lights],
        [np.r_[job.eye(i), np.ravel(job.basis(i))] for i in range(FRAMES)],
    )
    body = b"".join(np.asarray(part, "f4").tobytes() for part in parts)
    (folder / "job.bin").write_bytes(struct.pack("7i8f", *head, *look) + body)
    command = [program, folder / "job.bin", folder / "embree.ppm"]
    return dict(json.loads(subprocess.check_output(command, stderr=subprocess.DEVNULL)))


def run_tachyon(job: Job, folder: Path) -> dict[str, float]:
    _, up, forward = job.basis(0)
    flip = np.array([1, 1, -1])  # Tachyon is left-handed
    lines = [
        f"BEGIN_SCENE RESOLUTION {WIDTH} {HEIGHT}",
        f"CAMERA ZOOM {0.5 / np.tan(np.radians(FOV / 2))} ASPECTRATIO 1 ANTIALIASING 0",
        f"RAYDEPTH {BOUNCES + 2} CENTER {words(job.eye(0) * flip)}",
        f"VIEWDIR {words(forward * flip)} UPDIR {words(up * flip)} END_CAMERA",
        f"BACKGROUND {words(BACKGROUND)}",
        *(f"LIGHT CENTER {words(p * flip)} RAD 0 COLOR {i} {i} {i}" for p, i in job.lights),
        *(
            f"TEXDEF t{k} AMBIENT {AMBIENT} DIFFUSE 1 SPECULAR {job.reflect} OPACITY 1 "
            f"PHONG PLASTIC {SPECULAR} PHONG_SIZE {SHININESS} COLOR {words(color)} TEXFUNC 0"
            for k, color in enumerate(PALETTE)
        ),
        *(
            f"SPHERE CENTER {words(c)} RAD {r:.7g} t{k}"
            for c, r, k in zip(job.centers * flip, job.radii, job.kinds, strict=True)
        ),
        "END_SCENE",
    ]
    (folder / "scene.dat").write_text("\n".join(lines))
    return {
        "process_s": timed("tachyon-nox", folder / "scene.dat", "-shade_phong", "-o", folder / "tachyon.tga")
    }


def run_povray(job: Job, folder: Path) -> dict[str, float]:
    right, up, forward = job.basis(0)
    finish = f"ambient {AMBIENT} diffuse 1 phong {SPECULAR} phong_size {SHININESS} reflection {job.reflect}"
    lines = [
        f"#version 3.7; global_settings {{ assumed_gamma 1 max_trace_level {BOUNCES + 1} }}",
        f"camera {{ location <{words(job.eye(0), ',')}>",
        f"right <{words(right * WIDTH / HEIGHT, ',')}> up <{words(up, ',')}>",
        f"direction <{words(forward * 0.5 / np.tan(np.radians(FOV / 2)), ',')}> }}",
        f"background {{ rgb <{words(BACKGROUND, ',')}> }}",
        *(f"light_source {{ <{words(p, ',')}> rgb {i} }}" for p, i in job.lights),
        *(
            f"#declare T{k} = texture {{ pigment {{ rgb <{words(c, ',')}> }} finish {{ {finish} }} }}"
            for k, c in enumerate(PALETTE)
        ),
        *(
            f"sphere {{ <{words(c, ',')}>, {r:.7g} texture {{ T{k} }} }}"
            for c, r, k in zip(job.centers, job.radii, job.kinds, strict=True)
        ),
    ]
    (folder / "scene.pov").write_text("\n".join(lines))
    flags = [f"+W{WIDTH}", f"+H{HEIGHT}", "-A", "-D", "+FN", "File_Gamma=1.0", f"+WT{os.cpu_count()}"]
    return {"process_s": timed("povray", f"+I{folder}/scene.pov", f"+O{folder}/povray.png", *flags)}


def differing(first: Path, second: Path) -> float:
    """The share of pixels that differ by more than 2 of 255 in some channel."""
    a, b = (np.asarray(Image.open(path).convert("RGB"), int) for path in (first, second))
    return float((np.abs(a - b).max(2) > 2).mean())
