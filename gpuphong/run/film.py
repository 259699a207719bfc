"""Rendering the frames that a film still lacks, and assembling it."""

import math
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial

from gpuphong.film.live import LiveStoryboard
from gpuphong.film.storyboard import Storyboard
from gpuphong.limits import MAX_FRAMES
from gpuphong.resume.destinations import Destination, destination_for
from gpuphong.resume.finished import mark
from gpuphong.resume.workspace import Workspace
from gpuphong.run.run import Report, Run, Shard
from gpuphong.threads import Backlog

_FRAMES_AWAITING_THE_ENCODER = 2
# A frame is slow if it took about ten times as long as keeping it does.
_SLOW_SECONDS = 0.03
_SLOW_SECONDS_PER_PIXEL = 2e-7


def render_film(
    run: Run, storyboard: Storyboard, shard: Shard | None, *, is_folder: bool, force: bool
) -> Report:
    most_frames = storyboard.count or MAX_FRAMES
    frames = shard.share_of(most_frames) if shard else range(most_frames)
    workspace = Workspace(
        run.output,
        run.record,
        storyboard.count,
        is_folder=is_folder,
        resume=run.resume,
        is_shard=shard is not None,
        force=force,
    )
    with closing(workspace):
        if not workspace.open():
            run.start(most_frames, most_frames)
            return run.report(frames=most_frames, rendered=0)
        destination = destination_for(workspace, frames, run.setup.scene.animation)
        with destination.open_files:
            rendered_count = _fill(run, storyboard, frames, destination)
            frame_count = rendered_count if isinstance(storyboard, LiveStoryboard) else most_frames
            if shard is not None:
                return run.report(frames=frame_count, rendered=rendered_count, is_complete=False)
            with run.tally.timing("write"):
                destination.assemble(frame_count)
        mark(run.output, run.record)
        workspace.empty()
    return run.report(frames=frame_count, rendered=rendered_count)


def _fill(run: Run, storyboard: Storyboard, frames: range, destination: Destination) -> int:
    """Gives the destination these frames, and returns how many had to be rendered."""
    missing = [frame for frame in frames if not destination.has(frame)] if run.resume else frames
    run.start(len(frames) if storyboard.count else 0, len(frames) - len(missing))
    slow_seconds = _SLOW_SECONDS + _SLOW_SECONDS_PER_PIXEL * math.prod(run.setup.scene.render.size)
    rendered_count = 0
    next_frame = frames.start

    def timed(write: Callable[[], None]) -> None:
        with run.tally.timing("write"):
            write()

    def reuse_until(stop: int) -> None:
        for frame in range(next_frame, stop):
            encoder.add(partial(timed, partial(destination.reuse, frame)))

    pictures = run.team.frames(run.setup, storyboard.plans(missing))
    with Backlog("encoder", _FRAMES_AWAITING_THE_ENCODER) as encoder, closing(pictures):
        for frame in missing:
            reuse_until(frame)
            started = time.perf_counter()
            pixels = next(pictures, None)
            if pixels is None:
                return rendered_count  # an iterable has ended
            was_slow = time.perf_counter() - started > slow_seconds
            encoder.add(partial(timed, partial(destination.add, frame, pixels, was_slow=was_slow)))
            rendered_count += 1
            next_frame = frame + 1
            run.advance()
        reuse_until(frames.stop)
    return rendered_count
