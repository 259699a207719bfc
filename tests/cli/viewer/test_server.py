"""The server of `gpuphong view`, without a browser."""

import http.client
import io
import os
import re
import shlex
import signal
import socket
from urllib.parse import urlsplit

import numpy as np
import pytest
from PIL import Image
from tornado.httpclient import HTTPClientError

from films import PATIENCE, read_film, read_picture
from gpuphong.cli.flags import FLAGS
from gpuphong.cli.view import tunnel_command
from support import HAS_REAL_GPU, PROGRAM, PROGRAM_ON_STANDIN, assert_same_picture, run
from viewing import Client, timestep_text, viewing

NAME = "it's a $run.xyz"
CAMERA = {"azimuth": -40.5, "elevation": 12, "zoom": 1.3, "pan": [0.25, -0.5, 0]}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("viewed")
    steps = [[(0, 0, 0, 1), (2 + step, 0, 0, 0.5), (0, 2, step, 0.7)] for step in range(4)]
    (folder / NAME).write_text("".join(map(timestep_text, steps)))
    return folder


@pytest.fixture(scope="module")
def server(folder):
    with viewing(NAME, "--size", "96x64", "--add", "index 2", "--color", "red", cwd=folder) as process:
        yield process


@pytest.fixture
def client(server):
    with Client(server.address) as opened:
        yield opened


def pixels(answer):
    return np.asarray(Image.open(io.BytesIO(answer["data"])))


def status(address, path, **headers):
    connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=PATIENCE)
    connection.request("GET", path, headers=headers)
    code = connection.getresponse().status
    connection.close()
    return code


def run_command(text, folder):
    """Runs the command through a real shell, and returns the file that it wrote."""
    words = text.removeprefix("gpuphong ")
    result = run(f"{shlex.join(PROGRAM)} {words}", program=["sh", "-c"], cwd=folder)
    assert result.returncode == 0, result.stderr
    return folder / shlex.split(text)[-1]


def test_the_address_is_on_this_machine_with_a_long_token(server):
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[\w-]{32}", server.address)
    with open("/proc/net/tcp") as table:  # noqa: PTH123
        listening = [line.split()[1] for line in table if line.split()[3] == "0A"]
    port = f":{urlsplit(server.address).port:04X}"
    assert [address for address in listening if address.endswith(port)] == [f"0100007F{port}"]


@pytest.mark.parametrize("path", ["/", "/main.js", "/style.css"])
def test_every_request_needs_the_token_and_our_host_and_origin(server, path):
    address = server.address
    query = urlsplit(server.address).query
    assert status(address, f"{path}?{query}") == 200
    assert status(address, f"{path}?{query}", Host="localhost:9000") == 200  # the near end of a tunnel
    assert status(address, path) == 403
    assert status(address, f"{path}?{query[:-1]}") == 403
    assert status(address, f"{path}?{query}", Host="localhost.example") == 403
    assert status(address, f"{path}?{query}", Origin="http://localhost:1") == 403


def test_only_the_page_is_served(server):
    query = urlsplit(server.address).query
    for path in ("/../server.py", "/%2e%2e/server.py", "/nothing.js"):
        assert status(server.address, f"{path}?{query}") == 404


def test_the_socket_needs_them_too(server):
    for address, headers in [
        (server.address[:-1], {}),
        (server.address, {"Origin": "http://localhost:1"}),
        (server.address, {"Host": "localhost.example"}),
    ]:
        with pytest.raises(HTTPClientError, match="403"):
            Client(address, **headers)


@pytest.mark.parametrize(
    ("request_keys", "word"),
    [
        ({"fields": {"topology": "other.pdb"}}, "topology"),
        ({"fields": {"walls": "wall.stl"}}, "walls"),
        ({"fields": {"shape": "mesh.obj"}}, "shape"),
        ({"fields": {"samples": "4096"}}, "samples"),
        ({"fields": {"show": "x" * 1001}}, "1,000 characters"),
        ({"camera": {"zoom": float("nan")}}, "zoom"),
        ({"camera": {"position": [0, 0, 1]}}, "position"),
        ({"keyframes": [{"time": time} for time in range(101)]}, "limit"),
        ({"timestep": -1}, "timestep"),
        ({"output": "picture.png"}, "output"),
        ({"kind": "write"}, "kind"),
    ],
)
def test_a_bad_request_is_refused_and_the_next_is_answered(client, request_keys, word):
    answer = client.ask(**request_keys)
    assert answer["kind"] == "refused"
    assert word in answer["error"]
    assert pixels(client.ask()).shape == (64, 96, 3)


def test_text_that_is_no_request_is_refused_and_a_long_one_closes_only_its_socket(server, client):
    for text in ("{", "[]", "[" * 50_000):
        client.send_text(text)
        assert client.receive()["kind"] == "refused"
    with Client(server.address) as other:
        other.send_text(" " * 70_000)
        assert other.receive() is None
    assert pixels(client.ask()).shape == (64, 96, 3)


def test_a_wrong_field_keeps_its_last_good_value_and_hinders_no_other(client):
    good = {"size": "96x64", "background": "white"}
    expected = pixels(client.ask(fields=good))
    client.ask(fields={"size": "96x64"})
    answer = client.ask(fields=good | {"size": "30000x30000", "show": "protien"})
    assert answer["errors"].keys() == {"size", "show"}
    assert "protein" in answer["errors"]["show"]
    assert np.array_equal(pixels(answer), expected)


def test_the_panel_is_made_of_flags(client):
    described = {control["key"]: control for control in client.hello["panel"]}
    assert described.keys() <= FLAGS.keys()
    assert "cartoon" in described["style"]["choices"]
    assert client.hello["fields"] == {"size": "96x64"}


