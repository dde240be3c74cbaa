"""The `Link` over a blocking socket. Its coroutines never suspend.

Waiting for one reply also sends the queued requests, and fills in the earlier replies as they arrive. So requests may
be pipelined and interleaved in any way without deadlock.
"""

import selectors
import socket

from hedge._errors import ConnectionFailed
from hedge._link import Link, Reply, endpoint, tune

# The most bytes that one read takes from the socket.
_CHUNK = 1 << 18


def _connect(place: str | tuple[str, int], timeout: float | None) -> socket.socket:
    if not isinstance(place, str):
        tune(stream := socket.create_connection(place, timeout))
        return stream
    stream = socket.socket(socket.AF_UNIX)
    try:
        stream.settimeout(timeout)
        stream.connect(place)
    except OSError:
        stream.close()
        raise
    return stream


class Connection(Link):
    _socket: socket.socket
    _selector: selectors.BaseSelector

    def __init__(self, address: str, token: str | None, timeout: float | None) -> None:
        super().__init__(address, token, timeout)
        self._unsent, self._is_open = bytearray(), False

    async def open(self) -> None:
        self._raise_if_closed()
        if self._is_open:
            return
        try:
            self._socket = _connect(endpoint(self._address), self._timeout)
        except OSError as cause:
            raise self._unreachable(cause) from cause
        self._socket.setblocking(False)
        self._selector, self._is_open = selectors.DefaultSelector(), True
        self._selector.register(self._socket, selectors.EVENT_READ)
        await self._greet()

    def _hang_up(self) -> None:
        self._unsent.clear()
        if self._is_open:
            self._is_open = False
            self._selector.close()
            self._socket.close()

    def queue(self, request: bytes, reply: Reply) -> None:
        self._pending.append(reply)
        self._unsent += request

    async def wait(self, reply: Reply) -> None:
        try:
            while not reply.is_ready():
                self._exchange()
        except BaseException as cause:
            # After an interruption such as Ctrl-C, a reply may be half read, so the connection cannot be used again.
            self.close(str(cause) if isinstance(cause, ConnectionFailed) else "a request was interrupted")
            raise

    def flush(self) -> None:
        try:
            if self._unsent:
                sent = self._socket.send(self._unsent)
                del self._unsent[:sent]
        except BlockingIOError:
            pass
        except OSError:
            # Raise nothing here. The daemon may have sent an error before it closed the connection, and the next read
            # reports that error or the lost connection.
            self._unsent.clear()

    def _exchange(self) -> None:
        """Flushes the send buffer, waits until the socket is ready, and handles any data that has arrived."""
        self._raise_if_closed()
        self.flush()
        self._selector.modify(self._socket, selectors.EVENT_READ | (selectors.EVENT_WRITE if self._unsent else 0))
        if not self._selector.select(self._timeout):
            raise ConnectionFailed(self._timeout_message())
        try:
            data = self._socket.recv(_CHUNK)
        except BlockingIOError:
            return
        except OSError as cause:
            raise ConnectionFailed(self._loss_message(cause)) from cause
        if not data:
            raise ConnectionFailed(self._loss_message(None))
        self._receive(data)
