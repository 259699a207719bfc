"""`gpuphong view`."""

import getpass
import os
import socket
import sys
import tempfile
import threading
import webbrowser
from pathlib import Path
from typing import Annotated

import typer

from gpuphong.backends import choose_backend
from gpuphong.cli.flags import FlagText, backend_from, flag_value, naming_flags, options_from
from gpuphong.cli.messages import INTERRUPTED, say
from gpuphong.cli.parameters import MAX_DEVICE_NUMBER, Backend, with_flags
from gpuphong.options.kinds import integer
from gpuphong.readers.built_in import DEFAULT_SCENE

_MAX_PORT = 65535

_INPUTS = typer.Argument(
    metavar="INPUT", help="Show this scene file, particle file or built-in scene, or these numbered files."
)
_PORT = typer.Option(metavar="N", help="Listen on this port of 127.0.0.1. With 0, any free port is taken.")
_NO_BROWSER = typer.Option("--no-browser", help="Print the address, and do not open a browser.")
_DEVICE = typer.Option(metavar="N", help="Draw on the GPU that has this number.", rich_help_panel="Running")


def tunnel_command(port: int) -> str | None:
    """Returns the SSH command that brings the port to the user's machine, or None if the user is here.

    In a Slurm job, the tunnel goes by way of the login node.
    """
    if not (os.environ.get("SSH_CONNECTION") or os.environ.get("SLURM_JOB_ID")):
        return None
    user = getpass.getuser()
    node = socket.gethostname()
    login_node = os.environ.get("SLURM_SUBMIT_HOST")
    jump = f"-J {user}@{login_node} " if login_node and login_node != node else ""
    return f"ssh -L {port}:127.0.0.1:{port} {jump}{user}@{node}"


def _open_browser(address: str, folder: str) -> None:
    """Opens the address through a private file, since other users can read a program's arguments."""
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        return
    page = Path(folder, "view.html")
    page.write_text(f'<meta http-equiv="refresh" content="0;url={address}">')
    threading.Thread(target=webbrowser.open, args=[page.as_uri()], daemon=True).start()


@with_flags()
def view(
    inputs: Annotated[list[str] | None, _INPUTS] = None,
    port: Annotated[str, _PORT] = "0",
    no_browser: Annotated[bool, _NO_BROWSER] = False,
    *,
    backend: Backend = None,
    device: Annotated[str, _DEVICE] = "0",
    **flags: FlagText | None,
) -> None:
    """Find the picture in a browser, and take away the command that renders it.

    \b
    gpuphong view protein.pdb
    gpuphong view run.xtc --topology run.pdb --align protein --port 8800
    """
    import asyncio

    from gpuphong.cli.viewer.inputs import Inputs
    from gpuphong.cli.viewer.server import ADDRESS, serve

    port_number = flag_value("port", integer(0, _MAX_PORT), port)
    options = options_from(flags)
    backend_name = backend_from(backend)
    device_number = flag_value("device", integer(0, MAX_DEVICE_NUMBER), device)
    chosen = choose_backend(backend_name, device_number)
    with naming_flags(options):
        viewed = Inputs(inputs or [DEFAULT_SCENE], flags, chosen.backend)
    for note in viewed.first_warnings:
        say(f"warning: {note}")

    def announce(port: int, token: str) -> None:
        address = f"http://{ADDRESS}:{port}/?token={token}"
        print(address, flush=True)
        tunnel = tunnel_command(port)
        if tunnel:
            say(f"on your own machine, run this and then open the address: {tunnel}")
        elif not no_browser:
            _open_browser(address, folder)
        say(f"drawing on {chosen.summary}; Ctrl-C ends it")

    try:
        with tempfile.TemporaryDirectory(prefix="gpuphong-") as folder:
            asyncio.run(serve(viewed, port_number, announce))
    except KeyboardInterrupt:
        os._exit(INTERRUPTED)  # a frame may be under way, and nothing is waiting to be written
