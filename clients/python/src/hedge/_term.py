"""Terms as Python values. Nothing here recurses on a term, so it may be of any depth."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import TypeAlias

from hedge._errors import ParseError, UsageError
from hedge._spelling import TOKEN, quote, read_number, spell_name, spell_number, unquote

Value: TypeAlias = "Term | int | float | Fraction | str | Sequence[Value]"

_NIL, _CONS = "[]", "[|]"


class Term:
    """An immutable term. `str(term)` is its canonical text, quoted so that no name or string can be read as syntax.

    >>> str(Term("user", "it's me", Term("Admin"), [1, 2.5]))
    'user("it\\'s me",\\'Admin\\',[1,2.5])'
    """

    __slots__ = ("_args", "_is_bare", "_name", "_value")
    __match_args__ = ("name", "args")

    def __init__(self, name: str, /, *args: Value) -> None:
        """Applies the symbol `name` to arguments. An argument that is not a `Term` is converted by `Term.of`."""
        if not isinstance(name, str):
            raise TypeError(f"a symbol's name is a str, not {type(name).__name__}; use Term.of for a value")
        self._name: str | None = name
        self._args = tuple(map(Term.of, args))
        self._value: int | float | Fraction | str | None = None
        # True for a variable of an answer or the hole of a context. These are printed without quotes, because `'X'` and
        # `'hole'` would be ordinary symbols.
        self._is_bare = False

    @staticmethod
    def of(value: Value) -> Term:
        """Converts a number, a string, a list or a bool to a term. A `str` becomes a string, and is never parsed."""
        if isinstance(value, Term):
            return value
        if isinstance(value, bool):
            return Term("true" if value else "false")
        if isinstance(value, (list, tuple)):
            return _list([Term.of(item) for item in value], Term(_NIL))
        if isinstance(value, Fraction) and value.denominator == 1:
            value = value.numerator
        if not isinstance(value, (int, float, Fraction, str)):
            raise TypeError(f"a term cannot be made of {type(value).__name__}")
        if isinstance(value, float) and not math.isfinite(value):
            raise UsageError(f"{value} is no number to Hedge")
        leaf = Term("")
        leaf._name, leaf._value = None, value if isinstance(value, (int, Fraction, str)) else float(value)
        return leaf

    @staticmethod
    def parse(text: str) -> Term:
        """Parses a term in prefix form, the form of replies. Operators are not supported, and no name is a variable."""
        return _Reader(text, has_variables=False).read_term()

    @property
    def name(self) -> str | None:
        """The head symbol, or None for a number or a string. A list's symbol is `[]` if it is empty, else `[|]`."""
        return self._name

    @property
    def args(self) -> tuple[Term, ...]:
        return self._args

    @property
    def value(self) -> int | float | Fraction | str | None:
        """The value of a number or a string, and None for any other term."""
        return self._value

    @property
    def is_variable(self) -> bool:
        """Whether it is a variable that an answer leaves free. A function or context variable has arguments."""
        return self._is_bare and self._name != "hole"

    def _spelled(self) -> str:
        return self._name or "" if self._is_bare else spell_name(self._name or "", bool(self._args))

    def elements(self) -> list[Term]:
        """The elements of a list. Raises UsageError for any other term."""
        elements, end = self._cells()
        if end._name != _NIL or end._args:
            raise UsageError(f"{str(self)[:80]} is no list")
        return elements

    def _cells(self) -> tuple[list[Term], Term]:
        """The heads of the leading list cells, and the tail after them, which is `[]` for a proper list."""
        elements, rest = [], self
        while rest._name == _CONS and len(rest._args) == 2:
            element, rest = rest._args
            elements.append(element)
        return elements, rest

    def __str__(self) -> str:
        pieces: list[str] = []
        # A stack of the terms and the punctuation that are still to be printed, with the next on top.
        pending: list[Term | str] = [self]
        while pending:
            term = pending.pop()
            if not isinstance(term, Term):
                pieces.append(term)
            elif term._value is not None:
                pieces.append(quote(term._value, '"') if isinstance(term._value, str) else spell_number(term._value))
            elif not term._args:
                pieces.append(term._spelled())
            else:
                items, end = term._cells()
                if items:
                    pieces.append("[")
                    pending += ["]"] if end._name == _NIL and not end._args else ["]", end, "|"]
                else:
                    pieces.append(term._spelled() + "(")
                    pending.append(")")
                for item in reversed(items or term._args):
                    pending += (item, ",")
                # Drop the comma that would come before the first item.
                pending.pop()
        return "".join(pieces)

    def __repr__(self) -> str:
        return f"Term.parse({str(self)!r})"

    def __eq__(self, other: object) -> bool:
        return str(self) == str(other) if isinstance(other, Term) else NotImplemented

    def __hash__(self) -> int:
        return hash(str(self))

    def __reduce__(self) -> tuple[object, tuple[str]]:
        return parse_open, (str(self),)


