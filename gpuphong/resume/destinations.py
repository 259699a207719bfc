"""Where a film's frames go.

A piece is a frame or an MP4 segment in the workspace. Every piece is whole or absent, so a run can resume
from whatever is there.
"""

import re
from abc import ABC, abstractmethod
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import OutputError, display_name
from gpuphong.limits import MAX_FRAMES
from gpuphong.resume.ownership import is_foreign, objection
from gpuphong.resume.workspace import Workspace
from gpuphong.scene.settings import Animation
from gpuphong.writers.atomic import output_errors
from gpuphong.writers.folders import FRAME_NAME, frame_name, frames_in
from gpuphong.writers.writing import Writer, join_segments, open_film, write_frame

SEGMENT_FRAMES = 24  # part of the stored format
_SEGMENT_NAME = re.compile(r"segment_([0-9]+)\.mp4")


class Destination(ABC):
    """Takes the frames of this run's `share` in order, and keeps them so that the film can be resumed.

    For each frame the caller calls `reuse` if the destination `has` it, and otherwise `add`.
    """

    def __init__(self, workspace: Workspace, share: range, animation: Animation) -> None:
        self._workspace = workspace
        self._share = share
        self._animation = animation
        self._kept_frames = workspace.piece_numbers(FRAME_NAME) if workspace.resume else set()
        self.open_files = ExitStack()  # an exception through it drops what is half written

    def has(self, frame: int) -> bool:
        """Returns whether an earlier run left this frame, so that it need not be rendered."""
        return frame in self._kept_frames

    @abstractmethod
    def add(self, frame: int, pixels: Array, *, was_slow: bool) -> None:
        """Takes a frame that has just been rendered."""

    @abstractmethod
    def reuse(self, frame: int) -> None:
        """Uses the frame that an earlier run left."""

    @abstractmethod
    def assemble(self, count: int) -> None:
        """Puts the finished film of `count` frames in the output's place."""

    def _open(self, path: Path, *, small: bool) -> Writer:
        film = open_film(path, fps=self._animation.fps, small=small)
        return self.open_files.enter_context(film)

    def _piece(self, frame: int) -> Path:
        return self._workspace.folder / frame_name(frame)

    def _read(self, frame: int) -> Array:
        from PIL.PngImagePlugin import PngImageFile

        try:
            with PngImageFile(self._piece(frame)) as picture:
                return np.asarray(picture)
        except (OSError, SyntaxError, ValueError) as error:
            cause = f"cannot read the kept frame ({error}); delete it and resume"
            raise OutputError(display_name(f"{self._piece(frame)}: {cause}")) from None


class Segments(Destination):
    """An MP4 that is joined from short segments. They begin at the same frames however the work is divided.

    Frames are also kept losslessly until their segment is done, if they were slow to render
    or another shard has the rest of it.
    """

    _film: Writer

    def __init__(self, workspace: Workspace, share: range, animation: Animation) -> None:
        super().__init__(workspace, share, animation)
        self._encoded = workspace.piece_numbers(_SEGMENT_NAME) if workspace.resume else set()

    def _segment(self, first: int) -> Path:
        return self._workspace.folder / f"segment_{first:04d}.mp4"

    def _span(self, frame: int) -> range:
        """Returns the frames of the segment that holds this frame."""
        first = frame - frame % SEGMENT_FRAMES
        return range(first, min(first + SEGMENT_FRAMES, self._workspace.count or MAX_FRAMES))

    def _is_to_encode(self, span: range) -> bool:
        """Returns whether the segment is still missing, and lies wholly in this run's share."""
        return span[0] not in self._encoded and span[0] in self._share and span[-1] in self._share

    def has(self, frame: int) -> bool:
        return super().has(frame) or self._span(frame)[0] in self._encoded

    def add(self, frame: int, pixels: Array, *, was_slow: bool) -> None:
        is_to_encode = self._is_to_encode(self._span(frame))
        if was_slow or not is_to_encode:
            write_frame(self._piece(frame), pixels)
        if is_to_encode:
            self._encode(frame, pixels)

    def reuse(self, frame: int) -> None:
        if self._is_to_encode(self._span(frame)):
            self._encode(frame, self._read(frame))

    def _encode(self, frame: int, pixels: Array) -> None:
        span = self._span(frame)
        if frame == span[0]:
            self._film = self._open(self._segment(frame), small=False)
        self._film.add(pixels)
        if frame == span[-1]:
            self.open_files.close()
            with output_errors(self._workspace.folder):
                for encoded_frame in span:
                    self._piece(encoded_frame).unlink(missing_ok=True)

    def assemble(self, count: int) -> None:
        self.open_files.close()  # an iterable may end within a segment
        segments = [self._segment(first) for first in range(0, count, SEGMENT_FRAMES)]
        join_segments(
            self._workspace.output, segments, count, fps=self._animation.fps, small=self._animation.small
        )


