"""Rendering the frames that a film still lacks, and assembling it."""

import math
import time
from collections.abc import Iterable
from contextlib import closing
from functools import partial

from gpuphong.animation.destinations import Destination, Plan, claim_folder, destination_for
from gpuphong.animation.finished import is_finished, is_marked, mark
from gpuphong.animation.live import LiveStoryboard
from gpuphong.animation.outputs import Kind, frame_name, frames_in
from gpuphong.animation.report import Report
from gpuphong.animation.run import Run
from gpuphong.animation.storyboard import Storyboard
from gpuphong.animation.threads import Backlog
from gpuphong.animation.workspace import Workspace
from gpuphong.limits import MAX_FRAMES

_FRAMES_AWAITING_THE_ENCODER = 2
# A frame is slow if it took about ten times as long as keeping it does.
_SLOW_SECONDS, _SLOW_SECONDS_A_PIXEL = 0.03, 2e-7


def render_film(
    run: Run, kind: Kind, board: Storyboard | LiveStoryboard, shard: tuple[int, int] | None
) -> Report:
    most = board.count or MAX_FRAMES
    index, shards = shard or (0, 1)
    share = range(most * index // shards, most * (index + 1) // shards)
    plan = Plan(
        board.count, share, shard is not None, run.resume, run.staging.scene.animation.fps, run.record
    )
    with closing(Workspace(run.output, kind)) as workspace:
        with workspace.opening(shared=plan.is_shard):
            has_work = _prepare(workspace, kind, plan)
        if not has_work:
            run.progress.start(most, most, run.painter.summary)
            return run.report(frames=most, rendered=0)
        destination = destination_for(kind, workspace, plan)
        with destination.open_files:
            rendered = _fill(run, board, plan, destination)
            count = rendered if isinstance(board, LiveStoryboard) else most
            if plan.is_shard:
                return run.report(frames=count, rendered=rendered, is_complete=False)
            with run.tally.timing("write"):
                destination.assemble(count)
        mark(run.output, run.record)
        workspace.empty()
    return run.report(frames=count, rendered=rendered)


def _prepare(workspace: Workspace, kind: Kind, plan: Plan) -> bool:
    """Leaves the workspace with this render's record, or returns False if the output is finished."""
    output, stored = workspace.output, workspace.stored_record()
    if stored is not None and (plan.resume or plan.is_shard):
        # A shard never starts the film afresh: that would throw away the others' work.
        cure = "delete this folder" if plan.is_shard else "leave out resume"
        plan.record.check_against(stored, workspace.folder, f"{cure} to start afresh")
        return True
    present = {each.name for each in frames_in(output)} if kind == Kind.FOLDER and plan.resume else set()
    count = plan.count or 0
    is_whole = output.is_file() or (present and present == {frame_name(each, count) for each in range(count)})
    if plan.resume and is_whole and is_finished(output, plan.record):
        return False
    has_gaps = present and is_marked(output, plan.record)
    workspace.begin(plan.record)
    if has_gaps:
        claim_folder(workspace, plan.record)
    return True


def _fill(run: Run, board: Storyboard | LiveStoryboard, plan: Plan, destination: Destination) -> int:
    """Gives the destination the frames of the share, and returns how many had to be rendered."""
    share = plan.share
    missing = [frame for frame in share if not destination.has(frame)] if plan.resume else share
    run.progress.start(len(share) if plan.count else 0, len(share) - len(missing), run.painter.summary)
    slow = _SLOW_SECONDS + _SLOW_SECONDS_A_PIXEL * math.prod(run.staging.scene.render.size)
    rendered, upcoming = 0, share.start

    def write(call: partial[None]) -> None:
        with run.tally.timing("write"):
            call()

    def reuse(frames: Iterable[int]) -> None:
        for each in frames:
            encoder.add(partial(write, partial(destination.reuse, each)))

    frames = run.painter.frames(run.staging, board.cues(missing), run.request)
    with Backlog("encoder", _FRAMES_AWAITING_THE_ENCODER) as encoder, closing(frames):
        for frame in missing:
            reuse(range(upcoming, frame))
            started = time.perf_counter()
            if (pixels := next(frames, None)) is None:
                return rendered  # an iterable has ended
            was_slow = time.perf_counter() - started > slow
            encoder.add(partial(write, partial(destination.add, frame, pixels, was_slow=was_slow)))
            rendered, upcoming = rendered + 1, frame + 1
            run.progress.advance()
        reuse(range(upcoming, share.stop))
    return rendered
