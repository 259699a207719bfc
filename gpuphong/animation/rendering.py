"""Everything that `gpuphong render` does for one input."""

import re
from contextlib import closing
from pathlib import Path
from typing import Any

from gpuphong.animation.devices import Devices, device_numbers
from gpuphong.animation.live import LiveStoryboard, is_live, open_live
from gpuphong.animation.outputs import Kind, checked_kind, frame_name
from gpuphong.animation.painter import LocalPainter, Painter
from gpuphong.animation.picture import render_picture
from gpuphong.animation.record import DataHashes, Record
from gpuphong.animation.report import Progress, Report, Silent, Tally
from gpuphong.animation.run import Run
from gpuphong.animation.storyboard import Storyboard
from gpuphong.animation.tracer import Request
from gpuphong.errors import InputError, quoted
from gpuphong.readers.loading import load
from gpuphong.shot import output_for
from gpuphong.staging import Staging
from gpuphong.writers.formats import PathLike, refusal


def render_to(
    source: Any,
    output: PathLike,
    *,
    backend: str | None = None,
    device: Devices = 0,
    layer: str = "color",
    resume: bool = False,
    shard: tuple[int, int] | str | None = None,
    scheduler: str | None = None,
    count_rays: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> Report:
    """Renders a picture, a film or a folder of frames, as the name of `output` asks.

    `source` and `options` are `load`'s; `source` may also be any iterable of (N, 3) positions or ASE `Atoms`,
    one for each frame. `device` is a GPU's number, several, or "all". `resume` renders only what an earlier
    call left missing. `shard`, as (I, N) or "I/N", renders one of N parts, which a last call with `resume`
    assembles. `scheduler` is the address of a Dask cluster to render on.
    """
    tally, part, items = Tally(), _checked_shard(shard), None
    with tally.timing("load"):
        if not is_live(source):
            scene = load(source, **options)
        elif resume or part:
            raise InputError("an iterable of positions is read only once, so it cannot be resumed or sharded")
        else:
            scene, items = open_live(source, options)
    kind, path = checked_kind(scene, output, layer, is_live=items is not None), Path(output)
    if part and kind == Kind.PICTURE:
        raise refusal(path, "a single picture cannot be sharded; shards divide the frames of a film")
    with tally.timing("start"):
        painter = _open_painter(backend, device, scheduler, tally)
    with closing(painter):
        with tally.timing("survey"):
            hashes = DataHashes()
            staging = Staging(scene, whole_film=kind != Kind.PICTURE, observe=hashes.add)
            record = Record.of(staging, layer, hashes.result() if items is None else [])
        values = output_for(Path(frame_name(0)) if kind == Kind.FOLDER else path, staging)
        request = Request(layer, values, count_rays)
        run = Run(staging, path, request, record, resume, painter, progress or Silent(), tally)
        if kind == Kind.PICTURE:
            return render_picture(run)
        from gpuphong.animation.film import render_film

        return render_film(
            run, kind, Storyboard(staging) if items is None else LiveStoryboard(staging, items), part
        )


def _checked_shard(shard: tuple[int, int] | str | None) -> tuple[int, int] | None:
    """N/N is 0/N, so that an array of jobs may be numbered from 0 or from 1."""
    if shard is None:
        return None
    text = "/".join(map(str, shard)) if isinstance(shard, tuple | list) else str(shard)
    found = re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", text)
    if not found or not int(found[2]) or int(found[1]) > int(found[2]):
        raise InputError(f"shard: expected I/N with I from 0 to N-1 or from 1 to N, found {quoted(shard)}")
    return int(found[1]) % int(found[2]), int(found[2])


def _open_painter(backend: str | None, device: Devices, scheduler: str | None, tally: Tally) -> Painter:
    if scheduler is None:
        return LocalPainter(backend, device, tally)
    if device_numbers(device) != [0]:
        raise InputError("device: a cluster's workers choose their own GPUs, by CUDA_VISIBLE_DEVICES")
    from gpuphong.animation.cluster import ClusterPainter

    return ClusterPainter(scheduler, backend, tally)
