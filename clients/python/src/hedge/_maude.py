"""Joins a Maude program and the files that it loads into one text, since the daemon reads no files."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from hedge._errors import NotFoundError, ParseError
from hedge._include import read_program

# How deeply files may load one another. The limit ends a cycle of loads.
_DEEPEST = 100
_EXTENSIONS = ("", ".maude", ".fm", ".obj")
_TOKEN = re.compile(r"""(?P<comment>\*\*\*|---)|[()\[\]{},]|(?:"(?:\\.|[^"\\\n])*"|`.|[^\s()\[\]{},])+""")
# The keywords that open a module, a theory or a view, and then those that close one.
_BLOCKS = ("fmod", "mod", "fth", "th", "view", "omod", "oth", "smod", "sth", "obj")
_ENDS = ("endfm", "endm", "endfth", "endth", "endv", "endom", "endoth", "endsm", "endsth", "jbo")


def with_loads(name: str, program: str | os.PathLike[str]) -> str:
    """The text of a Maude program, which is given as a text or as a path, with each file in place of its `load`."""
    if isinstance(program, str):
        return "".join(_expand(name, program, [Path()], set()))
    path = Path(program)
    return "".join(_expand(str(path), _read(path), [path.parent], {path.resolve()}))


def _read(path: Path) -> str:
    """A file's text. Maude accepts any bytes, so a file that is not UTF-8 or UTF-16 is read as Latin-1."""
    try:
        return read_program(path)
    except ParseError:
        return path.read_text("latin-1")


def _line_end(text: str, start: int) -> int:
    end = text.find("\n", start)
    return len(text) if end < 0 else end


def _comment_end(text: str, start: int) -> int:
    """The offset at which a comment ends: the matching `)` if it starts with `(`, and otherwise the line's end."""
    if not text[start : _line_end(text, start)].lstrip(" \t").startswith("("):
        return _line_end(text, start)
    depth = 0
    for parenthesis in re.compile(r"(?<!`)[()]").finditer(text, start):
        depth += 1 if parenthesis[0] == "(" else -1
        if depth == 0:
            return parenthesis.end()
    return len(text)


def _first_words(text: str) -> Iterator[re.Match[str]]:
    """Yields the word that starts each module and each command: `fmod` and `red` for `fmod M is endfm red 1 .`."""
    # `first_word` is the first word of the module or command being scanned, or None before the next one starts.
    position, first_word = 0, None
    while token := _TOKEN.search(text, position):
        position = _comment_end(text, token.end()) if token["comment"] else token.end()
        if token["comment"]:
            continue
        if first_word is None:
            yield token
            first_word = token[0]
        # These commands end at the line's end. A module ends at a keyword, and any other command at a full stop.
        if first_word in ("load", "sload", "in", "cd", "pwd", "ls"):
            position, first_word = _line_end(text, position), None
        elif token[0] in _ENDS or (first_word not in _BLOCKS and token[0].endswith(".")):
            first_word = None


def _file_name(line: str) -> str:
    """The file name in the text after `load`, without quotes, a trailing comment or a final full stop."""
    quoted = re.match(r'"([^"]*)"', line)
    return quoted[1] if quoted else re.split(r" ---| \*\*\*", line)[0].rstrip().removesuffix(" .").rstrip()


def _expand(name: str, text: str, folders: list[Path], seen: set[Path]) -> Iterator[str]:
    """Yields the text in pieces, with each `load` replaced by its file.

    `folders` has the folder of each file that is being read, outermost first. File names are relative to the last.
    """
    text, done = re.sub(r"\r\n?", "\n", text), 0
    for word in _first_words(text):
        if word[0] in ("eof", "quit", "q"):
            text = text[: word.start()]
            break
        if word[0] not in ("load", "sload", "in"):
            continue
        end = _line_end(text, word.end())
        file = _file_name(text[word.end() : end].strip())
        line = text.count("\n", 0, end) + 1
        place = f"{name}:{line}"
        roots = [folders[-1], *map(Path, filter(None, os.environ.get("MAUDE_LIB", "").split(os.pathsep)))]
        paths = (root / os.path.expanduser(file + extension) for root in roots for extension in _EXTENSIONS)
        path = next((path for path in paths if path.is_file()), None)
        # The daemon has these two files built in, so their `load` is left in the text.
        if path is None and file.removesuffix(".maude") in ("prelude", "model-checker"):
            continue
        if path is None:
            raise NotFoundError(f"{place}: there is no file `{file}`")
        if len(folders) > _DEEPEST:
            raise ParseError(f"{place}: files may load one another at most {_DEEPEST} deep")
        yield text[done : word.start()]
        done = end
        # `sload` skips a file that has been read already, but `load` and `in` read it again.
        if word[0] != "sload" or path.resolve() not in seen:
            seen.add(path.resolve())
            yield from _expand(str(path), _read(path), [*folders, path.parent], seen)
    yield text[done:] + "\n"
