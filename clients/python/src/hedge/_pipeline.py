"""Many requests under way at once, in bounded memory."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from hedge._connection import Connection, Reply
from hedge._errors import HedgeError, UsageError

_MOST_REQUESTS, _MOST_BYTES = 4096, 4 << 20

Item = TypeVar("Item")


def pipeline(
    connection: Connection,
    items: Iterable[Item],
    encode: Callable[[Item], bytes],
    *,
    keep_going: bool = False,
    may_cancel: bool = False,
) -> Iterator[str | HedgeError]:
    """Each item's outcome, in order. With `may_cancel`, what is under way is dropped once no outcome is wanted."""
    owed: deque[tuple[Reply, int]] = deque()
    try:
        for outcome in _outcomes(connection, iter(items), encode, owed):
            if isinstance(outcome, HedgeError) and not keep_going:
                raise outcome
            yield outcome
    finally:
        if may_cancel:
            connection.abandon(reply for reply, _ in owed)


def _outcomes(
    connection: Connection, source: Iterator[Item], encode: Callable[[Item], bytes], owed: deque[tuple[Reply, int]]
) -> Iterator[str | HedgeError]:
    """An exception of the source comes after the outcomes of the items before it."""
    # The window starts at one and doubles, so the first results of a slow source do not wait for thousands more.
    window, size = 1, 0
    end: Exception | None = None
    while owed or not end:
        if not end and 2 * len(owed) <= window and 2 * size <= _MOST_BYTES:
            try:
                while len(owed) < window and size < _MOST_BYTES:
                    owed.append(_submit(connection, encode, next(source)))
                    size += owed[-1][1]
            except Exception as cause:  # noqa: BLE001
                end = cause
            connection.flush()
            window = min(2 * window, _MOST_REQUESTS)
        if owed:
            reply, length = owed.popleft()
            size -= length
            yield connection.wait(reply)
    if not isinstance(end, StopIteration):
        raise end


def _submit(connection: Connection, encode: Callable[[Item], bytes], item: Item) -> tuple[Reply, int]:
    reply = Reply()
    try:
        request = encode(item)
    except UsageError as error:
        reply.outcome = error
        return reply, 0
    connection.send(request, reply)
    return reply, len(request)
