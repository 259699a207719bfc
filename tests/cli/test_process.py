"""What only a real process shows: imports, signals, pipes and terminals. And failures of every kind."""

import os
import re
import select
import signal
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

import gpuphong
from gpuphong.cli import render
from support import PROGRAM, run

ESCAPE = "\x1b[31m[bold]x[/bold]:smile:"
SHOWN = r"\x1b[31m[bold]x[/bold]:smile:"
LONG_FILM = ["render", "ball.toml", "--frames", "100000", "--size", "320x240", "-o", "frames/"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and terminals")


def imported(*arguments):
    done = run(*arguments, program=[sys.executable, "-X", "importtime"])
    assert done.returncode == 0, done.stderr
    return set(re.findall(r"\| +(\w+)", done.stderr))


def test_a_still_imports_nothing_heavy():
    modules = imported("-m", "gpuphong", "render", "water.xyz", "--size", "32x24")
    assert {"typer", "numpy"} <= modules
    assert not modules & {"rich", "pydantic", "PIL", "av", "gemmi", "gsd", "dask", "distributed", "cupy"}


def test_the_library_imports_nothing_heavy():
    assert "numpy" not in imported("-c", "import gpuphong")
    assert not imported("-c", "from gpuphong import *") & {
        "cupy",
        "av",
        "typer",
        "dask",
        "distributed",
        "rich",
    }


def test_lazy_names_are_listed_and_real():
    assert set(gpuphong.__all__) <= set(dir(gpuphong))
    assert [getattr(gpuphong, name).__name__ for name in gpuphong.__all__] == gpuphong.__all__
    assert not hasattr(gpuphong, "Sphere")


@pytest.mark.parametrize(
    ("failure", "message"),
    [
        (MemoryError(), "error: out of memory"),
        (PermissionError(13, "Permission denied", "a.png"), "error: a.png: Permission denied"),
        (
            ZeroDivisionError("first\nsecond"),
            "error: internal error (ZeroDivisionError: first); GPUPHONG_DEBUG=1",
        ),
    ],
)
def test_any_failure_is_one_line_and_leaves_no_stats(cli, monkeypatch, failure, message):
    def fail(*arguments, **keywords):
        raise failure

    monkeypatch.setattr(render, "render_to", fail)
    done = cli("render ball.toml --stats stats.json")
    assert (done.status, done.err.count("\n")) == (1, 1)
    assert done.err.startswith(message)
    assert not Path("stats.json").exists()
    monkeypatch.setenv("GPUPHONG_DEBUG", "1")
    assert "Traceback" in cli("render ball.toml").err


def test_a_warning_is_one_line_said_once(cli):
    """A batch reads the file twice. The user's own filter must not turn the warning into a failure."""
    Path("cut.dump").write_text(Path("run.dump").read_text()[:-30])
    with warnings.catch_warnings(action="error"):
        done = cli("render cut.dump ball.toml --size 16x16 --quiet")
    assert done.status == 0
    assert re.fullmatch(r"warning: cut\.dump.*\n", done.err)


@posix
def test_users_text_is_printed_as_text(cli):
    name = ESCAPE.replace("/", "")
    Path(f"{name}.csv").write_text(f"x,y,z,{ESCAPE}\n0,0,0,1\n")
    Path("key.json").write_text('{"\\u001b[31m[bold]x[/bold]:smile:": 1}')
    assert SHOWN in cli("info", f"{name}.csv").out
    assert f"wrote {SHOWN.replace('/', '')}.png" in cli("render --size 8x8", f"{name}.csv").err
    for arguments in (["key.json"], [f"{ESCAPE}.xyz"], [f"--{ESCAPE}"], ["water.xyz", "--look", ESCAPE]):
        assert SHOWN in cli("render", *arguments).error


@posix
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_film_says_how_to_resume(number):
    with subprocess.Popen([*PROGRAM, *LONG_FILM], stderr=subprocess.PIPE, text=True) as process:
        assert process.stderr.readline().startswith("backend: ")
        process.send_signal(number)
        assert process.stderr.read().endswith("interrupted; to go on, run the same command with --resume\n")
    assert process.returncode == 130


@posix
def test_a_terminal_gets_a_bar_with_the_time_left_and_its_cursor_back():
    ours, theirs = os.openpty()
    Path("ball.toml").rename("[red]b.toml")
    arguments = [argument.replace("ball", "[red]b") for argument in LONG_FILM]
    with subprocess.Popen(
        [*PROGRAM, *arguments], stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ) as process:
        screen = b""
        while b" left" not in screen and select.select([ours], [], [], 60)[0]:
            screen += os.read(ours, 4096)
        process.terminate()
        while b"--resume" not in screen and select.select([ours], [], [], 60)[0]:
            screen += os.read(ours, 4096)
    os.close(ours)
    os.close(theirs)
    assert re.search(rb"\[red\]b\.toml .*of 100,000, .* left", screen)
    assert screen.rfind(b"\x1b[?25h") > screen.rfind(b"\x1b[?25l")


@posix
@pytest.mark.parametrize("command", ["schema", "--version"])
def test_a_closed_pipe_is_silent(command):
    reader, writer = os.pipe()
    os.close(reader)
    buffered = {key: value for key, value in os.environ.items() if key != "PYTHONUNBUFFERED"}
    done = subprocess.run([*PROGRAM, command], stdout=writer, stderr=subprocess.PIPE, env=buffered)
    os.close(writer)
    assert (done.returncode, done.stderr) == (1, b"")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_output_is_an_error_and_a_full_log_is_not(monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([*PROGRAM, "scenes"], stdout=full, stderr=subprocess.PIPE, text=True)
        assert (done.returncode, done.stderr) == (1, "error: No space left on device\n")
        assert subprocess.run([*PROGRAM, "render", "ball.toml"], stderr=full).returncode == 0
