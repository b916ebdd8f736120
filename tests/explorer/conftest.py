import threading

import pytest

from emt.explorer.server import Server


@pytest.fixture
def explore(cli, monkeypatch):
    """Give the command, and serve in a thread what it would serve. Return its address."""
    serve, running = Server.serve, []

    def in_thread(server):
        running.append((server, threading.Thread(target=serve, args=[server])))
        running[-1][1].start()

    def start(*arguments):
        done = cli("explore", *arguments, "--no-browser")
        assert done.status == 0, done.err
        return done.out.splitlines()[0]

    monkeypatch.setattr(Server, "serve", in_thread)
    yield start
    for server, thread in running:
        while thread.is_alive():
            server.stop()
            thread.join(0.05)
