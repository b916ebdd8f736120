"""Who gets an answer, and how the command starts and ends."""

import json
import signal
import subprocess
import sys
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import pytest

import emt
from emt.case import examples, keys
from emt.explorer import sliders
from emt.explorer.server import Server
from emt.solver.watch import watcher


def ask(address, path="/", body=None, headers=(), has_token=True):
    parts = urlsplit(address)
    connection = HTTPConnection(parts.hostname, parts.port)
    target = f"{path}?{parts.query}" if has_token else path
    connection.request("GET" if body is None else "POST", target, body, dict(headers))
    with connection.getresponse() as response:
        found = response.status, response.read().decode()
    connection.close()
    return found


def test_only_its_own_page_with_the_token_gets_an_answer(explore):
    address = explore("three_stage_fault")
    own, port = f"http://{urlsplit(address).netloc}", urlsplit(address).port
    assert urlsplit(address).hostname == "127.0.0.1"
    for path, body in (("/", None), ("/api/start", "{}")):
        assert ask(address, path, body, {"Origin": own})[0] == 200
        assert ask(address, path, body, {"Host": f"localhost:{port}"})[0] == 200
        for headers, has_token in (
            ({}, False),
            ({"X-Token": "é" * 43}, False),
            ({"Origin": "http://example.org"}, True),
            ({"Origin": f"http://127.0.0.1:{port + 1}"}, True),
            ({"Origin": "null"}, True),
            ({"Host": f"example.org:{port}", "Origin": f"http://example.org:{port}"}, True),
        ):
            status, text = ask(address, path, body, headers, has_token)
            assert (status, text[:8]) == (403, "Refused.")
    assert urlsplit(explore("three_stage_fault")).query != urlsplit(address).query


def test_it_serves_no_file_and_takes_only_numbers(explore):
    address = explore("three_stage_fault")
    Path("secret.toml").write_text("secret")
    for path in ("/secret.toml", "/../secret.toml", "/static/page.js", "/api/secret.toml"):
        assert (ask(address, path)[0], ask(address, path, has_token=False)[0]) == (404, 403)
    for body in ("", "[", '{"values": {"F.at": 1}}', '{"points": 100000}'):
        assert ask(address, "/api/run", body)[0] == 400
    answer = ask(address, "/api/run", json.dumps({"values": {"title": "secret.toml"}}))[1]
    assert "is not a number" in json.loads(answer)["error"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("three_stage_fault --vary F.delay.x=0:1ms", "unknown key"),
        ("three_stage_fault --vary F.delay.b=5ms:1ms", "F.delay.b: its upper bound"),
        ("three_stage_fault --trigger 1ms", "--trigger: is for files"),
        ("a.npz --vary F.at=0:1ms", "--vary: is for one case"),
        ("missing.npz", "missing.npz: cannot be read"),
    ],
)
def test_a_mistake_is_refused_before_it_listens(cli, arguments, message):
    done = cli("explore", *arguments.split(), "--no-browser")
    assert (done.status, done.out) == (2, "")
    assert message in done.err


def test_a_port_that_is_taken_is_named(cli, explore):
    port = urlsplit(explore("three_stage_fault")).port
    assert f"--port: {port} cannot be used" in cli("explore", "rl_load_current", "--port", port).err


def test_the_browser_gets_the_token_from_a_private_file(cli, monkeypatch):
    opened, seen = [], []

    def look(server):
        while not opened:
            pass
        file = Path(url2pathname(urlsplit(opened[0]).path))
        seen.extend([server.token in opened[0], server.address in file.read_text()])
        seen.append(file.parent.stat().st_mode & 0o077)
        server.close()

    monkeypatch.setattr("webbrowser.open", opened.append)
    monkeypatch.setattr(Server, "serve", look)
    assert cli("explore", "three_stage_fault").status == 0
    assert seen == [False, True, 0]


def test_it_prints_its_address_first_and_ends_on_ctrl_c():
    command = [sys.executable, "-m", "emt", "explore", "three_stage_fault", "--no-browser"]
    one = subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A job in the background inherits that Ctrl-C is ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        status = ask(one.stdout.readline().strip())[0]
        one.send_signal(signal.SIGINT)
        assert "Traceback" not in one.communicate(timeout=60)[1]
    finally:
        one.kill()
    assert (status, one.returncode) == (200, 0)


def test_a_long_run_can_be_followed_and_stopped():
    shares = []

    def watch(share):
        shares.append(share)
        if share > 0.1:
            raise InterruptedError

    case = emt.load("three_stage_fault").replace(
        {"simulation.duration": 60, "simulation.record": []}
    )
    token = watcher.set(watch)
    with pytest.raises(InterruptedError):
        emt.simulate(case)
    watcher.reset(token)
    assert shares == sorted(shares)
    assert shares[0] == 0 < shares[-1] < 0.9


def test_every_numeric_key_of_the_examples_gets_a_slider_that_holds_its_value():
    seen = set()
    for case in map(emt.load, examples.names()):
        for one in sliders.first_sliders(case):
            assert one.low < one.high
        for key in keys.numeric(case.tables()):
            name, _, field = key.partition(".")
            if (kind := (type(case.tables().get(name)), field)) not in seen:
                seen.add(kind)
                found, value = sliders.slider(case, key), sliders.position(case, key)
                assert found.to_dict()["step"] <= max(
                    found.to_dict()["high"] - found.to_dict()["low"], 1
                )
                assert (
                    not value or found.quantity.unit == "deg" or found.low <= value <= found.high
                ), key
    assert len(seen) > 200


def test_the_angle_slider_starts_where_the_fault_strikes():
    case = emt.load("three_stage_fault").replace({"F.at": "22.5 ms", "grid.angle": 10})
    assert sliders.position(case, "F.angle") == pytest.approx(55)
