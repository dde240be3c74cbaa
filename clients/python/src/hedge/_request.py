"""Builds the parts of a request. Each is checked, so that no argument can inject a word or a second request."""

import math
import re
from typing import TypedDict

from hedge._errors import UsageError
from hedge._spelling import QUOTED, STRING
from hedge._term import Term

_WORD = re.compile(r"[^\s\x00-\x1f\x7f-\x9f]+")
# Matches a string, a quoted name, or a run of white space outside both.
_SPACED = re.compile(rf"{STRING}|{QUOTED}|\s+")


class Budget(TypedDict, total=False):
    """Limits for each term or goal. They can only lower the daemon's own limits."""

    steps: int | None
    timeout: float | None
    """In seconds."""
    memory: int | str | None
    """In bytes, or as in `512M`."""


def word(value: str | int, what: str) -> str:
    """Checks that the value is one word, and returns its text. `what` describes the value in error messages."""
    if not isinstance(value, (str, int)):
        raise TypeError(f"{what} cannot be a {type(value).__name__}, as {value!r} is")
    if not _WORD.fullmatch(text := str(value)):
        raise UsageError(f"{what} must be one word without spaces or control characters, not {value!r}")
    return text


def name(value: str) -> str:
    """Checks the name of a program or a collection. `=` is refused, since the daemon would take it for an option."""
    if "=" in word(value, "a name"):
        raise UsageError(f"a name may not have `=` in it, as {value!r} does")
    return value


def program(value: str | None) -> str:
    """Checks a program's name. None gives `-`, which is the daemon's name for the program without rules."""
    return "-" if value is None else name(value)


def line(value: str | Term) -> str:
    """The text of a term or a goal, which must be one line. A trailing line end is dropped."""
    if isinstance(value, Term):
        text = str(value)
        # The daemon reads a leading `@` as a reference to a stored term. Parentheses prevent that.
        return f"({text})" if text.startswith("@") else text
    if not isinstance(value, str):
        raise TypeError(f"a term is a str or a Term, not {type(value).__name__}")
    text = value.rstrip("\r\n")
    if "\n" in text or "\r" in text:
        raise UsageError(f"a term or a goal must be on one line, and {text[:40]!r} is not; `Term` escapes line ends")
    return text


def options(budget: Budget | None = None, **others: str | int | None) -> str:
    """Formats the budget and the other options as `key=value` words, leaving out those that are None."""
    budget = budget or {}
    if unknown := budget.keys() - Budget.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {unknown.pop()!r}")
    timeout = budget.get("timeout")
    # Unlike `timeout < 0`, this test also refuses NaN.
    if timeout is not None and not timeout >= 0:
        raise UsageError(f"timeout is a number of seconds, not {timeout!r}")
    given = {"steps": budget.get("steps"), "memory": budget.get("memory"), **others}
    given["timeout_ms"] = None if timeout is None or math.isinf(timeout) else math.ceil(timeout * 1000)
    return " ".join(f"{key}={word(value, key)}" for key, value in given.items() if value is not None)


def switch(is_set: bool) -> str | None:
    """The value of a yes-or-no option. None makes `options` leave it out, which means no."""
    return "yes" if is_set else None


def strategy(value: str | Term | None) -> str | None:
    """Spells a strategy without white space, since an option's value must be one word.

    White space is escaped inside quotes, and replaced by an empty comment elsewhere: `nf(a, b)` gives `nf(a,/**/b)`.
    """
    return None if value is None else _SPACED.sub(_unspaced, str(value).strip())


def _unspaced(found: re.Match[str]) -> str:
    """The replacement for one match of `_SPACED`."""
    return "/**/" if found[0].isspace() else re.sub(r"\s", lambda space: f"\\x{ord(space[0]):x}\\", found[0])


def block(text: str) -> str:
    """Wraps a text of any number of lines as a here-document, with a closing word that the text does not contain."""
    end = "END"
    while end in text:
        end += end
    return f"<<{end}\n{text}\n{end}"


def encode(*parts: str) -> bytes:
    """Joins the parts with spaces into a whole request, ends the line, and encodes it as UTF-8."""
    try:
        return (" ".join(parts) + "\n").encode()
    except UnicodeEncodeError as cause:
        raise UsageError(f"a request must be Unicode text: {cause}") from None
