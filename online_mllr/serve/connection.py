"""One websocket: the event loop only queues its messages, and a thread answers them in order."""

import asyncio
import json
import logging
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from typing import Any, Protocol, TypeVar

from websockets.asyncio.server import ServerConnection
from websockets.exceptions import ConnectionClosed

from online_mllr.errors import InputError, OnlineMllrError
from online_mllr.serve import memory
from online_mllr.serve.limits import QUEUED_BYTES, Close, Refusal
from online_mllr.serve.protocol import Json

_log = logging.getLogger(__name__)
_Value = TypeVar("_Value")

_OVERHEAD = 64  # bytes that even an empty message takes in the queue
_LONGEST_REASON = 123  # bytes, by RFC 6455
_PATIENCE = 2.0  # seconds for a client to acknowledge the close


class Conversation(Protocol):
    """Its methods may block. They are called one at a time, from any thread."""

    is_over: bool

    def answer(self, message: str | bytes) -> Json | bytes | None: ...

    def close(self) -> None:
        """Save whatever must outlive the connection."""


class Connection:
    def __init__(
        self, socket: ServerConnection, conversation: Conversation, threads: Executor, idle_seconds: float
    ) -> None:
        self._socket, self._conversation, self._threads = socket, conversation, threads
        self._idle_seconds, self._loop = idle_seconds, asyncio.get_running_loop()
        self._inbox = asyncio.Queue[str | bytes]()
        self._queued = 0  # bytes
        self._work: asyncio.Future[Any] | None = None
        self._active_at = self._loop.time()
        self._ending: asyncio.Future[Refusal] = self._loop.create_future()

    def end(self, why: Refusal) -> None:
        """The first reason stands."""
        if not self._ending.done():
            self._ending.set_result(why)

    async def run(self) -> None:
        """Until the conversation is saved and the socket closed, whatever ends them."""
        reader, *others = map(asyncio.create_task, (self._read(), self._answer(), self._watch()))
        why = await self._ending
        for task in others:
            task.cancel()
        if self._work is not None:  # a thread cannot be interrupted
            await asyncio.gather(self._work, return_exceptions=True)
        try:
            await self._in_thread(self._conversation.close)
        except Exception as error:
            why = _explained(error) if why.code in (Close.DONE, Close.STOPPING) else why
        await close(self._socket, why)
        reader.cancel()
        await self._in_thread(memory.give_back)

    async def _read(self) -> None:
        """Goes on after the end, since the client's own close lies behind all that it has sent."""
        with suppress(ConnectionClosed):
            async for message in self._socket:
                self._queued += len(message) + _OVERHEAD
                if self._queued > QUEUED_BYTES:
                    reason = (
                        f"Over {QUEUED_BYTES >> 20} MiB of audio is queued. Wait for the replies as you send."
                    )
                    self.end(Refusal(reason))
                if not self._ending.done():
                    self._inbox.put_nowait(message)
        self.end(Refusal("", Close.DONE))

    async def _answer(self) -> None:
        try:
            while not self._conversation.is_over:
                message = await self._inbox.get()
                reply = await self._in_thread(self._conversation.answer, message)
                self._queued -= len(message) + _OVERHEAD
                if reply is not None:
                    await self._socket.send(reply if isinstance(reply, bytes) else json.dumps(reply))
        except ConnectionClosed:
            pass
        except Exception as error:
            self.end(_explained(error))
        self.end(Refusal("", Close.DONE))

    async def _watch(self) -> None:
        """A client is idle while nothing of its own is being decoded: it sends nothing, or reads no reply."""
        while (left := self._active_at + self._idle_seconds - self._loop.time()) > 0 or self._work:
            await asyncio.sleep(left if left > 0 else self._idle_seconds)
        self.end(Refusal(f"Idle for {self._idle_seconds:g} s. Connect again when there is sound to send."))

    async def _in_thread(self, function: Callable[..., _Value], *arguments: object) -> _Value:
        self._work = work = self._loop.run_in_executor(self._threads, function, *arguments)
        await asyncio.wait([work])  # which, if cancelled, leaves `work` to be waited for
        self._work, self._active_at = None, self._loop.time()
        return work.result()


async def close(socket: ServerConnection, why: Refusal) -> None:
    reason = str(why).encode(errors="replace")[:_LONGEST_REASON].decode(errors="ignore")
    try:
        await asyncio.wait_for(socket.close(why.code, reason), _PATIENCE)
    except TimeoutError:
        socket.transport.abort()


def _explained(error: Exception) -> Refusal:
    if isinstance(error, Refusal):
        return error
    if isinstance(error, InputError):  # about the client's sound
        return Refusal(str(error))
    cause = error if isinstance(error, OnlineMllrError) else repr(error)
    _log.warning("A connection failed: %s", cause, extra={"kind": type(error).__name__})
    return Refusal("The server failed on this connection. See its log.", Close.FAULT)
