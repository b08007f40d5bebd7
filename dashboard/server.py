"""The dashboard node: a Bokeh server that shows what is on the bus."""

import asyncio
import gc
import logging
import secrets
import socket
import threading
from collections.abc import Callable, Mapping
from contextlib import closing
from typing import TypeAlias
from urllib.parse import quote

from bokeh.application import Application
from bokeh.application.handlers.function import FunctionHandler
from bokeh.document import Document
from bokeh.server.session import ServerSession
from bokeh.server.tornado import BokehTornado
from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPHeaders
from tornado.ioloop import IOLoop
from tornado.web import OutputTransform, RequestHandler, StaticFileHandler

from dashboard.access import Access
from dashboard.live.feed import Feed
from dashboard.live.session import Session
from dashboard.templating import STATIC_FOLDER
from torsomap_core.errors import InputError
from torsomap_core.settings.bus import BusSettings
from torsomap_core.settings.dashboard import DashboardSettings

DRAIN_PERIOD_S = 0.1
FAREWELL_S = 0.3
ABANDONED_SESSION_MS = 20_000
_CONTENT_POLICY = "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; frame-ancestors 'none'"

Pages: TypeAlias = Mapping[str, Callable[[Document], object]]
"""By path, what makes a session of each new tab's document."""


class _Assets(StaticFileHandler):
    def set_extra_headers(self, path: str) -> None:
        self.set_header("Cache-Control", "no-cache")  # so that an upgrade never meets last release's script


class _Policy(OutputTransform):
    """A page loads nothing from elsewhere. Nor may another site show it in a frame, and borrow its visitor's clicks.

    As a tag in the page, the policy would make the browser fetch the scripts one after another.
    """

    def transform_first_chunk(
        self, status_code: int, headers: HTTPHeaders, chunk: bytes, finishing: bool
    ) -> tuple[int, HTTPHeaders, bytes]:
        headers["Content-Security-Policy"] = _CONTENT_POLICY
        headers["X-Frame-Options"] = "DENY"
        return status_code, headers, chunk


class PageServer:
    """Listens from the moment it is made, and answers while ``serve`` runs. ``url`` includes the token, if any."""

    def __init__(self, settings: DashboardSettings) -> None:
        self._settings = settings
        self._application: BokehTornado | None = None
        family = socket.AF_INET6 if ":" in settings.address else socket.AF_INET
        try:
            self._listener = socket.create_server((settings.address, settings.port), family=family)
        except OSError as error:
            cause = str(error.strerror).partition(" (")[0]
            raise InputError(
                f"The dashboard cannot listen on {settings.address}, port {settings.port}: {cause}. "
                "Stop whatever uses that port, or choose another with --port."
            ) from None
        self._listener.setblocking(False)
        # Connections inherit this. A tick is several small writes, which would otherwise wait and arrive in bunches.
        self._listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._port: int = self._listener.getsockname()[1]
        host = socket.gethostname() if settings.address in ("0.0.0.0", "::") else settings.address
        query = "" if settings.token is None else f"?token={quote(settings.token, safe='')}"
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self._port}/{query}"

    @property
    def n_tabs(self) -> int:
        return sum(session.connection_count for session in self._sessions)

    @property
    def _sessions(self) -> list[ServerSession]:
        application = self._application
        return (
            []
            if application is None
            else [each for path in application.app_paths for each in application.get_sessions(path)]
        )

    def serve(self, pages: Pages, chore: Callable[[], object], stop: threading.Event) -> None:
        """Answer for the ``pages``, and do the ``chore`` often, until ``stop`` is set; then close the port.

        It may be called once, from any thread.
        """
        with self._listener:
            asyncio.run(self._serve(pages, chore, stop))

    async def _serve(self, pages: Pages, chore: Callable[[], object], stop: threading.Event) -> None:
        logging.getLogger("bokeh.server.views.ws").setLevel(logging.ERROR)  # it warns whenever a tab is closed

        application = self._application = BokehTornado(
            {path: _as_application(make_session) for path, make_session in pages.items()},
            auth_provider=Access(self._settings.token, self._port),
            extra_websocket_origins=["*"],  # Access compares the origin with the host, which a list cannot
            extra_patterns=[(r"/assets/(.*)", _Assets, {"path": str(STATIC_FOLDER)})],
            sign_sessions=True,
            secret_key=secrets.token_bytes(32),
            include_headers=[],
            include_cookies=[],
            check_unused_sessions_milliseconds=ABANDONED_SESSION_MS // 4,
            unused_session_lifetime_milliseconds=ABANDONED_SESSION_MS,
            use_index=False,
            transforms=[_Policy],
            log_function=_log_request,
        )
        application.initialize(IOLoop.current())
        server = HTTPServer(application)
        server.add_socket(self._listener)
        application.start()
        gc.freeze()  # Bokeh collects garbage whenever a tab closes; over all imported modules, other tabs would stutter
        try:
            while not stop.is_set():
                chore()
                await asyncio.sleep(DRAIN_PERIOD_S)
        finally:
            gc.unfreeze()
            server.stop()
            for session in self._sessions:
                for connection in list(session._subscribed_connections):
                    connection._socket.close()
            application.stop()
            await server.close_all_connections()
            # Tornado prints a traceback for a tab's last message if its handler is cancelled with the loop.
            if unfinished := asyncio.all_tasks() - {asyncio.current_task()}:
                await asyncio.wait(unfinished, timeout=FAREWELL_S)
            asyncio.get_running_loop().set_exception_handler(lambda loop, context: None)


class DashboardServer(PageServer):
    """The live page."""

    def __init__(self, settings: DashboardSettings, bus: BusSettings) -> None:
        super().__init__(settings)
        self._bus = bus

    def run(self, stop: threading.Event) -> None:
        with closing(Feed(self._bus)) as feed:
            self.serve({"/": lambda document: Session(document, feed)}, feed.drain, stop)


def _as_application(make_session: Callable[[Document], object]) -> Application:
    def open_tab(document: Document) -> None:
        make_session(document)

    return Application(FunctionHandler(open_tab))


def _log_request(handler: RequestHandler) -> None:
    """Without the query, which may hold the token."""
    logging.getLogger(__name__).debug("%d %s", handler.get_status(), handler.request.path)
