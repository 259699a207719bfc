"""Everything that `gpuphong render` does for one input."""

import itertools
import re
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from gpuphong.errors import FieldError, InputError, quoted
from gpuphong.film.live import LiveStoryboard, is_live, open_live
from gpuphong.film.storyboard import Storyboard
from gpuphong.loading.load import load
from gpuphong.loading.sources import Surveyed
from gpuphong.picture.shot import Shot, output_for
from gpuphong.prepare.setup import set_up
from gpuphong.resume.hashing import DataHashes
from gpuphong.resume.record import Record, rules_of
from gpuphong.run.outputs import OutputKind, check_output
from gpuphong.run.run import Progress, Report, Run, Shard
from gpuphong.run.still import render_still
from gpuphong.transformations.transformation import Rules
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
    tally = Tally(counts_rays=count_rays)
    own_shard = _checked_shard(shard)
    live_items = None
    with tally.timing("load"):
        if not is_live(source):
            scene = load(source, **options)
        elif resume or own_shard:
            raise InputError("an iterable of positions is read only once, so it cannot be resumed or sharded")
        else:
            scene, live_items = open_live(source, options)
    kind = check_output(scene, output, layer, is_live=live_items is not None, force=force)
    path = Path(output)
    if own_shard and kind == OutputKind.PICTURE:
        raise refusal(path, "a single picture cannot be sharded; shards divide the frames of a film")
    with tally.timing("start"):
        team = _open_team(backend, device, scheduler, tally)

    rules = Rules.CURRENT
    if resume or own_shard:
        from gpuphong.resume.workspace import stored_record

        rules = rules_of(stored_record(path, is_folder=kind == OutputKind.FOLDER))
    if rules == Rules.FIRST:  # no camera was widened then
        scene = replace(scene, camera=replace(scene.camera, min_aspect=None))
    hashes = DataHashes()
    surveyed_counts = itertools.count(1)
    tell_surveyed = getattr(progress, "surveyed", None)

    def observe(timesteps: list[Surveyed], total: int) -> None:
        if live_items is None:
            hashes.add(timesteps)
        if tell_surveyed and total > 1:
            tell_surveyed(next(surveyed_counts), total)

    with closing(team):
        with tally.timing("survey"):
            is_film = kind != OutputKind.PICTURE
            setup = set_up(
                scene, whole_film=is_film, observe=observe, rules=rules, draws_here=scheduler is None
            )
            record = Record.of(setup, layer, hashes, rules)
            frame_path = Path(frame_name(0)) if kind == OutputKind.FOLDER else path
            shot = Shot.of(setup, layer, output_for(frame_path, scene.render.bit_depth))
        run = Run(setup, path, record, resume, team, progress, tally)
        if kind == OutputKind.PICTURE:
            return render_still(run, shot)
        from gpuphong.run.film import render_film

        storyboard = (
            Storyboard(setup, shot) if live_items is None else LiveStoryboard(setup, shot, live_items)
        )
        return render_film(run, storyboard, own_shard, is_folder=kind == OutputKind.FOLDER, force=force)


def _checked_shard(shard: tuple[int, int] | str | None) -> Shard | None:
    """Takes N/N as 0/N, so that an array of jobs may be numbered from 0 or from 1."""
    if shard is None:
        return None
    text = "/".join(map(str, shard)) if isinstance(shard, tuple | list) else str(shard)
    if match := re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", text):
        number, total = map(int, match.groups())
        if total and number <= total:
            return Shard(number % total, total)
    raise FieldError(f"expected I/N with I from 0 to N-1 or from 1 to N, found {quoted(shard)}", ("shard",))


def _open_team(backend: str | None, device: Devices, scheduler: str | None, tally: Tally) -> Team:
    if scheduler is None:
        return LocalTeam(backend, device, tally)
    if device_numbers(device) != [0]:
        raise FieldError("a cluster's workers choose their own GPUs, by CUDA_VISIBLE_DEVICES", ("device",))
    from gpuphong.workers.cluster import ClusterTeam

    return ClusterTeam(scheduler, backend, tally)