@pytest.mark.parametrize(
    "fields",
    [
        {"size": "96x64"},
        {
            "size": "120x200",
            "color_by": "x",
            "legend": True,
            "caption": "-it's {timestep} $HOME",
            "hide": "index 0",
        },
        {"size": "96x64", "background": "transparent", "opacity": "0.5", "look": "glossy", "box": False},
    ],
)
def test_the_command_the_scene_file_and_the_saved_picture_are_what_is_shown(client, folder, tmp_path, fields):
    view = {"fields": fields, "camera": CAMERA, "timestep": 2}
    shown = client.ask(**view)
    assert shown["errors"] == {}
    assert not np.array_equal(pixels(shown), pixels(client.ask(**view | {"timestep": 1})))
    assert np.array_equal(pixels(client.ask("save", **view)), pixels(shown))
    written = run_command(client.ask("command", **view)["text"], folder)
    assert np.array_equal(read_picture(written), pixels(shown))
    (tmp_path / "scene.toml").write_bytes(client.ask("scene", **view)["data"])
    assert run("render", "scene.toml", cwd=tmp_path).returncode == 0
    assert np.array_equal(read_picture(tmp_path / "scene.png"), pixels(shown))


@pytest.mark.parametrize(
    ("keyframes", "count"),
    [
        ([], 4),
        ([{"time": 0, "timestep": 3, **CAMERA}, {"time": 0.2, "timestep": 0, **CAMERA, "pan": [1, 0, 0]}], 7),
    ],
)
def test_the_command_and_the_scene_file_give_the_film_that_is_previewed(
    client, folder, tmp_path, keyframes, count
):
    view = {"fields": {"size": "96x64"}, "camera": CAMERA, "keyframes": keyframes, "is_film": True}
    assert client.ask(**view)["frames"] == count
    previewed = np.array([pixels(client.ask(**view, frame=frame)) for frame in range(count)])
    assert len({picture.tobytes() for picture in previewed}) == count
    command = client.ask("command", **view)["text"].rpartition(" -o ")[0]
    assert np.array_equal(read_film(run_command(f"{command} -o {tmp_path}/own/", folder)), previewed)
    (tmp_path / "scene.toml").write_bytes(client.ask("scene", **view)["data"])
    assert run("render", "scene.toml", "-o", "film/", cwd=tmp_path).returncode == 0
    assert np.array_equal(read_film(tmp_path / "film"), previewed)


def test_a_large_picture_is_shown_reduced_and_saved_whole(client):
    fields = {"size": "2000x1200", "look": "classic"}
    assert pixels(client.ask(fields=fields)).shape[1] < 2000
    assert pixels(client.ask("save", fields=fields)).shape == (1200, 2000, 3)


def test_the_newest_request_wins(client):
    for serial in range(1, 31):
        client.send(serial=serial, fields={"size": "1280x720"}, camera={"azimuth": serial})
    answered = [client.receive()["serial"]]
    while answered[-1] != 30:
        answered.append(client.receive()["serial"])
    assert len(answered) < 30
    assert answered == sorted(answered)


def test_every_backend_shows_what_render_writes(folder, tmp_path, backend):
    program = PROGRAM_ON_STANDIN if backend == "cuda" and not HAS_REAL_GPU else PROGRAM
    flags = [NAME, "--size", "48x32", "--at", "1"]
    assert run("render", *flags, "-o", tmp_path / "cpu.png", cwd=folder).returncode == 0
    with (
        viewing(*flags, "--backend", backend, cwd=folder, program=program) as process,
        Client(process.address) as client,
    ):
        view = {"timestep": client.hello["timestep"]}
        assert client.hello["backend"].startswith(backend)
        assert_same_picture(pixels(client.ask(**view)), read_picture(tmp_path / "cpu.png"), 0.005)
        assert pixels(client.ask(**view, is_rough=True)).shape == (32, 48, 3)


def test_ctrl_c_ends_it_in_the_middle_of_a_picture(folder):
    with viewing(NAME, cwd=folder) as process, Client(process.address) as client:
        client.send("save", fields={"size": "7000x4000", "quality": "final"})
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 130
        assert "Traceback" not in process.stderr.read()


def test_a_port_that_is_taken_and_a_missing_file_are_plain_errors(folder):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = run("view", "--port", taken.getsockname()[1], "--no-browser")
    assert (result.returncode, result.stdout) == (2, "")
    assert "--port" in result.stderr
    result = run("view", "missing.pdb", "--no-browser", cwd=folder)
    assert (result.returncode, result.stdout) == (2, "")
    assert "missing.pdb" in result.stderr


def test_the_tunnel_goes_by_way_of_the_login_node(monkeypatch):
    for name in [variable for variable in os.environ if variable.startswith(("SSH_", "SLURM_"))]:
        monkeypatch.delenv(name)
    monkeypatch.setattr("getpass.getuser", lambda: "me")
    monkeypatch.setattr("socket.gethostname", lambda: "node7")
    assert tunnel_command(8800) is None
    monkeypatch.setenv("SSH_CONNECTION", "set")
    assert tunnel_command(8800) == "ssh -L 8800:127.0.0.1:8800 me@node7"
    monkeypatch.setenv("SLURM_SUBMIT_HOST", "login")
    assert tunnel_command(8800) == "ssh -L 8800:127.0.0.1:8800 -J me@login me@node7"


def test_other_commands_do_not_import_the_server(tmp_path):
    program = [PROGRAM[0], "-X", "importtime", *PROGRAM[1:]]
    result = run("render", "--size", "16x16", program=program, cwd=tmp_path)
    assert result.returncode == 0
    assert "tornado" not in result.stderr
