"""The folder that holds an unfinished film's record and pieces, and keeps two runs apart."""

import errno
import os
import re
import secrets
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from gpuphong.errors import OutputError, display_name
from gpuphong.resume.finished import is_finished, is_marked, mark, stored_mark
from gpuphong.resume.ownership import is_foreign
from gpuphong.resume.record import Record
from gpuphong.writers.atomic import output_errors
from gpuphong.writers.folders import frame_name, frames_in

_RECORD = "record.json"
_RUN_LOCK = "run.lock"  # held for as long as a run lasts, and shared among shards
_ENTRY_LOCK = "turn.lock"  # held by one process at a time, while it opens or closes the workspace
_IN_PLACE = "in-place"  # exists once the frames in the output folder are this render's
# Nothing else is ever deleted, whatever the folder turns out to hold.
_PIECE = re.compile(r"frame_[0-9]+\.png|segment_[0-9]+\.mp4|in-place")
_HALF_WRITTEN = re.compile(r"\..*\.(partial|lock)")
_NO_HARD_LINKS = (errno.EPERM, errno.ENOTSUP, errno.ENOSYS, errno.EINVAL, errno.EMLINK)
_LONGEST_NAME = 200  # bytes; file systems allow 255
_SHORTENED_NAME = 40  # characters that are kept of a longer one


def workspace_of(output: Path, is_folder: bool) -> Path:
    """Returns the workspace's path.

    It is beside a film, but inside a folder of frames, which may be the only folder that can be written.
    """
    if is_folder:
        return output / ".unfinished"
    if output.is_symlink() and (output.is_file() or not output.exists()):
        output = Path(os.path.realpath(output))
    name = output.name
    encoded_name = os.fsencode(name)
    if len(encoded_name) > _LONGEST_NAME:
        name = f"{name[:_SHORTENED_NAME]}-{zlib.crc32(encoded_name):08x}"
    return output.with_name(f"{name}.unfinished")


def stored_record(output: Path, is_folder: bool) -> bytes | None:
    """Returns the record of the unfinished film at this output, or else of the finished one, if any."""
    try:
        return (workspace_of(output, is_folder) / _RECORD).read_bytes()
    except OSError:
        return stored_mark(output)


def _flock(file: BinaryIO, *, shared: bool, wait: bool) -> None:
    """Locks the file, where the disk has locks. Some cluster file systems have none."""
    import fcntl

    operation = fcntl.LOCK_SH if shared else fcntl.LOCK_EX
    if not wait:
        operation |= fcntl.LOCK_NB
    try:
        fcntl.flock(file, operation)
    except BlockingIOError:
        raise
    except OSError:
        pass


@contextmanager
def _locked(path: Path, *, shared: bool = False, wait: bool) -> Iterator[None]:
    """Holds a lock on the file during the block. A killed process leaves no lock behind.

    Without `wait`, it raises BlockingIOError if another process has the lock.
    """
    if sys.platform == "win32":
        path.parent.mkdir(parents=True, exist_ok=True)
        yield
        return
    while True:
        path.parent.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            try:
                file = stack.enter_context(path.open("a+b"))
                _flock(file, shared=shared, wait=wait)
                if not os.path.samestat(os.fstat(file.fileno()), path.stat()):
                    continue  # The file was replaced while we waited for it.
            except FileNotFoundError:  # Its last holder has just removed the folder.
                if path.is_symlink():
                    raise
                continue
            yield
            return


