"""Converts names, strings and numbers to Hedge's canonical text, and back."""

import re
from decimal import Decimal
from fractions import Fraction

# One character of a symbolic name, such as `+` or `=<`.
SIGNS = r"[#$&*+\-./:<=>?@\\^~]"
ESCAPE = r"\\(?:x[0-9a-fA-F]+\\?|[0-7]+\\?|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8}|.)"
# `STRING` matches a string, and `QUOTED` a name in single quotes. In each, the look-ahead and the back-reference form
# an atomic group. Without that group, backtracking could take the closing backslash of `\x41\` for the start of another
# escape. The groups `e` and `f` have different names so that one expression can contain both patterns.
STRING = rf'''"(?:[^"\\\n]|""|(?=(?P<e>{ESCAPE}))(?P=e))*"'''
QUOTED = rf"'(?:[^'\\\n]|''|(?=(?P<f>{ESCAPE}))(?P=f))*'"
# One token, after any white space. An unquoted name is a run of letters, digits, `_` and non-ASCII characters, a run of
# signs, `!`, `;` or `[]`. The group `other` takes any other character, or the end of the text.
TOKEN = re.compile(
    rf"""\s*(?:(?P<number>-?[0-9]+(?:r[0-9]+|(?:\.[0-9]+)?(?:[eE][+-]?[0-9]+)?))
    |(?P<string>{STRING})|(?P<quoted>{QUOTED})
    |(?P<name>[^\s\x00-/:-@\[-^`{{-\x7f]+|{SIGNS}+|[!;]|\[\s*\])
    |(?P<other>.|\Z))""",
    re.VERBOSE | re.DOTALL,
)

# For writing: each character that has a short escape, and what follows the backslash in that escape.
_SPECIAL = {"\n": "n", "\r": "r", "\t": "t", "\\": "\\", "'": "'", '"': '"'}
# For reading: what follows the backslash in a short escape, and the character that the escape stands for.
_PLAIN = dict(zip("abefnrstv\\'\"`", "\a\b\x1b\f\n\r \t\v\\'\"`", strict=True))
_NEEDS_ESCAPE = {mark: re.compile(rf"[{mark}\\\x00-\x1f\x7f-\x9f\u2028\u2029]") for mark in "'\""}


def quote(text: str, mark: str) -> str:
    """Encloses the text in the quotation mark `mark`. Escapes keep the result on one line."""

    def escape(found: re.Match[str]) -> str:
        return "\\" + _SPECIAL.get(found[0], f"x{ord(found[0]):x}\\")

    return mark + _NEEDS_ESCAPE[mark].sub(escape, text) + mark


def unquote(source: str) -> str:
    """Removes a quoted text's quotes, and decodes its escapes. Raises ValueError for an unknown escape."""

    def plain(found: re.Match[str]) -> str:
        body = found[0][1:]
        # A doubled quotation mark stands for a single one.
        if not found[0].startswith("\\"):
            return body
        if body in _PLAIN:
            return _PLAIN[body]
        digits = body.rstrip("\\")
        # 0x110000 is the first invalid code point. Capping there makes `chr` raise ValueError, never OverflowError.
        return chr(min(int(digits[1:], 16) if digits[0] in "xuU" else int(digits, 8), 0x110000))

    return re.sub(f"{ESCAPE}|{source[0] * 2}", plain, source[1:-1])


def spell_name(name: str, has_arguments: bool) -> str:
    """A symbol's name, in quotes if the parser of rules would otherwise take it for a variable or other syntax."""
    if name == "[]":
        is_bare = not has_arguments
    elif name.isidentifier():
        is_variable = name.startswith(("_", "i_", "s_", "f_", "c_"))
        is_bare = not is_variable and (has_arguments or not (name[0].isupper() or name in ("eps", "hole")))
    else:
        is_bare = name in ("!", ";") or (
            re.fullmatch(f"{SIGNS}+", name) is not None and name != "." and "/*" not in name
        )
    return name if is_bare else quote(name, "'")


def spell_number(number: float | Fraction) -> str:
    """Spells a number as Hedge does. A rational is written as in `1r3`, and a float always has a decimal point."""
    if isinstance(number, Fraction):
        return f"{spell_number(number.numerator)}r{spell_number(number.denominator)}"
    if isinstance(number, int):
        # Go through `Decimal`, because `str` refuses an integer of more than a few thousand digits.
        return format(Decimal(number), "f")
    mantissa, _, exponent = repr(number).partition("e")
    return mantissa + ("" if "." in mantissa else ".0") + (exponent and f"e{int(exponent)}")


def read_number(text: str) -> float | Fraction:
    """Parses an integer, a float, or a rational such as `1r3`. Raises ZeroDivisionError for a zero denominator."""
    if "r" in text:
        return Fraction(*(int(Decimal(part)) for part in text.split("r")))
    return int(Decimal(text)) if text.lstrip("-").isdigit() else float(text)