class OnePiece(Destination):
    """A GIF or WebP film. It cannot be continued, so each frame is kept until the end as well."""

    def add(self, frame: int, pixels: Array, *, was_slow: bool) -> None:
        write_frame(self._piece(frame), pixels)
        if not self._workspace.is_shard:
            self._encode(frame, pixels)

    def reuse(self, frame: int) -> None:
        if not self._workspace.is_shard:
            self._encode(frame, self._read(frame))

    def _encode(self, frame: int, pixels: Array) -> None:
        if frame == 0:
            self._film = self._open(self._workspace.output, small=self._animation.small)
        self._film.add(pixels)

    def assemble(self, count: int) -> None:
        self.open_files.close()


class Folder(Destination):
    """A folder of frames, which appear as they are finished.

    While the folder holds an earlier film, the new frames wait in the workspace instead.
    """

    def __init__(self, workspace: Workspace, share: range, animation: Animation) -> None:
        super().__init__(workspace, share, animation)
        with output_errors(workspace.output):
            # Frames also wait while their count is unknown, since the length of the names depends on it.
            if workspace.count and not frames_in(workspace.output):
                workspace.claim_output()
            self._is_in_place = workspace.has_claimed_output()
            self._names_in_place: set[str] = set()
            if self._is_in_place and workspace.resume:
                self._names_in_place = workspace.own_frames()

    def has(self, frame: int) -> bool:
        return super().has(frame) or frame_name(frame, self._workspace.count or 1) in self._names_in_place

    def add(self, frame: int, pixels: Array, *, was_slow: bool) -> None:
        write_frame(self._piece(frame), pixels)
        if self._is_in_place:
            self._move_in(frame, self._workspace.count or 1)

    def reuse(self, frame: int) -> None:
        """Does nothing, since the frame is in place already or `assemble` will move it there."""

    def _move_in(self, frame: int, count: int) -> None:
        path = self._workspace.output / frame_name(frame, count)
        self._spare_foreign([path])
        with output_errors(path):
            self._piece(frame).replace(path)

    def _spare_foreign(self, frames: list[Path]) -> None:
        """Raises OutputError if another program has written any of these frames during the render."""
        if self._workspace.force:
            return
        cause = objection(frames)
        if cause:
            raise OutputError(f"{cause}; --resume keeps what was rendered")

    def assemble(self, count: int) -> None:
        """Removes all old frames before it moves a new one in, so that the two films never mix."""
        count = self._workspace.count or count
        if not self._is_in_place:
            with output_errors(self._workspace.output):
                earlier_frames = frames_in(self._workspace.output)
                self._spare_foreign(earlier_frames)
                for stale in earlier_frames:
                    stale.unlink()
                self._workspace.claim_output()
        elif self._workspace.force:
            with output_errors(self._workspace.output):
                for stale in filter(is_foreign, frames_in(self._workspace.output)):
                    stale.unlink()
        for frame in sorted(self._workspace.piece_numbers(FRAME_NAME)):
            self._move_in(frame, count)


def destination_for(workspace: Workspace, share: range, animation: Animation) -> Destination:
    """Returns the kind of destination that the workspace's output needs."""
    if workspace.is_folder:
        return Folder(workspace, share, animation)
    if workspace.output.suffix.lower() == ".mp4":
        return Segments(workspace, share, animation)
    return OnePiece(workspace, share, animation)
