"""Matches each subject against all the patterns with MatchPy's ManyToOneMatcher.

Usage: matchpy_peer.py PATTERNS SUBJECTS. Both hold canonical text, one term per line. It prints the seconds that the
matching alone took, and then the answers as `hedge match --patterns PATTERNS --with-position SUBJECTS` does.
The symbol `a` is associative, `c` is commutative, and `p` is both. `q` and `r` are both, and also have `one_identity`.
`n` has only `one_identity`. A pattern may end in `where [default(VARIABLE,SYMBOL),…]`.
"""

import re
import sys
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import matchpy
from multiset import Multiset


@cache
def operation(name: str) -> Any:
    theory = {"associative": name in ("a", "p", "q", "r"), "commutative": name in ("c", "p", "q", "r")}
    return matchpy.Operation.new(name, matchpy.Arity.variadic, one_identity=name in ("q", "r", "n"), **theory)


def read(tokens: list[str], defaults: dict[str, str]) -> Any:
    """Takes one term off the end of the reversed tokens."""
    name = tokens.pop()
    if tokens and tokens[-1] == "(":
        arguments = []
        while tokens.pop() != ")":
            arguments.append(read(tokens, defaults))
        return operation(name)(*arguments)
    if name in defaults:
        return matchpy.Wildcard.optional(name, matchpy.Symbol(defaults[name]))
    if name.startswith("s_"):
        return matchpy.Wildcard.star(name)
    return matchpy.Wildcard.dot(name) if name.startswith("i_") else matchpy.Symbol(name)


def parse(text: str) -> Any:
    term, _, constraints = text.partition(" where ")
    return read(re.findall(r"\w+|[(),]", term)[::-1], dict(re.findall(r"default\((\w+),(\w+)\)", constraints)))


def order(term: Any) -> tuple[str, list[Any]]:
    """A key for Hedge's standard order."""
    return term.name, [order(operand) for operand in operands(term)]


def operands(term: Any) -> list[Any]:
    if isinstance(term, matchpy.Symbol):
        return []
    return sorted(term.operands, key=order) if term.commutative else list(term.operands)


def show(value: Any) -> str:
    if isinstance(value, Multiset):
        return show(tuple(sorted(value, key=order)))
    if isinstance(value, tuple):
        items = [show(item) for item in value]
        return "eps" if not items else items[0] if len(items) == 1 else f"({','.join(items)})"
    if isinstance(value, matchpy.Symbol):
        return str(value.name)
    return f"{value.name}({','.join(map(show, operands(value)))})"


def answers(patterns: list[str], subjects: Path, matches: list[list[Any]]) -> Iterator[str]:
    for line, found in enumerate(matches, 1):
        for number, values in found:
            names = dict.fromkeys(re.findall(r"\b[is]_\w+", patterns[number - 1]))
            bindings = ", ".join(f"{name} = {show(values[name])}" for name in names)
            yield f"{subjects}:{line}: {number}: {bindings or 'true'}"


def main(patterns_file: Path, subjects_file: Path) -> None:
    patterns = patterns_file.read_text().splitlines()
    matcher = matchpy.ManyToOneMatcher()
    for number, text in enumerate(patterns, 1):
        matcher.add(matchpy.Pattern(parse(text)), number)
    subjects = [parse(text) for text in subjects_file.read_text().splitlines()]
    start = time.perf_counter()
    matches = [list(matcher.match(subject)) for subject in subjects]
    print(time.perf_counter() - start)
    for answer in answers(patterns, subjects_file, matches):
        print(answer)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
