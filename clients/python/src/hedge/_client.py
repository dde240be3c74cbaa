"""The daemon's verbs as methods."""

from __future__ import annotations

import os
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TextIO, TypeVar, overload

from hedge import _request
from hedge._connection import Connection, Reply
from hedge._errors import HedgeError, UsageError
from hedge._include import read_program, with_includes
from hedge._maude import with_loads
from hedge._pipeline import pipeline
from hedge._request import Budget
from hedge._search import Search, Verdict, operand, read_search, read_verdict
from hedge._term import Term

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack

_PAGE = 1000

Key = TypeVar("Key", bound=str | int)


@dataclass(frozen=True)
class Job:
    """The status of a bulk normalisation. `state` is `running`, `done`, `failed` or `cancelled`."""

    state: str
    done: int
    failed: int
    total: int
    error: str | None = None


def connect(address: str = "127.0.0.1:7457", *, token: str | None = None, timeout: float | None = None) -> Client:
    """Connects to `HOST:PORT` or `unix:PATH`.

    The token defaults to `HEDGE_TOKEN` in the environment. `timeout` is how many seconds the daemon may stay silent.
    """
    return Client(address, token=token, timeout=timeout)


class Client:
    """One connection, for one thread at a time. A term is given as text or as a `Term`, and comes back as text."""

    def __init__(self, address: str, *, token: str | None = None, timeout: float | None = None) -> None:
        words = (token or os.environ.get("HEDGE_TOKEN", "")).split()
        if len(words) > 1:
            raise UsageError("a token must be one word")
        self._connection = Connection(address, timeout, _request.encode("AUTH", *words) if words else None)

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _call(self, *parts: str, reply: Reply | None = None) -> str:
        reply = reply or Reply()
        self._connection.send(_request.encode(*parts), reply)
        if isinstance(outcome := self._connection.wait(reply), HedgeError):
            raise outcome
        return outcome

    def _rows(self, *parts: str) -> list[str]:
        self._call(*parts, reply=(reply := Reply()))
        return reply.rows

    def ping(self) -> None:
        self._call("PING")

    def stats(self) -> dict[str, float]:
        return {name: float(value) for name, _, value in (row.rpartition(" ") for row in self._rows("STATS"))}

    # Programs

    def load(
        self,
        name: str,
        text: str | os.PathLike[str],
        *,
        format: Literal["rho", "rec", "ari", "maude"] | None = None,
        module: str | None = None,
    ) -> None:
        """Checks and stores a program, in place of any of that name. A `str` is its text, and a `Path` is its file.

        The format is "rho" unless it is given, or the file ends in `.maude`. `module` chooses one of a Maude program's.
        The files that a program includes or loads are sent with it. Those of a text are found from the current folder.
        """
        format = format or ("maude" if not isinstance(text, str) and Path(text).suffix == ".maude" else "rho")
        if format in ("rho", "maude"):
            text = with_includes(name, text) if format == "rho" else with_loads(name, text)
        whole = text if isinstance(text, str) else read_program(Path(text))
        self._call("LOAD", _request.options(format=format, module=module), _request.name(name), _request.block(whole))

    def unload(self, name: str) -> None:
        self._call("UNLOAD", _request.name(name))

    def programs(self) -> list[str]:
        return self._rows("PROGRAMS")

    def source(self, name: str) -> str:
        return "\n".join(self._rows("SOURCE", _request.name(name)))

    # Rewriting

    def normalize(
        self, name: str, term: str | Term, *, strategy: str | Term | None = None, **budget: Unpack[Budget]
    ) -> str:
        """The term's normal form under the program. The text `@COLLECTION/KEY` stands for a stored term."""
        options = _request.options(budget, strategy=_request.strategy(strategy))
        return self._call("NORM", options, _request.name(name), _request.line(term))

    @overload
    def normalize_many(
        self,
        name: str,
        terms: Iterable[str | Term],
        *,
        strategy: str | Term | None = None,
        keep_going: Literal[False] = False,
        **budget: Unpack[Budget],
    ) -> Iterator[str]: ...

    @overload
    def normalize_many(
        self,
        name: str,
        terms: Iterable[str | Term],
        *,
        strategy: str | Term | None = None,
        keep_going: bool,
        **budget: Unpack[Budget],
    ) -> Iterator[str | HedgeError]: ...

    def normalize_many(
        self,
        name: str,
        terms: Iterable[str | Term],
        *,
        strategy: str | Term | None = None,
        keep_going: bool = False,
        **budget: Unpack[Budget],
    ) -> Iterator[str | HedgeError]:
        """The normal forms in order, pipelined and lazily. The client may be used for other requests meanwhile.

        A term that fails raises its error in its turn. With `keep_going`, the error is yielded in its place.
        """
        if isinstance(terms, str):
            raise TypeError("normalize_many takes an iterable of terms, and a str is one term")
        start = f"NORM {_request.options(budget, strategy=_request.strategy(strategy))} {_request.name(name)}"
        return pipeline(
            self._connection,
            terms,
            lambda term: _request.encode(start, _request.line(term)),
            keep_going=keep_going,
            may_cancel=True,
        )

    def query(self, name: str | None, goal: str, *, limit: int | None = None, **budget: Unpack[Budget]) -> list[str]:
        """The goal's answers, each as a line such as `X = a, Y = b`. `name` is a program's, or None for none."""
        program = "-" if name is None else _request.name(name)
        return self._rows("QUERY", _request.options(budget, limit=limit), program, _request.line(goal))

    def search(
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
        **budget: Unpack[Budget],
    ) -> Search:
        """Visits each state that `start` reaches, and gives the matchers of `pattern`. Without one, each state is a solution."""
        if such_that is not None and pattern == "":
            raise UsageError("such_that is about a pattern's variables, so it needs a pattern")
        switches = {key: "yes" if is_set else None for key, is_set in (("final", final), ("path", paths))}
        options = _request.options(budget, step=_request.strategy(step), depth=depth, limit=limit, **switches)
        words = [options, _request.name(name), operand(start)]
        words += [] if pattern == "" else ["=>*", operand(pattern)]
        words += [] if such_that is None else [":-", _request.line(such_that)]
        summary = self._call("SEARCH", *words, reply=(reply := Reply()))
        return read_search(reply.rows, summary)

    def model_check(
        self, name: str, start: str | Term, formula: str, *, step: str | Term | None = None, **budget: Unpack[Budget]
    ) -> Verdict:
        """Whether a formula of linear temporal logic holds on every path from `start`."""
        options = _request.options(budget, step=_request.strategy(step))
        words = [options, _request.name(name), operand(start), "|=", _request.line(formula)]
        summary = self._call("SEARCH", *words, reply=(reply := Reply()))
        return read_verdict(reply.rows, summary)

    # The store

    def put(self, collection: str, key: str | int, term: str | Term) -> None:
        """Returns once the term is durable."""
        self._call("PUT", _request.name(collection), _entry((key, term)))

    def put_many(self, collection: str, entries: Mapping[Key, str | Term] | Iterable[tuple[Key, str | Term]]) -> int:
        """Stores pairs of a key and a term, pipelined, and returns their number. After an error, some later ones are stored."""
        start = f"PUT {_request.name(collection)}"
        pairs = entries.items() if isinstance(entries, Mapping) else entries
        return sum(1 for _ in pipeline(self._connection, pairs, lambda entry: _request.encode(start, _entry(entry))))

    def append(self, collection: str, term: str | Term) -> None:
        """Stores the term under the number after the highest key."""
        self._call("APPEND", _request.name(collection), _request.line(term))

    def get(self, collection: str, key: str | int) -> str:
        return self._call("GET", _request.name(collection), _request.word(key, "a key"))

    def delete(self, collection: str, key: str | int) -> None:
        self._call("DEL", _request.name(collection), _request.word(key, "a key"))

    def scan(
        self, collection: str, *, after: str | int | None = None, limit: int | None = None
    ) -> Iterator[tuple[str, str]]:
        """The keys and terms in key order, fetched a page at a time."""
        while limit is None or limit > 0:
            wanted = _PAGE if limit is None else min(limit, _PAGE)
            rows = self._rows("SCAN", _request.options(after=after, limit=wanted), _request.name(collection))
            for row in rows:
                after, _, term = row.partition(" ")
                yield after, term
            limit = 0 if len(rows) < wanted else limit and limit - wanted

    def collections(self) -> dict[str, int]:
        """Each collection's number of terms."""
        return {name: int(count) for name, count in map(str.split, self._rows("COLLECTIONS"))}

    def create(self, collection: str) -> None:
        self._call("CREATE", _request.name(collection))

    def drop(self, collection: str) -> None:
        self._call("DROP", _request.name(collection))

    def backup(self, file: TextIO) -> None:
        """Writes what `hedge db restore` reads."""
        self._call("BACKUP", reply=Reply(on_row=lambda row: file.write(row + "\n")))

    def check(self) -> dict[str, int]:
        """Verifies the whole store, and returns its counts."""
        return _counts(self._call("CHECK"))

    def gc(self) -> dict[str, int]:
        """Reclaims the nodes that no key leads to, and returns the counts before and after."""
        return _counts(self._call("GC"))

    # Jobs

    def bulk(
        self,
        name: str,
        source: str,
        target: str,
        *,
        strategy: str | Term | None = None,
        fresh: bool = False,
        **budget: Unpack[Budget],
    ) -> int:
        """Starts to normalise one collection into another in the background, and returns the job's number."""
        options = _request.options(budget, strategy=_request.strategy(strategy), fresh="yes" if fresh else None)
        return int(self._call("BULK", options, *map(_request.name, (name, source, target))))

    def job(self, job: int) -> Job:
        status, has_error, error = self._call("JOB", str(int(job))).partition(" error=")
        state, _, rest = status.removeprefix("state=").partition(" ")
        counts = _counts(rest)
        return Job(state, counts["done"], counts["failed"], counts["total"], error if has_error else None)

    def wait(self, job: int, *, timeout: float | None = None) -> Job:
        """The job's status once it has ended, or after `timeout` seconds."""
        start = time.monotonic()
        while (status := self.job(job)).state == "running":
            waited = time.monotonic() - start
            if timeout is not None and waited >= timeout:
                break
            time.sleep(min(0.005 + waited / 10, 0.5))
        return status

    def cancel(self, job: int) -> None:
        """Returns once the job has stopped. Its results so far stay."""
        self._call("CANCEL", str(int(job)))


def _entry(entry: tuple[str | int, str | Term]) -> str:
    if not isinstance(entry, (tuple, list)) or len(entry) != 2:
        raise TypeError(f"an entry is a pair of a key and a term, not {entry!r:.80}")
    return f"{_request.word(entry[0], 'a key')} {_request.line(entry[1])}"


def _counts(text: str) -> dict[str, int]:
    return {name: int(count) for name, _, count in (pair.partition("=") for pair in text.split())}
