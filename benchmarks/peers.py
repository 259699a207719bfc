"""Runs a job through each renderer, which writes its picture into a folder. Times are in seconds.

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


def vector(values: Iterable[float]) -> str:
    """Returns a vector in POV-Ray's notation."""
    return f"<{words(values, ',')}>"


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
    spheres = np.c_[job.centers, job.radii]
    colors = PALETTE[job.kinds]
    lights = [[*position, intensity, intensity, intensity] for position, intensity in job.lights]
    cameras = [np.r_[job.eye(frame), np.ravel(job.basis(frame))] for frame in range(FRAMES)]
    body = b"".join(np.asarray(table, "f4").tobytes() for table in (spheres, colors, lights, cameras))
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
    ]
    for position, intensity in job.lights:
        lines.append(f"LIGHT CENTER {words(position * flip)} RAD 0 COLOR {intensity} {intensity} {intensity}")
    for kind, color in enumerate(PALETTE):
        lines.append(
            f"TEXDEF t{kind} AMBIENT {AMBIENT} DIFFUSE 1 SPECULAR {job.reflect} OPACITY 1 "
            f"PHONG PLASTIC {SPECULAR} PHONG_SIZE {SHININESS} COLOR {words(color)} TEXFUNC 0"
        )
    for center, radius, kind in zip(job.centers * flip, job.radii, job.kinds, strict=True):
        lines.append(f"SPHERE CENTER {words(center)} RAD {radius:.7g} t{kind}")
    lines.append("END_SCENE")
    (folder / "scene.dat").write_text("\n".join(lines))
    return {
        "process_s": timed("tachyon-nox", folder / "scene.dat", "-shade_phong", "-o", folder / "tachyon.tga")
    }


def run_povray(job: Job, folder: Path) -> dict[str, float]:
    right, up, forward = job.basis(0)
    finish = f"ambient {AMBIENT} diffuse 1 phong {SPECULAR} phong_size {SHININESS} reflection {job.reflect}"
    lines = [
        f"#version 3.7; global_settings {{ assumed_gamma 1 max_trace_level {BOUNCES + 1} }}",
        f"camera {{ location {vector(job.eye(0))}",
        f"right {vector(right * WIDTH / HEIGHT)} up {vector(up)}",
        f"direction {vector(forward * 0.5 / np.tan(np.radians(FOV / 2)))} }}",
        f"background {{ rgb {vector(BACKGROUND)} }}",
    ]
    for position, intensity in job.lights:
        lines.append(f"light_source {{ {vector(position)} rgb {intensity} }}")
    for kind, color in enumerate(PALETTE):
        pigment = f"rgb {vector(color)}"
        lines.append(f"#declare T{kind} = texture {{ pigment {{ {pigment} }} finish {{ {finish} }} }}")
    for center, radius, kind in zip(job.centers, job.radii, job.kinds, strict=True):
        lines.append(f"sphere {{ {vector(center)}, {radius:.7g} texture {{ T{kind} }} }}")
    (folder / "scene.pov").write_text("\n".join(lines))
    flags = [f"+W{WIDTH}", f"+H{HEIGHT}", "-A", "-D", "+FN", "File_Gamma=1.0", f"+WT{os.cpu_count()}"]
    return {"process_s": timed("povray", f"+I{folder}/scene.pov", f"+O{folder}/povray.png", *flags)}


def differing(first: Path, second: Path) -> float:
    """Returns the share of pixels that differ by more than 2 of 255 in some channel."""
    first_pixels = np.asarray(Image.open(first).convert("RGB"), int)
    second_pixels = np.asarray(Image.open(second).convert("RGB"), int)
    return float((np.abs(first_pixels - second_pixels).max(axis=2) > 2).mean())
