"""Pipelines any number of requests, with a bounded number and size in flight."""

from collections import deque
from collections.abc import AsyncGenerator, AsyncIterable, AsyncIterator, Callable, Iterable
from typing import TypeVar

from hedge._errors import HedgeError, UsageError
from hedge._link import Link, Reply

_MAX_REQUESTS, _MAX_BYTES = 4096, 4 << 20

Item = TypeVar("Item")


async def _as_async(items: Iterable[Item]) -> AsyncIterator[Item]:
    for item in items:
        yield item


async def pipeline(
    link: Link,
    items: Iterable[Item] | AsyncIterable[Item],
    encode: Callable[[Item], bytes],
    *,
    keep_going: bool = False,
    may_cancel: bool = False,
) -> AsyncGenerator[str | HedgeError, None]:
    """Sends a request for each item, and yields the text after each `OK`, in order.

    An error reply is raised, or yielded with `keep_going`. An exception from iterating `items` is raised after the
    outcomes of the earlier items. With `may_cancel`, closing the generator cancels the requests in flight, unless
    the link has other requests pending (see `Link.abandon`).
    """
    source = aiter(items) if isinstance(items, AsyncIterable) else _as_async(items)
    # The replies that have not been yielded yet, each with the size in bytes of its request.
    pending: deque[tuple[Reply, int]] = deque()
    # `window` is the current limit on the number of requests in flight. It starts at one and doubles, so that the first
    # results do not wait for a slow source to produce thousands of items.
    window, bytes_in_flight = 1, 0
    # What ended the source: StopAsyncIteration, or an error to raise after the pending replies. None until then.
    source_end: Exception | None = None
    try:
        while pending or not source_end:
            # Refill only once half of the window is free, so that requests are sent in large writes.
            if not source_end and 2 * len(pending) <= window and 2 * bytes_in_flight <= _MAX_BYTES:
                try:
                    while len(pending) < window and bytes_in_flight < _MAX_BYTES:
                        reply, length = await _submit(link, encode, await anext(source))
                        pending.append((reply, length))
                        bytes_in_flight += length
                except Exception as cause:  # noqa: BLE001
                    source_end = cause
                link.flush()
                window = min(2 * window, _MAX_REQUESTS)
            if pending:
                reply, length = pending.popleft()
                bytes_in_flight -= length
                if reply.outcome is None:
                    await link.wait(reply)
                yield reply.outcome if keep_going and reply.outcome else reply.text()
        if not isinstance(source_end, StopAsyncIteration):
            raise source_end
    finally:
        if may_cancel:
            link.abandon(reply for reply, _ in pending)


async def _submit(link: Link, encode: Callable[[Item], bytes], item: Item) -> tuple[Reply, int]:
    """Queues an item's request, and returns its reply and the request's size in bytes.

    If `encode` raises a UsageError, nothing is sent, and the reply is returned with that error as its outcome.
    """
    reply = Reply()
    try:
        request = encode(item)
    except UsageError as error:
        reply.outcome = error
        return reply, 0
    await link.open()
    link.queue(request, reply)
    return reply, len(request)
