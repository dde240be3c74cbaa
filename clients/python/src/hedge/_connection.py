"""The socket, and the replies that are owed on it.

Whoever waits for a reply also sends what is queued, and reads the replies before its own into their places. So requests
may be pipelined and interleaved in any way, and neither side can block the other.
"""

import selectors
import socket
import struct
from collections import deque
from collections.abc import Callable, Iterable

from hedge._errors import ConnectionFailed, HedgeError, UsageError, error_for

_CHUNK = 1 << 18
# Makes the daemon cancel the work when the stream ends. A proxy may end it so, although this side has reset it.
_HELLO = b"HELLO on_eof=cancel\n"


class Reply:
    """`outcome` is the text after `OK`, or the error, and None until the reply is complete."""

    __slots__ = ("on_row", "outcome", "rows")

    def __init__(self, on_row: Callable[[str], object] | None = None) -> None:
        self.rows: list[str] = []
        self.on_row = on_row
        self.outcome: str | HedgeError | None = None


def _open(address: str, timeout: float | None) -> socket.socket:
    if address.startswith("unix:") or "/" in address:
        stream = socket.socket(socket.AF_UNIX)
        try:
            stream.settimeout(timeout)
            stream.connect(address.removeprefix("unix:"))
        except OSError:
            stream.close()
            raise
        return stream
    host, _, port = address.rpartition(":")
    if not (host and port.isdecimal() and int(port) < 1 << 16):
        raise UsageError(f"{address!r} is not HOST:PORT or unix:PATH")
    stream = socket.create_connection((host.strip("[]"), int(port)), timeout)
    stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    # Closing resets the connection, which reaches the daemon even behind requests that it has not read yet.
    stream.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    return stream


class Connection:
    """`authentication` is the request that shows the token, which each new socket starts with."""

    def __init__(self, address: str, timeout: float | None, authentication: bytes | None) -> None:
        self._address, self._timeout = address, timeout
        self._greetings = [authentication, _HELLO] if authentication else [_HELLO]
        self._unsent, self._unread = bytearray(), bytearray()
        self._owed: deque[Reply] = deque()
        self._end: str | None = None
        self._connect()

    def _connect(self) -> None:
        try:
            self._socket = _open(self._address, self._timeout)
        except OSError as cause:
            raise ConnectionFailed(f"cannot connect to {self._address}: {cause}") from cause
        self._socket.setblocking(False)
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._socket, selectors.EVENT_READ)
        for greeting in self._greetings:
            self.send(greeting, reply := Reply())
            outcome = self.wait(reply)
            # An older daemon lacks the option of HELLO.
            if isinstance(outcome, HedgeError) and not (greeting is _HELLO and isinstance(outcome, UsageError)):
                self.close(str(outcome))
                raise outcome

    def abandon(self, replies: Iterable[Reply]) -> None:
        """If only these are owed, it hangs up to cancel their work. The next request connects again."""
        if self._owed and set(self._owed) <= set(replies):
            for queue in (self._unsent, self._unread, self._owed):
                queue.clear()
            self._selector.close()
            self._socket.close()

    def close(self, reason: str = "the client is closed") -> None:
        """The daemon cancels what is under way."""
        self._end = self._end or reason
        self._selector.close()
        self._socket.close()

    def send(self, request: bytes, reply: Reply) -> None:
        if self._end:
            raise ConnectionFailed(self._end)
        if self._socket.fileno() < 0:
            self._connect()
        self._owed.append(reply)
        self._unsent += request

    def wait(self, reply: Reply) -> str | HedgeError:
        try:
            while reply.outcome is None:
                self._exchange()
        except BaseException as cause:
            # After an interruption, a reply may be half read.
            self.close(str(cause) if isinstance(cause, ConnectionFailed) else "a request was interrupted")
            raise
        return reply.outcome

    def flush(self) -> None:
        """Sends as much as the socket takes now."""
        try:
            del self._unsent[: self._socket.send(self._unsent) if self._unsent else 0]
        except BlockingIOError:
            pass
        except OSError:
            # The daemon may have said why before it closed.
            self._unsent.clear()

    def _exchange(self) -> None:
        if self._end:
            raise ConnectionFailed(self._end)
        self.flush()
        self._selector.modify(self._socket, selectors.EVENT_READ | (selectors.EVENT_WRITE if self._unsent else 0))
        if not self._selector.select(self._timeout):
            raise ConnectionFailed(f"{self._address} has been silent for {self._timeout} s")
        try:
            data = self._socket.recv(_CHUNK)
        except BlockingIOError:
            return
        except OSError as cause:
            raise ConnectionFailed(f"the connection to {self._address} failed: {cause}") from cause
        if not data:
            raise ConnectionFailed(f"{self._address} has closed the connection")
        whole, separator, rest = data.rpartition(b"\n")
        if separator:
            lines = (self._unread + whole).decode(errors="replace").split("\n")
            self._unread.clear()
            for line in lines:
                self._take(line)
        self._unread += rest

    def _take(self, line: str) -> None:
        kind, _, text = line.partition(" ")
        if not self._owed and kind == "ERR":
            self._end = f"{self._address} has closed the connection: {text}"
        elif not self._owed or kind not in ("ROW", "OK", "ERR"):
            raise ConnectionFailed(f"{self._address} does not answer as Hedge does: {line[:80]!r}")
        elif kind == "ROW":
            (self._owed[0].on_row or self._owed[0].rows.append)(text)
        elif kind == "OK":
            self._owed.popleft().outcome = text
        else:
            reply, (code, _, message) = self._owed.popleft(), text.partition(" ")
            reply.outcome = error_for(code, message)
            reply.outcome.rows = reply.rows