def parse_open(text: str) -> Term:
    """Parses a term of an answer, in which unquoted names such as `X` and `hole` are variables and holes."""
    return _Reader(text, has_variables=True).read_term()


def _list(elements: list[Term], tail: Term) -> Term:
    for element in reversed(elements):
        tail = Term(_CONS, element, tail)
    return tail


class _Reader:
    """A parser for terms in prefix form. `start` and `end` are the offsets of the last token."""

    def __init__(self, text: str, *, has_variables: bool) -> None:
        self.text, self.start, self.end, self.has_variables = text, 0, 0, has_variables

    def read_token(self) -> tuple[str, str]:
        """Reads the next token, and returns its kind and its text."""
        found = TOKEN.match(self.text, self.end)
        assert found and found.lastgroup, "any text starts with a token"
        self.start, self.end = found.span(found.lastgroup)
        return found.lastgroup, found[found.lastgroup]

    def syntax_error(self, wanted: str) -> ParseError:
        found = f"`{self.text[self.start : self.end][:40]}`" if self.start < self.end else "the end of the text"
        return ParseError(f"column {self.start + 1}: expected {wanted}, found {found}")

    def take(self, mark: str) -> bool:
        """Consumes `mark` if it comes next, and returns whether it did."""
        is_next = self.text.startswith(mark, self.end)
        self.end += is_next
        return is_next

    def read_head(self) -> tuple[Term | None, bool]:
        """Reads the start of a term. Returns its head (None for a list), and whether arguments or elements follow."""
        kind, text = self.read_token()
        if text == "[":
            return None, True
        if kind == "other":
            raise self.syntax_error("a term")
        try:
            if kind in ("number", "string"):
                return Term.of(read_number(text) if kind == "number" else unquote(text)), False
            name = unquote(text) if kind == "quoted" else _NIL if text.startswith("[") else text
        except (ValueError, ZeroDivisionError):
            raise self.syntax_error("a finite number" if kind == "number" else "only known escapes") from None
        term = Term(name)
        has_arguments = self.take("(") and not self.take(")")
        if self.has_variables and kind == "name" and name.isidentifier():
            # If a symbol of this name would need quotes, the unquoted name is a variable or `hole`.
            term._is_bare = spell_name(name, has_arguments) != name
        return term, has_arguments

    def read_term(self) -> Term:
        """Parses the whole text as one term."""
        # For each open application or list: its head (None for a list), its items so far, and whether a list's tail is
        # next.
        stack: list[tuple[Term | None, list[Term], bool]] = []
        while True:
            term, is_open = self.read_head()
            if is_open or term is None:
                stack.append((term, [], False))
                continue
            # `term` is complete. Add it to its parent, and go on upwards for as long as that completes the parent too.
            while stack:
                head, items, is_tail = stack[-1]
                _, mark = self.read_token()
                items.append(term)
                if not is_tail and (mark == "," or (mark == "|" and head is None)):
                    stack[-1] = (head, items, mark == "|")
                    break
                closing = "]" if head is None else ")"
                if mark != closing:
                    raise self.syntax_error(f"`{closing}`" if is_tail else f"`,` or `{closing}`")
                stack.pop()
                if head is None:
                    tail = items.pop() if is_tail else Term(_NIL)
                    term = _list(items, tail)
                else:
                    head._args = tuple(items)
                    term = head
            else:
                # The stack is empty, so `term` is the root.
                _, trailing = self.read_token()
                if trailing:
                    raise self.syntax_error("nothing more")
                return term
