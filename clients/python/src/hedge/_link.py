"""`Link`, the base of the blocking and asyncio connections: addresses, the handshake, and parsing replies.

The daemon answers requests in order. A reply is any number of `ROW` lines, and then one `OK` or `ERR` line:

    QUERY - member(X, [a])      the request
    ROW X = a                   `Reply.rows` becomes ["X = a"]
    OK 1                        `Reply.outcome` becomes "1"

A client cancels its unfinished requests by closing the socket. A TCP socket is closed with a reset (see `tune`), so
that the daemon notices at once. A normal close would arrive only after all the requests that were sent before it.
"""

import os
import socket
import struct
from collections import deque
from collections.abc import Iterable

from hedge import _request
from hedge._errors import ConnectionFailed, HedgeError, UsageError, error_for

# Asks the daemon to cancel this client's requests on a normal close too, since a proxy may turn a TCP reset into a
# normal close.
_HELLO = b"HELLO on_eof=cancel\n"


class Reply:
    """The reply to one request. `outcome` is the text after `OK`, or the error, or None while it is incomplete.

    The caller takes the rows of a *streamed* reply as they arrive, without waiting for the outcome.
    """

    __slots__ = ("is_streamed", "outcome", "rows")

    def __init__(self, *, is_streamed: bool = False) -> None:
        self.rows: list[str] = []
        self.is_streamed = is_streamed
        self.outcome: str | HedgeError | None = None

    def is_ready(self) -> bool:
        """Whether the reply is complete, or is streamed and has rows to take."""
        return self.outcome is not None or (self.is_streamed and bool(self.rows))

    def text(self) -> str:
        """What follows `OK` in a complete reply. Raises its error if it has one."""
        if isinstance(self.outcome, HedgeError):
            raise self.outcome
        return self.outcome or ""


def endpoint(address: str) -> str | tuple[str, int]:
    """Parses an address into the path of a Unix socket, or into a host and a port."""
    if address.startswith("unix:") or "/" in address:
        return address.removeprefix("unix:")
    host, _, port = address.rpartition(":")
    if not (host and port.isdecimal() and int(port) < 1 << 16):
        raise UsageError(f"{address!r} is not HOST:PORT or unix:PATH")
    return host.strip("[]"), int(port)


def tune(stream: socket.socket) -> None:
    """Sets the options of a TCP socket."""
    stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    # With a linger time of zero, closing sends a reset. The reset overtakes any unread requests, so the daemon cancels
    # them promptly.
    stream.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))


class Link:
    """A connection to the daemon. A subclass owns the socket, and a send buffer for the unwritten requests.

    `open` and `wait` are coroutines even in the blocking subclass, where they never suspend. That lets both clients
    share one implementation of each request, in `Verbs`.
    """

    def __init__(self, address: str, token: str | None, timeout: float | None) -> None:
        words = (token or os.environ.get("HEDGE_TOKEN", "")).split()
        if len(words) > 1:
            raise UsageError("a token must be one word")
        self._address, self._timeout = address, timeout
        self._greetings = [_request.encode("AUTH", *words), _HELLO] if words else [_HELLO]
        self._partial_line = bytearray()
        # The incomplete replies, in the order of their requests. The daemon's next line belongs to the first.
        self._pending: deque[Reply] = deque()
        # Why the connection is permanently closed, or None while requests can still be made.
        self._close_reason: str | None = None

    async def open(self) -> None:
        """Connects and sends `AUTH` and `HELLO`, unless the link is already open."""
        raise NotImplementedError

    def queue(self, request: bytes, reply: Reply) -> None:
        """Adds a request to the send buffer, and `reply` to the pending replies. The link must be open."""
        raise NotImplementedError

    def flush(self) -> None:
        """Writes as much of the send buffer as the socket takes without blocking."""
        raise NotImplementedError

    async def wait(self, reply: Reply) -> None:
        """Writes the send buffer, and returns once the reply is ready."""
        raise NotImplementedError

    def _hang_up(self) -> None:
        """Closes the socket, and empties the send buffer. Unlike `close`, it allows a later request to reconnect."""
        raise NotImplementedError

    def abandon(self, replies: Iterable[Reply]) -> None:
        """Cancels the requests for these replies by closing the socket. The next request connects again.

        It does nothing if another reply is pending, since closing would cancel that request too.
        """
        if self._pending and set(self._pending) <= set(replies):
            self._partial_line.clear()
            self._pending.clear()
            self._hang_up()

    def close(self, reason: str = "the client is closed") -> None:
        """Closes the connection permanently. The daemon cancels the requests that are under way."""
        self._close_reason = self._close_reason or reason
        self._hang_up()

    def _raise_if_closed(self) -> None:
        if self._close_reason:
            raise ConnectionFailed(self._close_reason)

    def _unreachable(self, cause: Exception) -> ConnectionFailed:
        hint = (
            "; `hedge serve` starts a daemon" if isinstance(cause, ConnectionRefusedError | FileNotFoundError) else ""
        )
        return ConnectionFailed(f"cannot connect to {self._address}: {str(cause) or 'timed out'}{hint}")

    def _timeout_message(self) -> str:
        return f"{self._address} has been silent for {self._timeout} s"

    def _loss_message(self, cause: Exception | None) -> str:
        if cause is None:
            return f"{self._address} has closed the connection"
        return f"the connection to {self._address} failed: {cause}"

    async def _greet(self) -> None:
        """Sends `AUTH` if there is a token, and then `HELLO`. An error closes the connection, and is raised."""
        for greeting in self._greetings:
            self.queue(greeting, reply := Reply())
            await self.wait(reply)
            outcome = reply.outcome
            # A daemon too old to know the option `on_eof` answers HELLO with a usage error. It is still usable, so
            # that one error is ignored.
            if isinstance(outcome, HedgeError) and not (greeting is _HELLO and isinstance(outcome, UsageError)):
                self.close(str(outcome))
                raise outcome

    def _receive(self, data: bytes) -> None:
        """Handles each line that `data` completes, and keeps the bytes after the last line end for the next call."""
        whole, separator, rest = data.rpartition(b"\n")
        if separator:
            lines = (self._partial_line + whole).decode(errors="replace").split("\n")
            self._partial_line.clear()
            for line in lines:
                self._handle_line(line)
        self._partial_line += rest

    def _handle_line(self, line: str) -> None:
        """Adds one line from the daemon to the oldest pending reply."""
        kind, _, text = line.partition(" ")
        if not self._pending and kind == "ERR":
            # An error that answers no request is the daemon's reason for closing the connection, such as its limit on
            # connections. The next request raises it.
            self._close_reason = f"{self._address} has closed the connection: {text}"
        elif not self._pending or kind not in ("ROW", "OK", "ERR"):
            raise ConnectionFailed(f"{self._address} does not answer as Hedge does: {line[:80]!r}")
        elif kind == "ROW":
            self._pending[0].rows.append(text)
        elif kind == "OK":
            self._pending.popleft().outcome = text
        else:
            reply = self._pending.popleft()
            code, _, message = text.partition(" ")
            reply.outcome = error_for(code, message)
            reply.outcome.rows = reply.rows
