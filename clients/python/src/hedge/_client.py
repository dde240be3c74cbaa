"""The blocking client.

It runs the coroutines of `Verbs` on a blocking connection. They never suspend there, so no event loop is needed.
"""

from __future__ import annotations

import functools
import time
from collections.abc import AsyncGenerator, Awaitable, Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Concatenate, Literal, ParamSpec, TypeVar, cast, overload

from hedge._connection import Connection
from hedge._errors import HedgeError
from hedge._request import Budget
from hedge._term import Term
from hedge._verbs import Verbs

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def _run_blocking(work: Awaitable[Result]) -> Result:
    """Runs a coroutine to its end in one step. Raises TypeError if it suspends."""
    try:
        work.__await__().send(None)
    except StopIteration as end:
        return cast(Result, end.value)
    raise TypeError("an input that must be awaited needs the client of `connect_async`")


def _drain(results: AsyncGenerator[Result, None]) -> Iterator[Result]:
    """Turns an asynchronous generator that never suspends into an ordinary iterator."""
    try:
        while True:
            yield _run_blocking(anext(results))
    except StopAsyncIteration:
        return
    finally:
        _run_blocking(results.aclose())


def _blocking(
    verb: Callable[Concatenate[Verbs, Arguments], Awaitable[Result]],
) -> Callable[Concatenate[Client, Arguments], Result]:
    """Turns a coroutine method of `Verbs` into a blocking method of `Client`."""

    @functools.wraps(verb)
    def method(self: Client, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        return _run_blocking(verb(self._verbs, *args, **kwargs))

    return method


def _iterating(
    verb: Callable[Concatenate[Verbs, Arguments], AsyncGenerator[Result, None]],
) -> Callable[Concatenate[Client, Arguments], Iterator[Result]]:
    """Turns an asynchronous generator method of `Verbs` into a method of `Client` that returns an iterator."""

    @functools.wraps(verb)
    def method(self: Client, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Iterator[Result]:
        return _drain(verb(self._verbs, *args, **kwargs))

    return method


async def _sleep(seconds: float) -> None:
    time.sleep(seconds)  # noqa: ASYNC251


def connect(address: str = "127.0.0.1:7457", *, token: str | None = None, timeout: float | None = None) -> Client:
    """Connects to `HOST:PORT` or `unix:PATH`.

    The token defaults to `HEDGE_TOKEN` in the environment. `timeout` is how many seconds the daemon may stay silent.
    """
    return Client(address, token=token, timeout=timeout)


class Client:
    """One connection, for one thread at a time. A term is given as text or as a `Term`, and comes back as text."""

    def __init__(self, address: str, *, token: str | None = None, timeout: float | None = None) -> None:
        self._connection = Connection(address, token, timeout)
        self._verbs = Verbs(self._connection, _sleep)
        _run_blocking(self._connection.open())

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    ping = _blocking(Verbs.ping)
    stats = _blocking(Verbs.stats)
    load = _blocking(Verbs.load)
    unload = _blocking(Verbs.unload)
    programs = _blocking(Verbs.programs)
    source = _blocking(Verbs.source)
    normalize = _blocking(Verbs.normalize)
    trace = _blocking(Verbs.trace)
    profile = _blocking(Verbs.profile)
    query = _blocking(Verbs.query)
    answers = _blocking(Verbs.answers)
    search = _blocking(Verbs.search)
    model_check = _blocking(Verbs.model_check)
    put = _blocking(Verbs.put)
    put_many = _blocking(Verbs.put_many)
    append = _blocking(Verbs.append)
    get = _blocking(Verbs.get)
    delete = _blocking(Verbs.delete)
    collections = _blocking(Verbs.collections)
    create = _blocking(Verbs.create)
    drop = _blocking(Verbs.drop)
    backup = _blocking(Verbs.backup)
    check = _blocking(Verbs.check)
    gc = _blocking(Verbs.gc)
    bulk = _blocking(Verbs.bulk)
    job = _blocking(Verbs.job)
    jobs = _blocking(Verbs.jobs)
    wait = _blocking(Verbs.wait)
    cancel = _blocking(Verbs.cancel)
    match = _iterating(Verbs.match)
    scan = _iterating(Verbs.scan)

    @overload
    def normalize_many(
        self,
        name: str | None,
        terms: Iterable[str | Term],
        *,
        strategy: str | Term | None = None,
        pretty: bool = False,
        keep_going: Literal[False] = False,
        **budget: Unpack[Budget],
    ) -> Iterator[str]: ...

    @overload
    def normalize_many(
        self,
        name: str | None,
        terms: Iterable[str | Term],
        *,
        strategy: str | Term | None = None,
        pretty: bool = False,
        keep_going: bool,
        **budget: Unpack[Budget],
    ) -> Iterator[str | HedgeError]: ...

    def normalize_many(
        self,
        name: str | None,
        terms: Iterable[str | Term],
        *,
        strategy: str | Term | None = None,
        pretty: bool = False,
        keep_going: bool = False,
        **budget: Unpack[Budget],
    ) -> Iterator[str | HedgeError]:
        """Yields the normal forms in order, lazily and with pipelined requests. Other requests may be made meanwhile.

        If a term fails, its error is raised when the iteration reaches it. With `keep_going`, the error is yielded
        instead.
        """
        outcomes = self._verbs.normalize_many(
            name, terms, strategy=strategy, pretty=pretty, keep_going=keep_going, **budget
        )
        return _drain(outcomes)
