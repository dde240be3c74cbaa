"""The daemon's requests as coroutines. `AsyncClient` inherits them, and `Client` wraps them in blocking methods."""

from __future__ import annotations

import os
import re
import time
from collections import deque
from collections.abc import AsyncGenerator, AsyncIterable, Awaitable, Callable, Iterable, Mapping
from contextlib import aclosing
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TextIO, TypeVar, overload
from warnings import warn

from hedge import _request
from hedge._answer import Answer
from hedge._errors import HedgeError, ParseError, UsageError
from hedge._files import replacing
from hedge._include import read_program, with_includes
from hedge._job import Job, read_job
from hedge._link import Link, Reply
from hedge._maude import with_loads
from hedge._pipeline import pipeline
from hedge._request import Budget, switch
from hedge._search import Search, Verdict, operand, read_search, read_verdict
from hedge._term import Term
from hedge._trace import Profile, Trace, read_cost, read_step

if TYPE_CHECKING:
    from typing_extensions import Unpack

# How many terms `scan` fetches with one request.
_PAGE_SIZE = 1000

Key = TypeVar("Key", bound=str | int)


class Verbs:
    """The methods that both clients share. A term is given as text or as a `Term`, and comes back as text.

    `name` is the name of a loaded program. Where it may be None, that stands for a program without rules.
    """

    def __init__(self, link: Link, sleep: Callable[[float], Awaitable[None]]) -> None:
        self._link, self._sleep = link, sleep

    async def _ask(self, request: bytes, reply: Reply) -> None:
        await self._link.open()
        self._link.queue(request, reply)
        await self._link.wait(reply)

    async def _call(self, *parts: str, reply: Reply | None = None) -> str:
        """Sends a request, and returns the text after `OK`. Pass `reply` to get the rows too."""
        await self._ask(_request.encode(*parts), reply := reply or Reply())
        return reply.text()

    async def _rows(self, *parts: str) -> list[str]:
        await self._call(*parts, reply=(reply := Reply()))
        return reply.rows

    async def _stream(self, *parts: str) -> AsyncGenerator[list[str], None]:
        """Sends a request, and yields the reply's rows in batches, as they arrive.

        Closing the generator cancels the request, unless another request is pending.
        """
        reply = Reply(is_streamed=True)
        try:
            await self._ask(_request.encode(*parts), reply)
            while reply.rows:
                rows, reply.rows = reply.rows, []
                yield rows
                await self._link.wait(reply)
            reply.text()
        finally:
            self._link.abandon([reply])

    async def ping(self) -> None:
        await self._call("PING")

    async def stats(self) -> dict[str, float]:
        rows = await self._rows("STATS")
        return {name: float(value) for name, _, value in (row.rpartition(" ") for row in rows)}

    # Programs

    async def load(
        self,
        name: str,
        text: str | os.PathLike[str],
        *,
        format: Literal["rho", "rec", "ari", "maude"] | None = None,
        module: str | None = None,
        warnings: bool = False,
    ) -> list[str] | None:
        """Checks and stores a program, replacing any of that name. `text` is its text as a `str`, or its file as a
        `Path`.

        The format defaults to "maude" for a `.maude` file, and otherwise to "rho". `module` selects a Maude module. The
        files that the program includes or loads are sent with it; for a `str`, they are found from the current folder.
        With `warnings`, it returns the warnings of `hedge check`. Without it, a Maude module's warnings are issued as
        Python warnings, because a module loads even if some of its statements are faulty and are left out.
        """
        if isinstance(text, str) and re.fullmatch(r"[\w./-]+\.(rho|rec|ari|maude)", text):
            raise ParseError(f"{text} is a file's name, not a program; pass Path({text!r})")
        format = format or ("maude" if not isinstance(text, str) and Path(text).suffix == ".maude" else "rho")
        if format in ("rho", "maude"):
            text = with_includes(name, text) if format == "rho" else with_loads(name, text)
        program_text = text if isinstance(text, str) else read_program(Path(text))
        options = _request.options(format=format, module=module, warnings=switch(warnings or format == "maude"))
        rows = await self._rows("LOAD", options, _request.name(name), _request.block(program_text))
        if warnings:
            return rows
        for row in rows:
            warn(row, stacklevel=2)
        return None

    async def unload(self, name: str) -> None:
        await self._call("UNLOAD", _request.name(name))

    async def programs(self) -> list[str]:
        return await self._rows("PROGRAMS")

    async def source(self, name: str) -> str:
        return "\n".join(await self._rows("SOURCE", _request.name(name)))

    # Rewriting

    async def normalize(
        self,
        name: str | None,
        term: str | Term,
        *,
        strategy: str | Term | None = None,
        pretty: bool = False,
        **budget: Unpack[Budget],
    ) -> str:
        """The term's normal form under the program. The text `@COLLECTION/KEY` stands for a stored term."""
        return await self._call(_norm(name, strategy, budget, pretty=switch(pretty)), _request.line(term))

    async def trace(
        self, name: str | None, term: str | Term, *, strategy: str | Term | None = None, **budget: Unpack[Budget]
    ) -> Trace:
        """Normalises the term, and gives each step too."""
        result = await self._call(
            _norm(name, strategy, budget, trace="yes"), _request.line(term), reply=(reply := Reply())
        )
        return Trace(result, list(map(read_step, reply.rows)))

    async def profile(
        self, name: str | None, term: str | Term, *, strategy: str | Term | None = None, **budget: Unpack[Budget]
    ) -> Profile:
        """Normalises the term, and gives the cost of each rule too."""
        result = await self._call(
            _norm(name, strategy, budget, profile="yes"), _request.line(term), reply=(reply := Reply())
        )
        return Profile(result, list(map(read_cost, reply.rows)))

    @overload
    def normalize_many(
        self,
        name: str | None,
        terms: Iterable[str | Term] | AsyncIterable[str | Term],
        *,
        strategy: str | Term | None = None,
        pretty: bool = False,
        keep_going: Literal[False] = False,
        **budget: Unpack[Budget],
    ) -> AsyncGenerator[str, None]: ...

    @overload
    def normalize_many(
        self,
        name: str | None,
        terms: Iterable[str | Term] | AsyncIterable[str | Term],
        *,
        strategy: str | Term | None = None,
        pretty: bool = False,
        keep_going: bool,
        **budget: Unpack[Budget],
    ) -> AsyncGenerator[str | HedgeError, None]: ...

    def normalize_many(
        self,
        name: str | None,
        terms: Iterable[str | Term] | AsyncIterable[str | Term],
        *,
        strategy: str | Term | None = None,
        pretty: bool = False,
        keep_going: bool = False,
        **budget: Unpack[Budget],
    ) -> AsyncGenerator[str | HedgeError, None]:
        """Yields the normal forms in order, lazily and with pipelined requests. Other requests may be made meanwhile.

        If a term fails, its error is raised when the iteration reaches it. With `keep_going`, the error is yielded
        instead.
        """
        if isinstance(terms, str):
            raise TypeError("normalize_many takes an iterable of terms, and a str is one term")
        start = _norm(name, strategy, budget, pretty=switch(pretty))
        return pipeline(
            self._link,
            terms,
            lambda term: _request.encode(start, _request.line(term)),
            keep_going=keep_going,
            may_cancel=True,
        )

    async def query(
        self, name: str | None, goal: str, *, limit: int | None = None, pretty: bool = False, **budget: Unpack[Budget]
    ) -> list[str]:
        """The goal's answers, each as a line such as `X = a, Y = b`."""
        options = _request.options(budget, limit=limit, pretty=switch(pretty))
        return await self._rows("QUERY", options, _request.program(name), _request.line(goal))

    async def answers(
        self, name: str | None, goal: str, *, limit: int | None = None, **budget: Unpack[Budget]
    ) -> list[Answer]:
        """The goal's answers, each as a dictionary of terms."""
        return list(map(Answer, await self.query(name, goal, limit=limit, **budget)))

    async def match(
        self,
        name: str | None,
        collection: str,
        pattern: str | Term,
        *,
        after: str | int | None = None,
        limit: int | None = None,
        first: bool = False,
        **budget: Unpack[Budget],
    ) -> AsyncGenerator[tuple[str, Answer], None]:
        """Yields the key and the variables' values for each match of the pattern in the collection, in key order.

        With `first`, only the first match of each term is given.
        """
        options = _request.options(budget, after=after, limit=limit, first=switch(first))
        words = [options, _request.program(name), _request.name(collection), _request.line(pattern)]
        async with aclosing(self._stream("MATCH", *words)) as batches:
            async for rows in batches:
                for key, _, bindings in (row.partition(" ") for row in rows):
                    yield key, Answer(bindings)

    async def search(
        self,
        name: str,
        start: str | Term,
        pattern: str | Term = "",
        *,
        step: str | Term | None = None,
        such_that: str | None = None,
        final: bool = False,
        depth: int | None = None,
        limit: int | None = None,
        paths: bool = False,
        pretty: bool = False,
        **budget: Unpack[Budget],
    ) -> Search:
        """Finds the states reachable from `start` that match `pattern`. Without a pattern, every state matches.

        `step` is the strategy that makes one transition. `such_that` is a condition on the pattern's variables. With
        `final`, only states without a successor count. With `paths`, each solution has its path from `start`.
        """
        if such_that is not None and pattern == "":
            raise UsageError("such_that is about a pattern's variables, so it needs a pattern")
        switches = {"final": switch(final), "path": switch(paths), "pretty": switch(pretty)}
        options = _request.options(budget, step=_request.strategy(step), depth=depth, limit=limit, **switches)
        words = [options, _request.name(name), operand(start)]
        words += [] if pattern == "" else ["=>*", operand(pattern)]
        words += [] if such_that is None else [":-", _request.line(such_that)]
        summary = await self._call("SEARCH", *words, reply=(reply := Reply()))
        return read_search(reply.rows, summary)

    async def model_check(
        self, name: str, start: str | Term, formula: str, *, step: str | Term | None = None, **budget: Unpack[Budget]
    ) -> Verdict:
        """Whether a formula of linear temporal logic holds on every path from `start`."""
        options = _request.options(budget, step=_request.strategy(step))
        words = [options, _request.name(name), operand(start), "|=", _request.line(formula)]
        summary = await self._call("SEARCH", *words, reply=(reply := Reply()))
        return read_verdict(reply.rows, summary)

    # The store

    async def put(self, collection: str, key: str | int, term: str | Term, *, program: str | None = None) -> None:
        """Stores a term, and returns once it is durable. The term is parsed with `program`'s operators and theories."""
        await self._call("PUT", _request.options(program=program), _request.name(collection), _entry(key, term))

    async def put_many(
        self,
        collection: str,
        entries: Mapping[Key, str | Term] | Iterable[tuple[Key, str | Term]] | AsyncIterable[tuple[Key, str | Term]],
        *,
        program: str | None = None,
    ) -> int:
        """Stores pairs of a key and a term with pipelined requests, and returns their number.

        An error has the failed pair's key in its message and as `key`. Some later pairs may have been stored too.
        """
        start = f"PUT {_request.options(program=program)} {_request.name(collection)}"
        count = 0
        # The keys of the requests in flight, in order, so that an error can name its key.
        keys: deque[str | int] = deque()

        def encode(entry: tuple[str | int, str | Term]) -> bytes:
            key, term = _pair(entry)
            keys.append(key)
            return _request.encode(start, _entry(key, term))

        pairs = entries.items() if isinstance(entries, Mapping) else entries
        async for outcome in pipeline(self._link, pairs, encode, keep_going=True):
            key = keys.popleft()
            count += 1
            if isinstance(outcome, HedgeError):
                outcome.key, outcome.args = key, (f"key {key!r}: {outcome}",)
                raise outcome
        return count

    async def append(self, collection: str, term: str | Term, *, program: str | None = None) -> int:
        """Stores the term under the collection's highest integer key plus one, and returns the new key."""
        options = _request.options(program=program, key="yes")
        return int(await self._call("APPEND", options, _request.name(collection), _request.line(term)))

    async def get(self, collection: str, key: str | int, *, program: str | None = None, pretty: bool = False) -> str:
        """The term stored under the key. With `pretty`, it is printed with the operators of `program`."""
        options = _request.options(program=program, pretty=switch(pretty))
        return await self._call("GET", options, _request.name(collection), _request.word(key, "a key"))

    async def delete(self, collection: str, key: str | int) -> None:
        await self._call("DEL", _request.name(collection), _request.word(key, "a key"))

    async def scan(
        self,
        collection: str,
        *,
        after: str | int | None = None,
        limit: int | None = None,
        program: str | None = None,
        pretty: bool = False,
    ) -> AsyncGenerator[tuple[str, str], None]:
        """The keys and terms in key order, fetched a page at a time."""
        while limit is None or limit > 0:
            page_size = _PAGE_SIZE if limit is None else min(limit, _PAGE_SIZE)
            options = _request.options(after=after, limit=page_size, program=program, pretty=switch(pretty))
            rows = await self._rows("SCAN", options, _request.name(collection))
            for row in rows:
                after, _, term = row.partition(" ")
                yield after, term
            if len(rows) < page_size:
                break
            if limit is not None:
                limit -= page_size

    async def collections(self) -> dict[str, int]:
        """Each collection's number of terms."""
        return {name: int(count) for name, count in map(str.split, await self._rows("COLLECTIONS"))}

    async def create(self, collection: str) -> None:
        await self._call("CREATE", _request.name(collection))

    async def drop(self, collection: str) -> None:
        await self._call("DROP", _request.name(collection))

    async def backup(self, file: TextIO | str | os.PathLike[str]) -> None:
        """Writes a backup for `hedge db restore`, to an open text file or to a path.

        An existing file at the path is replaced only once the backup is complete.
        """
        if isinstance(file, (str, os.PathLike)):
            with replacing(Path(file)) as opened:
                return await self.backup(opened)
        async with aclosing(self._stream("BACKUP")) as batches:
            async for rows in batches:
                file.write("\n".join(rows) + "\n")

    async def check(self) -> dict[str, int]:
        """Verifies the whole store, and returns its counts."""
        return _counts(await self._call("CHECK"))

    async def gc(self) -> dict[str, int]:
        """Frees the nodes that are unreachable from any key, and returns the counts before and after."""
        return _counts(await self._call("GC"))

    # Jobs

    async def bulk(
        self,
        name: str,
        source: str,
        target: str,
        *,
        strategy: str | Term | None = None,
        fresh: bool = False,
        **budget: Unpack[Budget],
    ) -> int:
        """Starts to normalise one collection into another in the background, and returns the job's number.

        Terms that an earlier run has normalised are skipped, unless `fresh` is true.
        """
        options = _request.options(budget, strategy=_request.strategy(strategy), fresh=switch(fresh))
        return int(await self._call("BULK", options, *map(_request.name, (name, source, target))))

    async def job(self, job: int) -> Job:
        return read_job(await self._call("JOB", str(int(job))))

    async def jobs(self) -> dict[int, Job]:
        """The status of each job, by its number. A job that has not started has the state `waiting`."""
        rows = await self._rows("JOBS")
        return {int(number): read_job(status) for number, _, status in (row.partition(" ") for row in rows)}

    async def wait(self, job: int, *, timeout: float | None = None) -> Job:
        """The job's status once it has ended, or after `timeout` seconds."""
        start = time.monotonic()
        while (status := await self.job(job)).state == "running":
            waited = time.monotonic() - start
            if timeout is not None and waited >= timeout:
                break
            # Poll less often the longer the job runs: every 5 ms at first, and at least twice per second.
            await self._sleep(min(0.005 + waited / 10, 0.5))
        return status

    async def cancel(self, job: int) -> None:
        """Cancels a job, and returns once it has stopped. The results that it has stored are kept."""
        await self._call("CANCEL", str(int(job)))


def _norm(name: str | None, strategy: str | Term | None, budget: Budget, **switches: str | None) -> str:
    """The part of a `NORM` request that comes before the term."""
    return f"NORM {_request.options(budget, strategy=_request.strategy(strategy), **switches)} {_request.program(name)}"


def _pair(entry: tuple[str | int, str | Term]) -> tuple[str | int, str | Term]:
    if not isinstance(entry, (tuple, list)) or len(entry) != 2:
        raise TypeError(f"an entry is a pair of a key and a term, not {entry!r:.80}")
    return entry


def _entry(key: str | int, term: str | Term) -> str:
    return f"{_request.word(key, 'a key')} {_request.line(term)}"


def _counts(text: str) -> dict[str, int]:
    return {name: int(count) for name, _, count in (pair.partition("=") for pair in text.split())}
