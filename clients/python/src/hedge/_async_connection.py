"""The asyncio `Link`, which any number of tasks may share. It reads only while some task waits for a reply."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Iterable

from hedge._errors import ConnectionFailed
from hedge._link import Link, Reply, endpoint, tune


class _Events(asyncio.Protocol):
    """Forwards one socket's events to the attached connection. Events that arrive before `attach` are saved for it."""

    def __init__(self) -> None:
        self.link: AsyncConnection | None = None
        self._saved_events: list[Callable[[AsyncConnection], None]] = []

    def attach(self, link: AsyncConnection) -> None:
        self.link = link
        for event in self._saved_events:
            event(link)

    def _pass_on(self, event: Callable[[AsyncConnection], None]) -> None:
        if self.link:
            event(self.link)
        else:
            self._saved_events.append(event)

    def data_received(self, data: bytes) -> None:
        self._pass_on(lambda link: link.on_data(data))

    def connection_lost(self, cause: Exception | None) -> None:
        self._pass_on(lambda link: link.on_loss(cause))


class AsyncConnection(Link):
    def __init__(self, address: str, token: str | None, timeout: float | None) -> None:
        super().__init__(address, token, timeout)
        # Both are None while there is no socket.
        self._transport: asyncio.Transport | None = None
        self._events: _Events | None = None
        self._unsent = bytearray()
        # For each reply that a task is waiting for, the future that wakes that task.
        self._waiting: dict[Reply, asyncio.Future[None]] = {}
        # The pending replies that no task wants any more, as after a cancellation.
        self._abandoned: set[Reply] = set()
        self._open_lock, self._is_open = asyncio.Lock(), False
        self._watchdog: asyncio.TimerHandle | None = None

    async def open(self) -> None:
        self._raise_if_closed()
        # Only one task connects. The others wait for the lock, and try themselves if that task was cancelled.
        while not self._is_open:
            async with self._open_lock:
                self._raise_if_closed()
                if not self._is_open:
                    await self._connect()

    async def _connect(self) -> None:
        loop = asyncio.get_running_loop()
        place = endpoint(self._address)
        events = _Events()
        if isinstance(place, str):
            connecting = loop.create_unix_connection(lambda: events, place)
        else:
            connecting = loop.create_connection(lambda: events, *place)
        try:
            self._transport, self._events = await asyncio.wait_for(connecting, self._timeout)
        except (OSError, asyncio.TimeoutError) as cause:
            raise self._unreachable(cause) from cause
        if not isinstance(place, str):
            tune(self._transport.get_extra_info("socket"))
        events.attach(self)
        self._raise_if_closed()
        await self._greet()
        self._is_open = True

    def _hang_up(self) -> None:
        if self._transport and self._events:
            self._events.link = None
            self._transport.abort()
        self._transport = self._events = None
        self._is_open = False
        self._unsent.clear()
        self._abandoned.clear()
        for reply in list(self._waiting):
            self._wake(reply)
        self._restart_timeout()

    def abandon(self, replies: Iterable[Reply]) -> None:
        """Marks the replies as unwanted, and closes the socket to cancel them once no wanted reply is pending."""
        self._abandoned.update(reply for reply in replies if reply.outcome is None)
        # A cheap test first: the base class compares the two sets, which takes time for each pending reply.
        if len(self._abandoned) >= len(self._pending):
            super().abandon(self._abandoned)

    def queue(self, request: bytes, reply: Reply) -> None:
        # The requests queued during one iteration of the event loop are sent in one write.
        if not self._unsent:
            asyncio.get_running_loop().call_soon(self.flush)
        self._pending.append(reply)
        self._unsent += request

    def flush(self) -> None:
        if self._transport and self._unsent:
            self._transport.write(bytes(self._unsent))
            self._unsent.clear()

    async def wait(self, reply: Reply) -> None:
        if reply.is_ready():
            return
        self._raise_if_closed()
        self._waiting[reply] = wakeup = asyncio.get_running_loop().create_future()
        if self._transport and len(self._waiting) == 1:
            self._transport.resume_reading()
            self._restart_timeout()
        try:
            await wakeup
        except BaseException:
            # The task was cancelled, so nobody wants its reply.
            self._waiting.pop(reply, None)
            self._restart_timeout()
            self.abandon([reply])
            raise
        if not reply.is_ready():
            raise ConnectionFailed(self._close_reason or "the request was dropped")

    def _wake(self, reply: Reply) -> None:
        if (wakeup := self._waiting.pop(reply, None)) and not wakeup.done():
            wakeup.set_result(None)

    def _restart_timeout(self) -> None:
        """Restarts the timer that closes the connection if the daemon stays silent. It runs only while a task waits."""
        if self._watchdog:
            self._watchdog.cancel()
        if self._waiting and self._timeout is not None:
            self._watchdog = asyncio.get_running_loop().call_later(self._timeout, self.close, self._timeout_message())

    def _handle_line(self, line: str) -> None:
        reply = self._pending[0] if self._pending else None
        super()._handle_line(line)
        if reply and reply.is_ready():
            self._wake(reply)
            if reply.outcome is not None:
                self._abandoned.discard(reply)

    def on_data(self, data: bytes) -> None:
        # Backpressure: while no task wants a reply, stop reading, so that a streamed reply cannot fill the memory.
        if self._transport and not self._waiting:
            self._transport.pause_reading()
        try:
            self._receive(data)
        except ConnectionFailed as cause:
            self.close(str(cause))
        # If the last wanted reply has just arrived, only abandoned requests are left, and they can be cancelled.
        self.abandon(())
        self._restart_timeout()

    def on_loss(self, cause: Exception | None) -> None:
        self.close(self._loss_message(cause))
