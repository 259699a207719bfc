"""`gpuphong view`."""

import getpass
import os
import socket
import sys
import tempfile
import threading
import webbrowser
from pathlib import Path
from typing import Annotated, Any

import typer

from gpuphong.backends import choose_backend
from gpuphong.cli.flags import Backend, backend_from, flag_value, naming_flags, options_from, with_flags
from gpuphong.cli.messages import INTERRUPTED, say
from gpuphong.options.fields import integer
from gpuphong.readers.built_in import DEFAULT_SCENE


def tunnel_command(port: int) -> str | None:
    """For a command that runs at the far end of SSH. In a Slurm job, that is by way of the login node."""
    if not (os.environ.get("SSH_CONNECTION") or os.environ.get("SLURM_JOB_ID")):
        return None
    user, node, login = getpass.getuser(), socket.gethostname(), os.environ.get("SLURM_SUBMIT_HOST")
    jump = f"-J {user}@{login} " if login and login != node else ""
    return f"ssh -L {port}:127.0.0.1:{port} {jump}{user}@{node}"


def _open_browser(address: str, folder: str) -> None:
    """Through a private file, since other users can read a program's arguments."""
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        return
    page = Path(folder, "view.html")
    page.write_text(f'<meta http-equiv="refresh" content="0;url={address}">')
    threading.Thread(target=webbrowser.open, args=[page.as_uri()], daemon=True).start()


@with_flags()
def view(
    inputs: Annotated[
        list[str] | None,
        typer.Argument(metavar="INPUT", help="Anything that render takes, or numbered particle files."),
    ] = None,
    port: Annotated[str, typer.Option(metavar="N", help="On 127.0.0.1; 0 is any free one.")] = "0",
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
    *,
    backend: Backend = None,
    device: Annotated[str, typer.Option(metavar="N", help="The GPU.", rich_help_panel="Running")] = "0",
    **flags: Any,
) -> None:
    """Find the picture in a browser, and take away the command that renders it.

    \b
    gpuphong view protein.pdb
    gpuphong view run.xtc --topology run.pdb --align protein --port 8800
    """
    import asyncio

    from gpuphong.cli.viewer.inputs import Inputs
    from gpuphong.cli.viewer.server import ADDRESS, serve

    number, options = flag_value("port", integer(0, 65535), port), options_from(flags)
    chosen = choose_backend(backend_from(backend), flag_value("device", integer(0, 1023), device))
    with naming_flags(options):
        viewed = Inputs(inputs or [DEFAULT_SCENE], flags, chosen.backend)
    for note in viewed.first_notes:
        say(f"warning: {note}")

    def announce(port: int, token: str) -> None:
        print(address := f"http://{ADDRESS}:{port}/?token={token}", flush=True)
        if tunnel := tunnel_command(port):
            say(f"on your own machine, run this and then open the address: {tunnel}")
        elif not no_browser:
            _open_browser(address, folder)
        say(f"drawing on {chosen.summary}; Ctrl-C ends it")

    try:
        with tempfile.TemporaryDirectory(prefix="gpuphong-") as folder:
            asyncio.run(serve(viewed, number, announce))
    except KeyboardInterrupt:
        os._exit(INTERRUPTED)  # a frame may be under way, and nothing is waiting to be written
