"""HTTP and the socket. Other people share the machine, so every request must prove where it comes from."""

import asyncio
import json
import logging
import re
import secrets
import struct
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path
from typing import Any

from tornado import httpserver, netutil, web, websocket

from gpuphong.cli.viewer.inputs import Inputs
from gpuphong.cli.viewer.queue import Queue
from gpuphong.cli.viewer.requests import MOST_MESSAGE_BYTES, panel_fields, request_in
from gpuphong.cli.viewer.tab import Answer, Tab
from gpuphong.errors import InputError

ADDRESS = "127.0.0.1"
_PAGE_FOLDER = Path(__file__).with_name("page")
_CONTENT_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
# It may have any port, since a tunnel may change that.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:[0-9]{1,5})?")
_MAX_TABS = 16
_MAX_UNSENT_ANSWERS = 32
# These are WebSocket's codes for closing a connection.
_POLICY_VIOLATION = 1008
_TRY_AGAIN_LATER = 1013
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'; base-uri 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class _Guarded(web.RequestHandler):
    """Refuses a request that lacks the token, or that comes from another site."""

    def set_default_headers(self) -> None:
        for name, value in _HEADERS.items():
            self.set_header(name, value)

    def prepare(self) -> None:
        host = self.request.headers.get("Host", "")
        origin = self.request.headers.get("Origin")
        token = self.request.query_arguments.get("token", [b""])[0]
        is_own_page = _OWN_HOST.fullmatch(host) and origin in (None, f"http://{host}")
        has_token = secrets.compare_digest(token, self.settings["token"].encode())
        if not (is_own_page and has_token):
            raise web.HTTPError(HTTPStatus.FORBIDDEN.value)

    def write_error(self, status_code: int, **_: object) -> None:
        self.set_header("Content-Type", "text/plain")
        if status_code == HTTPStatus.FORBIDDEN:
            self.finish("Use the whole address that gpuphong view printed.\n")
        else:
            self.finish("Refused.\n")


class _Page(_Guarded):
    """Serves the page's own files, and no others."""

    def get(self, name: str) -> None:
        files = {file.name: file for file in _PAGE_FOLDER.iterdir()}
        file = files.get(name or "index.html")
        if file is None:
            raise web.HTTPError(HTTPStatus.NOT_FOUND.value)
        self.set_header("Content-Type", f"{_CONTENT_TYPES[file.suffix]}; charset=utf-8")
        self.finish(file.read_text("utf-8").replace("?token=TOKEN", f"?token={self.settings['token']}"))


class _Socket(_Guarded, websocket.WebSocketHandler):
    """The connection to one tab.

    An answer is the length of its JSON as four bytes, the JSON, and then any picture or file.
    """

    def open(self, *_: str, **__: str) -> None:
        inputs: Inputs = self.settings["inputs"]
        self._tab = Tab(inputs)
        self._loop = asyncio.get_running_loop()
        self._unsent = 0
        if len(self.settings["sockets"]) >= _MAX_TABS:
            self.close(_TRY_AGAIN_LATER, "too many tabs are open")
            return
        self.settings["sockets"].add(self)
        self.set_nodelay(True)
        greeting = {
            "kind": "hello",
            "panel": panel_fields(),
            "fields": self._tab.fields,
            "name": inputs.scene.name,
            "timestep": inputs.first_position,
            "keyframes": inputs.first_keyframes,
            "backend": f"{inputs.backend.name} ({inputs.backend.description})",
        }
        self.send(Answer(greeting))

    def send(self, answer: Answer) -> None:
        """Sends an answer to the tab. Any thread may call this."""
        about = json.dumps(answer.about).encode()
        message = struct.pack(">I", len(about)) + about + answer.data
        with suppress(RuntimeError):  # the server has ended
            self._loop.call_soon_threadsafe(self._write, message)

    def _write(self, message: bytes) -> None:
        def note_sent(future: "asyncio.Future[None]") -> None:
            self._unsent -= 1
            if not future.cancelled():
                future.exception()  # or asyncio would log that nobody looked at it

        self._unsent += 1
        if self._unsent > _MAX_UNSENT_ANSWERS:
            self.close(_POLICY_VIOLATION, "answers are not being read")
        with suppress(websocket.WebSocketClosedError):
            self.write_message(message, binary=True).add_done_callback(note_sent)

    def on_message(self, message: str | bytes) -> None:
        try:
            if self in self.settings["sockets"]:
                self.settings["queue"].put(self._tab, request_in(message), self.send)
        except InputError as error:
            self.send(Answer({"kind": "refused", "error": str(error)}))

    def on_close(self) -> None:
        if self in self.settings["sockets"]:
            self.settings["sockets"].discard(self)
            self.settings["queue"].forget(self._tab)


async def serve(inputs: Inputs, port: int, announce: Callable[[int, str], None]) -> None:
    """Serves the viewer for ever. `announce` is given the port and the token once requests are taken."""
    try:
        listening = netutil.bind_sockets(port, ADDRESS)
    except OSError as error:
        raise InputError(f"--port: {port}: {error.strerror}; 0 takes any free one") from None
    logging.getLogger("tornado").setLevel(logging.CRITICAL)  # its log would hold the token
    sockets: set[_Socket] = set()

    def tell_all(answer: Answer) -> None:
        for socket in list(sockets):
            socket.send(answer)

    token = secrets.token_urlsafe(24)
    shared = {"token": token, "inputs": inputs, "sockets": sockets, "queue": Queue(inputs, tell_all)}
    routes: Any = [("/socket", _Socket), ("/(.*)", _Page)]
    application = web.Application(routes, websocket_max_message_size=MOST_MESSAGE_BYTES, **shared)  # type: ignore[arg-type]
    server = httpserver.HTTPServer(application, max_body_size=0, idle_connection_timeout=60, body_timeout=5)
    server.add_sockets(listening)
    _, bound_port = listening[0].getsockname()
    announce(bound_port, token)
    await asyncio.Event().wait()
