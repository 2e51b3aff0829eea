"""Terms to text, as ProbLog prints them. What is written reads back as the same term."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence

from dtproblog.language.operators import ARGUMENT, CLAUSE, DECLARING, INFIX, PREFIX
from dtproblog.language.terms import (
    ATOMIC,
    CONS,
    NIL,
    Args,
    Real,
    Signature,
    String,
    Struct,
    Term,
    Var,
    compound,
    list_items,
    variables,
)

_WORD = re.compile(r"[^\W\d_]\w*\Z")
_SPECIAL = re.compile(r"""[\\'"]|[^ -~]""")
_ESCAPES = {"\\": "\\\\", "\n": "\\n", "\t": "\\t", "\r": "\\r"}
_SYMBOLIC = frozenset("+-*/\\^<>=~:.?@#&;!")
_SPACED = {",": ", ", ";": "; ", ":-": " :- ", "<-": " <- ", "->": " -> ", "=>": " => "}
_VERBS = ("is", "not")
_SHORT = 200

# Text to emit, or a term with the highest priority that it may have without parentheses.
_Piece = str | tuple[Term, int]


def show(term: Term, priority: int = ARGUMENT) -> str:
    """The text of a term; its variables are called X1, X2 and so on."""
    if type(term) is Struct and not term.open:
        if term.size == len(term.args) + 1 and is_plain(term.name):
            return f"{term.name}({','.join(map(_constant, term.args))})"
        return _write(term, priority, repr)
    names = {variable: f"X{n}" for n, variable in enumerate(variables((term,)), 1)}
    return _write(term, priority, names.__getitem__)


def show_named(term: Term, priority: int = CLAUSE) -> str:
    """The text of a term whose variables keep the names that they were given."""
    return _write(term, priority, repr)


def brief(term: Term) -> str:
    """The text of a term, cut to suit a message."""
    if type(term) is Struct and term.size > 50 * _SHORT:
        return f"{show_atom(term.name)}(...)"
    text = show_named(term, ARGUMENT)
    return text if len(text) <= _SHORT else text[:_SHORT] + "..."


def show_signature(signature: Signature) -> str:
    return f"{signature[0] if signature[0] in INFIX else show_atom(signature[0])}/{signature[1]}"


def show_call(name: str, args: Args) -> str:
    """The same as `show(compound(name, args))`, and much quicker if no argument has parts."""
    if args and is_plain(name) and ATOMIC.issuperset(map(type, args)):
        return f"{name}({','.join(map(_constant, args))})"
    return show(compound(name, args))


def is_plain(name: str) -> bool:
    """Whether an atom with this name is written `name(...)`: `xor(a,b)` is no sum of bits."""
    return name.isascii() and name.isidentifier() and name[0].islower() and name not in _VERBS


def show_atom(name: str) -> str:
    plain = _WORD.match(name) and not name[0].isupper() and (name.isascii() or _composed(name))
    return name if plain or name == NIL else _quoted(name, "'")


def _composed(text: str) -> bool:
    import unicodedata

    return unicodedata.is_normalized("NFC", text)


def _quoted(text: str, quote: str) -> str:
    # Files are read in composed form, so any other form has to be spelt out.
    keep = text.isascii() or _composed(text)

    def escape(match: re.Match[str]) -> str:
        letter = match[0]
        if letter in "'\"":
            return "\\" + letter if letter == quote else letter
        if letter in _ESCAPES:
            return _ESCAPES[letter]
        return letter if keep and letter.isprintable() else f"\\x{ord(letter):x}\\"

    return quote + _SPECIAL.sub(escape, text) + quote


def _write(root: Term, priority: int, name_of: Callable[[Var], str]) -> str:
    out: list[str] = []
    stack: list[_Piece] = [(root, priority)]
    while stack:
        piece = stack.pop()
        if not isinstance(piece, str):
            term, priority = piece
            if type(term) is Struct:
                stack.extend(reversed(_pieces(term, priority)))
                continue
            piece = name_of(term) if type(term) is Var else _constant(term)
        if out and out[-1][-1] in _SYMBOLIC and piece[0] in _SYMBOLIC and _fuses(out[-1], piece):
            out.append(" ")
        out.append(piece)
    return "".join(out)


def _fuses(left: str, right: str) -> bool:
    """Whether two symbols would read as another operator without a space between them."""
    return any(name.startswith(left + right[0]) for name in (*INFIX, *PREFIX, "/*", "<="))


def _constant(term: Term) -> str:
    if isinstance(term, str):
        return term if is_plain(term) else show_atom(term)
    if type(term) is String:
        return _quoted(term.text, '"')
    if type(term) is Real and not math.isfinite(term):
        return "nan" if math.isnan(term) else "inf" if term > 0 else "-inf"
    return repr(term)


def _pieces(term: Struct, priority: int) -> list[_Piece]:
    name, args = term.name, term.args
    pieces: list[_Piece]
    if name == CONS and len(args) == 2:
        items, tail = list_items(term)
        rest: list[_Piece] = [] if tail == NIL else [" | ", (tail, ARGUMENT)]
        return ["[", *_separated(items, ", "), *rest, "]"]
    if len(args) == 2 and name in INFIX:
        operator = INFIX[name]
        text = _SPACED.get(name, f" {name} " if name.isalpha() else name)
        left = _operand(args[0], operator.left, bracket_sign=operator.priority <= 200)
        pieces = [*left, text, *_operand(args[1], operator.right)]
    elif len(args) == 1 and name in ("\\+", "not"):
        operator = PREFIX[name]
        pieces = [name, *_operand(args[0], operator.right)]
        if name == "not":
            pieces = ["not(", (args[0], CLAUSE), ")"]
    elif len(args) == 1 and name in ("-", "+") and _may_follow_sign(name, args[0]):
        operator = PREFIX[name]
        pieces = [name, (args[0], 0)]
    elif name == "not" or name == NIL:
        return [f"'{name}'(", *_separated(args, ","), ")"]
    else:
        return [("-" if name == "-" else show_atom(name)) + "(", *_separated(args, ","), ")"]
    return ["(", *pieces, ")"] if operator.priority > priority else pieces


def _may_follow_sign(sign: str, term: Term) -> bool:
    if isinstance(term, int | Real):
        return sign == "+" and repr(term)[0] != "-"
    name = term.name if type(term) is Struct else term
    return isinstance(name, str) and is_plain(name) and name not in INFIX and name not in PREFIX


def _operand(term: Term, priority: int, bracket_sign: bool = False) -> list[_Piece]:
    if isinstance(term, str) and (term in INFIX or term in PREFIX) and term not in DECLARING:
        return [_quoted(term, "'")]
    if bracket_sign and isinstance(term, int | Real) and repr(term)[0] == "-":
        return ["(", (term, priority), ")"]
    return [(term, priority)]


def _separated(terms: Sequence[Term], separator: str) -> list[_Piece]:
    pieces: list[_Piece] = []
    for term in terms:
        pieces += (separator, (term, ARGUMENT))
    return pieces[1:]