class Workspace:
    """The folder of an unfinished film, which one run or any number of shards hold from `open` to `close`.

    Locks only keep a second run out. Shards agree without them, as they must on some cluster disks.
    `count` is the number of frames in the film, if that is known.
    """

    def __init__(
        self,
        output: Path,
        record: Record,
        count: int | None,
        *,
        is_folder: bool,
        resume: bool,
        is_shard: bool,
        force: bool,
    ) -> None:
        self.output = output
        self.folder = workspace_of(output, is_folder)
        self.record = record
        self.count = count
        self.is_folder = is_folder
        self.resume = resume
        self.is_shard = is_shard
        self.force = force
        self._locks = ExitStack()

    def open(self) -> bool:
        """Makes sure that the folder has this render's record. Returns False if the output is finished."""
        with output_errors(self.folder), _locked(self.folder / _ENTRY_LOCK, wait=True):
            try:
                self._locks.enter_context(_locked(self.folder / _RUN_LOCK, shared=self.is_shard, wait=False))
            except BlockingIOError:
                message = f"{display_name(self.output)}: another run is still rendering to it"
                raise OutputError(message) from None
            # Pieces are written only under a record, so those seen before it is found missing are stale.
            stale = [path for path in self.folder.iterdir() if _PIECE.fullmatch(path.name)]
            if (self.resume or self.is_shard) and (self.folder / _RECORD).exists():
                self._check_record()
                return True
            return self._begin(stale)

    def _check_record(self) -> None:
        # A shard never starts the film afresh: that would throw away the others' work.
        cure = "delete this folder" if self.is_shard else "leave out resume"
        stored = (self.folder / _RECORD).read_bytes()
        self.record.check_against(stored, self.folder, f"{cure} to start afresh")

    def own_frames(self) -> set[str]:
        """Returns the names of the frames in the output folder that gpuphong wrote."""
        frames = frames_in(self.output)
        if self.force:  # otherwise a foreign frame has been refused already
            frames = [frame for frame in frames if not is_foreign(frame)]
        return {frame.name for frame in frames}

    def _is_output_whole(self, own_frames: set[str]) -> bool:
        """Returns whether the output is a file, or a folder with all of the film's frames and no others."""
        if self.output.is_file():
            return True
        count = self.count or 0
        if not own_frames or len(frames_in(self.output)) != count:
            return False
        return own_frames == {frame_name(frame, count) for frame in range(count)}

    def _begin(self, stale: list[Path]) -> bool:
        """Starts the render in a folder that has no record to resume. Returns False if it is finished."""
        own_frames = self.own_frames() if self.is_folder and self.resume else set()
        if self.resume and self._is_output_whole(own_frames) and is_finished(self.output, self.record):
            return False
        # This render once finished the folder, and some frames have been deleted since.
        has_gaps = bool(own_frames) and is_marked(self.output, self.record)
        if not self.is_shard:
            self.empty()
        for piece in stale:
            piece.unlink(missing_ok=True)
        self._publish_record()
        self._check_record()
        if has_gaps:
            self.claim_output()
        return True

    def _publish_record(self) -> None:
        """Writes the record whole, unless there is one. Of shards that start together, the first wins."""
        aside = self.folder / f".record-{secrets.token_hex(8)}.partial"
        record = self.folder / _RECORD
        try:
            with aside.open("wb") as file:
                file.write(self.record.encoded())
                file.flush()
                os.fsync(file)
            os.link(aside, record)
        except FileExistsError:
            pass
        except OSError as error:
            if error.errno not in _NO_HARD_LINKS:
                raise
            if not record.exists():
                aside.replace(record)
        finally:
            aside.unlink(missing_ok=True)

    def claim_output(self) -> None:
        """Notes that from now on the frames in the output folder are this render's."""
        mark(self.output, self.record)
        (self.folder / _IN_PLACE).touch()

    def has_claimed_output(self) -> bool:
        return (self.folder / _IN_PLACE).exists()

    def empty(self) -> None:
        """Deletes the record and the pieces. The record goes first, since pieces without one are not used."""
        with output_errors(self.folder):
            (self.folder / _RECORD).unlink(missing_ok=True)
            for piece in list(self.folder.iterdir()):
                if _PIECE.fullmatch(piece.name) or _HALF_WRITTEN.fullmatch(piece.name):
                    piece.unlink(missing_ok=True)

    def piece_numbers(self, pattern: re.Pattern[str]) -> set[int]:
        """Returns the numbers in the names of the pieces that match. The pattern's group is the number."""
        with output_errors(self.folder):
            matches = (pattern.fullmatch(path.name) for path in self.folder.iterdir())
            return {int(match[1]) for match in matches if match}

    def close(self) -> None:
        """Removes the folder, unless it holds a render to resume."""
        with suppress(OSError), self._locks, _locked(self.folder / _ENTRY_LOCK, wait=True):
            if not (self.folder / _RECORD).exists():
                if not self.is_shard:  # another may be about to publish its record
                    self.empty()
                for name in (_RUN_LOCK, _ENTRY_LOCK):
                    (self.folder / name).unlink(missing_ok=True)
        with suppress(OSError):
            self.folder.rmdir()
