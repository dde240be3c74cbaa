"""Joins a program and the files that it includes into one text, since the daemon reads no files.

Each `:- include("lib.rho").` is replaced by the text of `lib.rho`. Each piece of the result starts with a comment such
as `%#line 1 "lib.rho"`, so that the daemon's errors give the original file and line.
"""

import codecs
import os
import re
from collections.abc import Iterator
from pathlib import Path

from hedge._errors import NotFoundError, ParseError
from hedge._spelling import ESCAPE, QUOTED, SIGNS, STRING, quote, unquote

# Just enough of a lexer to find the ends of clauses. A character code such as `0'.` is one token, so that it neither
# opens a quote nor ends a clause.
_TOKEN = re.compile(
    rf"""(?P<layout>[\s\ufeff]+|%[^\n]*|/\*.*?\*/)|(?P<stop>\.(?=[\s%]|/\*|\Z))
    |0'(?:''|{ESCAPE}|[^\n])|{STRING}|{QUOTED}|\w+|(?P<unclosed>/\*)|(?:(?!/\*){SIGNS})+|.""",
    re.VERBOSE | re.DOTALL,
)


def _encoding(data: bytes) -> str:
    """Detects UTF-8 or UTF-16. Without a byte-order mark, a NUL in the first two bytes means UTF-16."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if 0 in data[:2]:
        return "utf-16-le" if data[0] else "utf-16-be"
    return "utf-8-sig"


def read_program(path: Path) -> str:
    """A file's text, in UTF-8 or UTF-16."""
    try:
        data = path.read_bytes()
        return data.decode(_encoding(data))
    except OSError as cause:
        raise NotFoundError(f"cannot read {path}: {cause.strerror}") from None
    except UnicodeDecodeError:
        raise ParseError(f"{path}: this text is not UTF-8, and its encoding is ambiguous. Save it as UTF-8") from None


def with_includes(name: str, program: str | os.PathLike[str]) -> str:
    """The text of a `.rho` program, given as a text or a path, with its includes inlined. Each file is inlined once."""
    if not isinstance(program, str):
        path = Path(program)
        return "".join(_expand(str(path), read_program(path), path.parent, {path.resolve()}))
    if "include" not in program or not any(file is not None for _, _, file in _clauses(program)):
        return program
    return "".join(_expand(name, program, Path(), set()))


def _clauses(text: str) -> Iterator[tuple[int, int | None, str | None]]:
    """Yields each clause's start offset, its end offset (None without a full stop), and any file that it includes."""
    start = 0
    tokens: list[str] = []
    for token in _TOKEN.finditer(text):
        if token["stop"]:
            is_include = len(tokens) == 5 and tokens[:3] == [":-", "include", "("] and tokens[4] == ")"
            yield start, token.end(), _file_name(tokens[3]) if is_include else None
            tokens = []
        elif not token["layout"]:
            start = start if tokens else token.start()
            tokens.append(token[0])
            if token["unclosed"]:
                break
    if tokens:
        yield start, None, None


def _file_name(token: str) -> str | None:
    """Unquotes a file name. Returns None if it is malformed, which leaves the error for the daemon to report."""
    try:
        return unquote(token) if len(token) > 1 and token[0] in "'\"" else token
    except ValueError:
        return None


def _expand(name: str, text: str, folder: Path, seen: set[Path]) -> Iterator[str]:
    """Yields the text in pieces, with each include replaced by its file's text, or by nothing if it is in `seen`."""
    # `done` is the offset up to which the text has been yielded or replaced.
    text, done = re.sub(r"\r\n?", "\n", text), 0

    def line(offset: int) -> int:
        return text.count("\n", 0, offset) + 1

    def piece(end: int) -> str:
        """The text from `done` to `end`, after a `%#line` mark that lets the daemon give an error's file and line."""
        # Pad the first line, so that columns are the same as in the original file.
        indent = " " * (done - text.rfind("\n", 0, done) - 1)
        return "%#line {} {}\n{}{}\n".format(line(done), quote(name, '"'), indent, text[done:end])

    for start, end, file in _clauses(text):
        if end is None:
            is_comment = any(token["unclosed"] for token in _TOKEN.finditer(text, start))
            message = "a `/*` comment is not closed" if is_comment else "this clause does not end with a `.`"
            raise ParseError(f"{name}:{line(start)}: {message}")
        if file is None:
            continue
        yield piece(start)
        done, path = end, folder / file
        # The extension `.rho` may be left out, even from a name that has a dot, such as `v1.2`.
        if not path.is_file() and (not path.suffix or (folder / f"{file}.rho").is_file()):
            path = folder / f"{file}.rho"
        if path.suffix.lower() in (".rec", ".ari", ".maude"):
            raise ParseError(f"{name}:{line(start)}: {path} is no .rho file, and only those can be included")
        if path.resolve() not in seen:
            seen.add(path.resolve())
            try:
                included = read_program(path)
            except NotFoundError as error:
                raise NotFoundError(f"{name}:{line(start)}: {error}") from None
            yield from _expand(str(path), included, path.parent, seen)
    yield piece(len(text))
