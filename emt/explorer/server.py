"""Serves one page on the loopback address, to whoever has its token and to nobody else."""

import asyncio
import json
import logging
import secrets
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from html import escape
from importlib.resources import files
from typing import Any
from urllib.parse import quote

from pydantic import ValidationError
from tornado import httpserver, netutil, web

from emt.errors import Argument, EmtError, InputError
from emt.explorer.requests import Download, Job, Request, Subject
from emt.plots.interactive.page import page

HOST = "127.0.0.1"
_LARGEST_REQUEST = 2**20  # bytes
_QUIET = 0.25  # s before the first word of progress, and between two


class _UnwantedError(Exception):
    """Nobody waits for this answer any more."""


class Server:
    """Listens from the moment that it is made, on this port or on any that is free."""

    def __init__(self, subject: Subject, port: int = 0) -> None:
        names = "page.html", "page.css", "lane.js", "slider.js", "summary.js", "page.js"
        html, style, *scripts = ((files(__package__) / name).read_text("utf-8") for name in names)
        body = html.replace("{title}", escape(subject.title))
        self.page = page(subject.title, body, style, scripts, connects=True)
        try:
            self._sockets = netutil.bind_sockets(port, HOST)
        except OSError as error:
            reason = f"{port} cannot be used: {error.strerror}; give another, or leave it out"
            raise InputError(reason, Argument("port")) from None
        port = self._sockets[0].getsockname()[1]
        self.token, self.is_closing = secrets.token_urlsafe(32), False
        self.hosts = {f"{name}:{port}".removesuffix(":80") for name in (HOST, "localhost")}
        self.address = f"http://{HOST}:{port}/?token={self.token}"
        self.jobs: dict[str, tuple[ThreadPoolExecutor, Job]] = {}
        for lane in subject.lanes():
            thread = ThreadPoolExecutor(1)
            self.jobs |= {name: (thread, job) for name, job in lane.items()}
        self.stop: Callable[[], object] = lambda: None

    def serve(self) -> None:
        """Answer until Ctrl-C, or until another thread calls `stop`."""
        try:
            asyncio.run(self._serve())
        finally:
            self.close()

    def close(self) -> None:
        self.is_closing = True
        for socket in self._sockets:
            socket.close()
        for thread, _ in self.jobs.values():
            thread.shutdown(wait=False, cancel_futures=True)

    async def _serve(self) -> None:
        routes: Any = [("/", _Page), (r"/api/(\w+)", _Answer)]
        # No request is logged, as its address may hold the token.
        application = web.Application(
            routes, default_handler_class=_Nothing, log_function=lambda _: None, server=self
        )
        listener = httpserver.HTTPServer(application, max_body_size=_LARGEST_REQUEST)
        listener.add_sockets(self._sockets)
        loop, stopped = asyncio.get_running_loop(), asyncio.Event()
        self.stop = lambda: loop.call_soon_threadsafe(stopped.set)
        try:
            await stopped.wait()
        finally:
            listener.stop()
            await listener.close_all_connections()


class _Guarded(web.RequestHandler):
    """The token is no cookie: a browser would send that to every port of this machine."""

    @property
    def server(self) -> Server:
        server: Server = self.settings["server"]
        return server

    def set_default_headers(self) -> None:
        self.clear_header("Server")
        for name, value in {
            "Cache-Control": "no-store",
            "Content-Security-Policy": "frame-ancestors 'none'",
            "Cross-Origin-Resource-Policy": "same-origin",
            "Referrer-Policy": "same-origin",
            "X-Content-Type-Options": "nosniff",
        }.items():
            self.set_header(name, value)

    def prepare(self) -> None:
        headers = self.request.headers
        own = f"http://{headers.get('Host')}"
        token = headers.get("X-Token") or self.get_query_argument("token", "")
        if (
            headers.get("Host") not in self.server.hosts
            or headers.get("Origin", own) != own
            or not secrets.compare_digest(token.encode(), self.server.token.encode())
        ):
            raise web.HTTPError(403)

    def log_exception(self, *error: Any) -> None:
        if not isinstance(error[1], web.HTTPError):
            logging.getLogger("emt").error("the explorer failed", exc_info=error)

    def write_error(self, status_code: int, **_: Any) -> None:
        refusal = "Refused. Open the whole address that emt explore printed, with its token."
        self.set_header("Content-Type", "text/plain")
        self.finish(refusal if status_code == 403 else self._reason)


class _Nothing(_Guarded):
    def prepare(self) -> None:
        super().prepare()
        raise web.HTTPError(404)


class _Page(_Guarded):
    def get(self) -> None:
        self.finish(self.server.page)

    def compute_etag(self) -> None:
        return None


class _Answer(_Guarded):
    """Sends lines of JSON: any progress, then an answer or an error. A download goes as it is."""

    _is_wanted, _told_at = True, 0.0

    def on_connection_close(self) -> None:
        self._is_wanted = False

    async def post(self, name: str) -> None:
        if name not in self.server.jobs:
            raise web.HTTPError(404)
        try:
            request = Request.model_validate_json(self.request.body)
        except ValidationError:
            raise web.HTTPError(400) from None
        (thread, job), loop = self.server.jobs[name], asyncio.get_running_loop()
        self._told_at = time.monotonic()

        def tell(words: str, share: float | None) -> None:
            if self.server.is_closing or not self._is_wanted:
                raise _UnwantedError
            if name != "download" and (now := time.monotonic()) > self._told_at + _QUIET:
                self._told_at = now
                loop.call_soon_threadsafe(self._send, {"progress": words, "share": share})

        def answer() -> dict[str, Any] | Download:
            try:
                tell("Starting", None)
                found = job(request, tell)
                return found if isinstance(found, Download) else {"answer": found}
            except _UnwantedError:
                return {}
            except EmtError as error:
                place = "" if isinstance(error.place, Argument) else error.place
                return {"error": str(EmtError(error.reason, place))}
            except MemoryError:
                return {"error": "out of memory; shorten simulation.duration"}

        self.set_header("Content-Type", "application/x-ndjson")
        try:
            found = await loop.run_in_executor(thread, answer)
        except asyncio.CancelledError:  # by Ctrl-C
            return
        if isinstance(found, Download):
            self.set_header("Content-Type", "application/octet-stream")
            self.set_header(
                "Content-Disposition", f"attachment; filename*=UTF-8''{quote(found.name)}"
            )
            self.write(found.content)
        else:
            self._send(found)

    def _send(self, message: dict[str, Any]) -> None:
        if self._is_wanted and not self._finished:
            self.write(json.dumps(message, allow_nan=False) + "\n")
            self.flush()
