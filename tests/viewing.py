"""A running `gpuphong view`, and a client of its socket."""

import asyncio
import json
import struct
import subprocess
from contextlib import contextmanager
from urllib.parse import urlsplit

from tornado.httpclient import HTTPRequest
from tornado.websocket import websocket_connect

from films import PATIENCE, started


@contextmanager
def viewing(*arguments, **keywords):
    """Yields the viewer's process, with the `address` that it printed."""
    with started("view", *arguments, "--no-browser", stdout=subprocess.PIPE, **keywords) as process:
        process.address = process.stdout.readline().strip()
        assert process.address, process.stderr.read()
        yield process


def timestep_text(spheres):
    """Returns extended XYZ text for rows of x, y, z and radius."""
    rows = [f"C {x} {y} {z} {radius}" for x, y, z, radius in spheres]
    return "\n".join([str(len(rows)), "Properties=species:S:1:pos:R:3:radius:R:1", *rows, ""])


class Client:
    """A client that talks to the server as a browser's tab does."""

    def __init__(self, address, **headers):
        parts = urlsplit(address)
        self._runner = asyncio.Runner()
        request = HTTPRequest(f"ws://{parts.netloc}/socket?{parts.query}", headers=headers)
        try:
            self._socket = self._wait(lambda: websocket_connect(request))
        except Exception:
            self._runner.close()
            raise
        self.hello = self.receive()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        async def close():
            self._socket.close()

        self._wait(close)
        self._runner.close()

    def _wait(self, begin):
        async def waiting():
            return await asyncio.wait_for(begin(), PATIENCE)

        return self._runner.run(waiting())

    def send(self, kind="draw", **more):
        fields = self.hello["fields"]
        self.send_text(json.dumps({"kind": kind, "serial": 1, "fields": fields, "camera": {}} | more))

    def send_text(self, text):
        self._wait(lambda: self._socket.write_message(text))

    def receive(self):
        """Returns the answer, with its picture or file as `data`, or None if the socket has been closed."""
        if (message := self._wait(self._socket.read_message)) is None:
            return None
        end = 4 + struct.unpack_from(">I", message)[0]
        return json.loads(message[4:end]) | {"data": message[end:]}

    def ask(self, kind="draw", **more):
        self.send(kind, **more)
        while (answer := self.receive())["kind"] == "changed":
            pass
        return answer
