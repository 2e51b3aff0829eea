"""Text to tokens."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import TypeAlias

from dtproblog.errors import InputError, Place, Source
from dtproblog.language.operators import INFIX, PREFIX
from dtproblog.language.terms import Real, String, Term
from dtproblog.limits import MAX_DIGITS

# Kind, value, start and end. The kinds are those below, or the punctuation mark itself.
Token: TypeAlias = tuple[str, Term, int, int]
NAME, QUOTED, VARIABLE, CONSTANT, END, EOF = "name", "quoted", "variable", "constant", "end", "eof"

# As in ProbLog, symbols split at the longest operator, so that `?::\+a` needs no spaces.
_SYMBOLS = sorted({name for name in (*INFIX, *PREFIX) if not name.isalpha()} - {","} | {"?", "!"})
LAYOUT = r"(?:[\s\u200b\u2060]++|%[^\n]*+|/\*.*?\*/)*+"
# A quote may span lines only where an argument then ends; any other was left open by mistake.
_TOKEN = re.compile(
    LAYOUT
    + r"""(?:
      (?P<word>[^\W\d]\w*)
    | (?P<mark>[()\[\]{},|])
    | (?P<radix>0x[0-9a-fA-F]+|0o[0-7]+|0b[01]+)
    | (?P<real>(?:[0-9]+\.[0-9]+|(?<![\w)\]])\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+
        |[0-9]+\.(?=\s*::))
    | (?P<integer>[0-9]+)
    | (?P<quoted>'(?:[^'\\\n]++|''|\\x[0-9a-fA-F]{1,6}\\|\\.)*+'
        | '(?:[^'\\]++|''|\\x[0-9a-fA-F]{1,6}\\|\\.)*+'(?=[,)\]]))
    | (?P<string>"(?:[^"\\\n]++|""|\\x[0-9a-fA-F]{1,6}\\|\\.)*+"
        | "(?:[^"\\]++|""|\\x[0-9a-fA-F]{1,6}\\|\\.)*+"(?=[,)\]]))
    | (?P<end>\.)
    | (?P<bad>/\*|<=|!=)
    | (?P<symbol>"""
    + "|".join(map(re.escape, sorted(_SYMBOLS, key=len, reverse=True)))
    + r""")
    | (?P<eof>\Z)
    | (?P<other>.))""",
    re.VERBOSE | re.DOTALL,
)
_ESCAPE = re.compile(r"""\\(x[0-9a-fA-F]{1,6}\\|u[0-9a-fA-F]{4}|.)|''|\"\"""", re.DOTALL)
_ESCAPED = {"n": "\n", "t": "\t", "r": "\r", "\\": "\\", "'": "'", '"': '"', "`": "`", "\n": ""}
_MISTAKES = {
    "/*": ("this comment is never closed", "End it with */."),
    "<=": ("<= is not an operator", "Write =< for 'at most', or :- for a rule."),
    "!=": ("!= is not an operator", "Write \\= for terms, or =\\= for numbers."),
    "&": ("& is not an operator", "Join goals with a comma."),
    **dict.fromkeys("'\"", ("this quote is not closed on its line", "Add the closing quote.")),
    **dict.fromkeys(
        "\u2018\u2019\u201c\u201d\u201e\u201a\u00b4`\u00ab\u00bb",
        ("a curly or slanted quote, as word processors write them", "Use straight quotes: ' \"."),
    ),
    **dict.fromkeys(
        "\u2212\u2013\u2014\u2010\u2011",
        ("a typographic dash, as word processors write them", "Use the plain minus sign: -."),
    ),
}


def tokens(source: Source, start: int = 0) -> Iterator[Token]:
    """The tokens from an offset on; the last one is `EOF`."""
    for match in _TOKEN.finditer(source.text, start):
        kind = match.lastgroup or ""
        text = match[kind]
        start, end = match.span(kind)
        if kind == "word":
            yield VARIABLE if text[0] == "_" or text[0].isupper() else NAME, text, start, end
        elif kind == "mark":
            yield text, text, start, end
        elif kind == "symbol":
            yield NAME, text, start, end
        elif kind in (END, EOF):
            yield kind, text, start, end
        elif kind == "quoted":
            yield QUOTED, _unquote(text), start, end
        elif kind == "string":
            yield CONSTANT, String(_unquote(text)), start, end
        elif kind in ("integer", "radix", "real"):
            yield CONSTANT, _number(kind, text, Place(source, start)), start, end
        else:
            message, hint = _MISTAKES.get(text, (f"unexpected character {text!r}", ""))
            raise InputError(message, Place(source, start), hint)


def _number(kind: str, text: str, place: Place) -> int | Real:
    if len(text) > (MAX_DIGITS // 2 if kind == "radix" else MAX_DIGITS):
        raise InputError(f"a number may have at most {MAX_DIGITS} digits", place)
    if kind != "real":
        return int(text, 0 if kind == "radix" else 10)
    value = Real(text)
    if math.isinf(value):
        raise InputError(f"{text} is too large for a floating-point number", place)
    if not value and re.search("[1-9]", text.lower().partition("e")[0]):
        raise InputError(f"{text} is too small for a floating-point number", place)
    return value


def _unquote(text: str) -> str:
    quote = text[0]

    def unescape(match: re.Match[str]) -> str:
        code = match[1]
        if code is None:
            return quote if match[0][0] == quote else match[0]
        if len(code) > 1:
            point = int(code[1:].rstrip("\\"), 16)
            return chr(point) if point < 0xD800 or 0xE000 <= point < 0x110000 else match[0]
        return _ESCAPED.get(code, match[0])

    return _ESCAPE.sub(unescape, text[1:-1])


def narrow(clause: Place, name: str, in_body: bool = True) -> Place:
    """Where a name first stands in the clause that starts at a place, else the clause itself."""
    found = None
    try:
        for kind, value, start, _ in tokens(*clause):
            if kind in (END, EOF):
                break
            if kind == NAME and value in (":-", "<-") and in_body:
                found, in_body = None, False
            elif found is None and kind in (NAME, QUOTED) and value == name:
                found = start
    except InputError:
        pass  # A row of a table is a clause too, but not in this syntax.
    return clause if found is None else Place(clause.source, found)
