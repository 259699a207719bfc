"""Everything that `gpuphong render` does for one input."""

import itertools
import re
from contextlib import closing
from pathlib import Path
from typing import Any

from gpuphong.errors import FieldError, InputError, quoted
from gpuphong.film.live import LiveStoryboard, is_live, open_live
from gpuphong.film.storyboard import Storyboard
from gpuphong.picture.tracer import Shot, output_for
from gpuphong.prepare.setup import Setup
from gpuphong.readers.loading import load
from gpuphong.resume.record import DataHashes, Record
from gpuphong.run.outputs import OutputKind, check_output
from gpuphong.run.run import Progress, Report, Run
from gpuphong.run.still import render_still
from gpuphong.timesteps.timestep import Timestep
from gpuphong.workers.devices import Devices, device_numbers
from gpuphong.workers.local import LocalTeam, Team
from gpuphong.workers.tally import Tally
from gpuphong.writers.folders import frame_name
from gpuphong.writers.formats import PathLike, refusal


def render_to(
    source: Any,
    output: PathLike,
    *,
    backend: str | None = None,
    device: Devices = 0,
    layer: str = "color",
    resume: bool = False,
    force: bool = False,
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
    assembles. `scheduler` is the address of a Dask cluster to render on. `force` replaces a folder's frames
    even if gpuphong did not write them.
    """
    tally, part, items = Tally(counts_rays=count_rays), _checked_shard(shard), None
    with tally.timing("load"):
        if not is_live(source):
            scene = load(source, **options)
        elif resume or part:
            raise InputError("an iterable of positions is read only once, so it cannot be resumed or sharded")
        else:
            scene, items = open_live(source, options)
    kind, path = check_output(scene, output, layer, is_live=items is not None, force=force), Path(output)
    if part and kind == OutputKind.PICTURE:
        raise refusal(path, "a single picture cannot be sharded; shards divide the frames of a film")
    with tally.timing("start"):
        team = _open_team(backend, device, scheduler, tally)
    hashes, surveyed = DataHashes(), itertools.count(1)

    def observe(timesteps: list[Timestep], total: int) -> None:
        hashes.add(timesteps)
        if total > 1 and (tell := getattr(progress, "surveyed", None)):
            tell(next(surveyed), total)

    with closing(team):
        with tally.timing("survey"):
            setup = Setup(scene, whole_film=kind != OutputKind.PICTURE, observe=observe)
            record = Record.of(setup, layer, hashes.result() if items is None else [])
            values = output_for(
                Path(frame_name(0)) if kind == OutputKind.FOLDER else path, scene.render.bit_depth
            )
            shot = Shot.of(setup, layer, values)
        run = Run(setup, path, record, resume, team, progress, tally)
        if kind == OutputKind.PICTURE:
            return render_still(run, shot)
        from gpuphong.run.film import render_film

        board = Storyboard(setup, shot) if items is None else LiveStoryboard(setup, shot, items)
        return render_film(run, board, part, is_folder=kind == OutputKind.FOLDER, force=force)


def _checked_shard(shard: tuple[int, int] | str | None) -> tuple[int, int] | None:
    """N/N is 0/N, so that an array of jobs may be numbered from 0 or from 1."""
    if shard is None:
        return None
    text = "/".join(map(str, shard)) if isinstance(shard, tuple | list) else str(shard)
    found = re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", text)
    if not found or not int(found[2]) or int(found[1]) > int(found[2]):
        raise FieldError(
            f"expected I/N with I from 0 to N-1 or from 1 to N, found {quoted(shard)}", ("shard",)
        )
    return int(found[1]) % int(found[2]), int(found[2])


def _open_team(backend: str | None, device: Devices, scheduler: str | None, tally: Tally) -> Team:
    if scheduler is None:
        return LocalTeam(backend, device, tally)
    if device_numbers(device) != [0]:
        raise FieldError("a cluster's workers choose their own GPUs, by CUDA_VISIBLE_DEVICES", ("device",))
    from gpuphong.workers.cluster import ClusterTeam

    return ClusterTeam(scheduler, backend, tally)
