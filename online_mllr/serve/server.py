"""Listening: which request gets the page, a connection or a refusal, and an orderly end."""

import asyncio
import json
import logging
import signal
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from http import HTTPStatus

from websockets.asyncio.server import ServerConnection, serve
from websockets.http11 import Request, Response

from online_mllr.errors import OptionError
from online_mllr.serve import memory
from online_mllr.serve.access import Access
from online_mllr.serve.connection import Connection, close
from online_mllr.serve.limits import MESSAGE_BYTES, Close, Limits, Refusal
from online_mllr.serve.service import Service
from online_mllr.serve.site import read_site, response
from online_mllr.serve.sitting import Sitting
from online_mllr.serve.stream import Stream

_PAGE_SOCKET = "/sitting"  # a websocket at any other path speaks Vosk's protocol
_STOPPING = "The server is stopping."
# The library would log a traceback for each port scan and each browser's spare connection.
_UNHEARD = logging.Logger("websockets", logging.CRITICAL)


class Server:
    def __init__(self, service: Service, access: Access, limits: Limits) -> None:
        self._service, self._access, self._limits = service, access, limits
        self._site = read_site()
        self._connections: set[Connection] = set()
        # Never too few, so that one client's phrase list or slow disk keeps no other waiting.
        self._threads = ThreadPoolExecutor(limits.connections, "connection")
        self._stop = asyncio.Event()

    async def run(self, port: int, announce: Callable[[int], None]) -> None:
        """Until Ctrl-C or SIGTERM, and then until every profile is saved. `announce` gets the port in use."""
        try:
            server = await serve(
                self._converse,
                self._access.host,
                port,
                process_request=self._route,
                max_size=MESSAGE_BYTES,
                compression=None,  # sound hardly shrinks
                ping_interval=None,  # simple clients answer no ping, and the idle limit finds dead ones
                server_header=None,
                logger=_UNHEARD,
            )
        except (OSError, UnicodeError) as error:
            raise OptionError(
                f"Cannot listen on {self._access.host}, port {port} ({getattr(error, 'strerror', error)}). "
                "Give another --host or --port."
            ) from None
        self._stop_on_signals()
        memory.settle()
        announce(server.sockets[0].getsockname()[1])
        await self._stop.wait()
        server.close(close_connections=False)
        for connection in self._connections:
            connection.end(Refusal(_STOPPING, Close.STOPPING))
        while self._connections:  # not `wait_closed`, which also waits for sockets that never sent a request
            await asyncio.sleep(0.02)
        self._threads.shutdown()

    def _stop_on_signals(self) -> None:
        """A second one acts as usual."""
        loop = asyncio.get_running_loop()

        def stop(number: int, _frame: object) -> None:
            signal.signal(number, signal.SIG_DFL)
            loop.call_soon_threadsafe(self._stop.set)

        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, stop)

    def _route(self, _: ServerConnection, request: Request) -> Response | None:
        """None lets a websocket open."""
        if objection := self._access.objection(request):
            return response(HTTPStatus.FORBIDDEN, objection.encode())
        path, admitted = request.path.partition("?")[0], self._access.has_token(request)
        if "Upgrade" in request.headers and "Sec-WebSocket-Key" in request.headers:
            cure = b"This server needs its token: add ?token=... to the address."
            return None if admitted else response(HTTPStatus.UNAUTHORIZED, cure)
        if path == "/health":
            health = {"status": "ok", "connections": len(self._connections)}
            return response(HTTPStatus.OK, json.dumps(health).encode(), ".json")
        if path not in self._site:
            return response(HTTPStatus.NOT_FOUND, b"There is no such page.")
        # The files hold no secret. Without a token the page uses the one that its tab remembers, or explains.
        return response(
            HTTPStatus.OK if admitted or path != "/" else HTTPStatus.UNAUTHORIZED, *self._site[path]
        )

    async def _converse(self, socket: ServerConnection) -> None:
        if self._stop.is_set():
            return await close(socket, Refusal(_STOPPING, Close.STOPPING))
        if len(self._connections) >= self._limits.connections:
            reason = f"The server has its limit of {self._limits.connections} connections. Try again later."
            return await close(socket, Refusal(reason, Close.BUSY))
        assert socket.request is not None
        idle, is_page = self._limits.idle_seconds, socket.request.path.partition("?")[0] == _PAGE_SOCKET
        conversation = Sitting(self._service, idle) if is_page else Stream(self._service)
        self._connections.add(connection := Connection(socket, conversation, self._threads, idle))
        try:
            return await connection.run()
        finally:
            self._connections.remove(connection)
