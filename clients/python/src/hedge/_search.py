"""The results of `SEARCH`."""

from __future__ import annotations

from dataclasses import dataclass

from hedge import _request
from hedge._term import Term

_INDENT = "  "


@dataclass(frozen=True)
class Solution:
    """A state that a search found. `answer` has the values of the pattern's variables, as in `X = a, Y = b`.

    If paths were asked for, `path` has the states from the initial state to this one.
    """

    answer: str
    path: list[str]


@dataclass(frozen=True)
class Search:
    """The solutions, those nearest to the initial state first, and the number of states that the search reached."""

    solutions: list[Solution]
    states: int


@dataclass(frozen=True)
class Verdict:
    """The result of model checking, which is truthy if the formula holds.

    Otherwise the counterexample is the path that goes through `prefix` and then repeats `cycle` for ever.
    `states` is the number of states that the model checker reached.
    """

    prefix: list[str]
    cycle: list[str]
    states: int

    def __bool__(self) -> bool:
        return not self.cycle


def operand(value: str | Term) -> str:
    """The text of a term or a pattern. It is put in parentheses if it contains a separator that `SEARCH` uses."""
    text = _request.line(value)
    return f"({text})" if any(separator in text for separator in ("=>*", "|=", ":-")) else text


def _sections(rows: list[str]) -> list[tuple[str, list[str]]]:
    """Groups the rows: each unindented row, with the indented states that follow it."""
    sections: list[tuple[str, list[str]]] = []
    for row in rows:
        if row.startswith(_INDENT):
            _, states = sections[-1]
            states.append(row[len(_INDENT) :])
        else:
            sections.append((row, []))
    return sections


def _states(summary: str) -> int:
    """Reads `states=N` from the `key=value` words that follow the reply's `OK`."""
    return int(dict(word.split("=") for word in summary.split())["states"])


def read_search(rows: list[str], summary: str) -> Search:
    """Parses a search's reply, in which each answer is followed by the indented states of its path, if any."""
    return Search([Solution(answer, path) for answer, path in _sections(rows)], _states(summary))


def read_verdict(rows: list[str], summary: str) -> Verdict:
    """Parses a model check's reply. The prefix follows the row `counterexample`, and the cycle the row `cycle`."""
    sections = dict(_sections(rows))
    return Verdict(sections.get("counterexample", []), sections.get("cycle", []), _states(summary))
