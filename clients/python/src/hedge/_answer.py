"""Parses a goal's answer or a pattern's match, such as `X = a, Y = b`, into a dictionary of terms."""

from __future__ import annotations

import re
from typing import TypeAlias

from hedge._errors import ParseError
from hedge._spelling import QUOTED, STRING
from hedge._term import Term, parse_open

Binding: TypeAlias = Term | tuple[Term, ...]

# Brackets, separators and quoted texts. A Maude variable may end in primes, as in `H'`, which do not open a quote.
_MARKS = re.compile(rf"(?<=\w)'+|{STRING}|{QUOTED}|[(\[{{]|[)\]}}]|,| ==> ")
_EQUATION = re.compile(r"([^\s()]+) = (.*)")


class Answer(dict[str, Binding]):
    """The value of each variable: a `Term`, or a tuple of them for a sequence variable.

    `constraints` has the text of the equations and memberships that the answer leaves unsolved.
    """

    def __init__(self, text: str = "true") -> None:
        super().__init__()
        self.constraints: list[str] = []
        for part in [] if text == "true" else split(text, ","):
            if not self._bind(part.strip()):
                self.constraints.append(part.strip())

    def _bind(self, part: str) -> bool:
        """Records `part` if it is `Variable = value` for a new variable. Returns False if `part` is a constraint."""
        equation = _EQUATION.fullmatch(part)
        if not equation or equation[1] in self:
            return False
        try:
            value = read_binding(equation[2])
        except ParseError:
            return False
        # A sequence of one term is printed without parentheses, so only the prefix `s_` shows that it is a sequence.
        self[equation[1]] = (value,) if equation[1].startswith("s_") and isinstance(value, Term) else value
        return True


def split(text: str, separator: str) -> list[str]:
    """Splits at each `separator` outside brackets and quotes. The separator must be `,` or ` ==> `."""
    parts, start, depth = [], 0, 0
    for mark in _MARKS.finditer(text):
        depth += (mark[0] in ("(", "[", "{")) - (mark[0] in (")", "]", "}"))
        if depth == 0 and mark[0] == separator:
            parts.append(text[start : mark.start()])
            start = mark.end()
    return [*parts, text[start:]]


def read_binding(text: str) -> Binding:
    """Parses a variable's value: a term, or a sequence written as `eps` or `(a,b)`."""
    if text == "eps":
        return ()
    # With any symbol in front, `(a,b)` parses as an application whose arguments are the sequence.
    return parse_open("sequence" + text).args if text.startswith("(") else parse_open(text)
