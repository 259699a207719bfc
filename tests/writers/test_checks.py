"""What is refused before any rendering."""

import errno
import sys

import av
import pytest

from gpuphong.errors import InputError
from gpuphong.writers.checks import check_writable
from gpuphong.writers.formats import FILM_SUFFIXES, PICTURE_SUFFIXES


def check(path, film=False, size=(64, 48), alpha=False):
    check_writable(path, film=film, size=size, alpha=alpha)


def test_missing_folders_are_fine_and_nothing_is_created(tmp_path):
    for suffix in PICTURE_SUFFIXES + FILM_SUFFIXES:
        check(tmp_path / "new" / f"a{suffix.upper()}", film=suffix in FILM_SUFFIXES)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("a.pgn", {}, 'unknown format "pgn"; did you mean "png"'),
        ("a.mov", {"film": True}, 'expected one of "mp4", "gif", "webp"'),
        ("a", {}, "no suffix"),
        ("a.mp4", {}, "is for films"),
        ("a.png", {"film": True}, "is for a single picture"),
        ("a.jpg", {"alpha": True}, "no transparency; use .png or .webp"),
        ("a.mp4", {"film": True, "alpha": True}, "no transparency; use .webp"),
        ("a.webp", {"size": (16384, 10)}, "at most 16383 pixels a side"),
        ("a.jpg", {"size": (10, 65501)}, "at most 65500 pixels a side"),
        ("a.mp4", {"film": True, "size": (8000, 8000)}, "pixels a frame"),
        ("folder.png", {}, "is a folder"),
        ("file/new/a.png", {}, "file is not a folder"),
        pytest.param("new/" + "n" * 300 + ".png", {}, "too long", id="long name"),
        ("\x1b[31m.bmp", {}, r"\\x1b\[31m.bmp: "),
    ],
)
def test_refusal_names_the_path_and_the_cause(tmp_path, name, options, cause):
    (tmp_path / "folder.png").mkdir()
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=cause) as caught:
        check(tmp_path / name, **options)
    assert str(caught.value).startswith(str(tmp_path))


def test_unwritable_folder(tmp_path, monkeypatch):
    """The refusal is simulated, since permissions do not bind root."""

    def refuse(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    with monkeypatch.context() as patch, pytest.raises(InputError, match="cannot write: Read-only"):
        patch.setattr("os.open", refuse)
        check(tmp_path / "new" / "a.png")


def test_missing_codec(tmp_path, monkeypatch):
    monkeypatch.delitem(sys.modules, "gpuphong.writers.mp4", raising=False)
    monkeypatch.setattr(av, "codecs_available", set())
    with pytest.raises(InputError, match=r"without libx264.*pip install"):
        check(tmp_path / "a.mp4", film=True)
