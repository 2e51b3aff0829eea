"""Builtins that look only at their arguments.

A test returns whether it holds. A relation yields rows, each of which is unified with the call.
"""

from __future__ import annotations

import itertools
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from dtproblog.errors import InputError, LimitError
from dtproblog.grounding.arithmetic import UnboundError, as_term, evaluate
from dtproblog.language.reader import read_term
from dtproblog.language.terms import (
    NIL,
    Args,
    Real,
    Signature,
    String,
    Struct,
    Term,
    Var,
    args_of,
    compound,
    is_ground,
    list_items,
    make_list,
    parts,
    standard_order,
    variables,
)
from dtproblog.language.unification import canonical, renamed, substitute, subsumes, unify
from dtproblog.language.writer import brief, show_named
from dtproblog.limits import MAX_TERM_SIZE

Relation = Callable[..., Iterable[Args]]
_R = TypeVar("_R", bound=Relation)
ENDLESS = ("inf", "infinite")


def _is_list(term: Term) -> bool:
    items, tail = list_items(term)
    return tail == NIL or (bool(items) and type(tail) is Var)


def _say(*terms: Term, end: str = "") -> bool:
    # Standard output is for results.
    print(*map(text_of, terms), end=end, file=sys.stderr)
    return True


def _error(*terms: Term) -> bool:
    raise InputError(" ".join(map(text_of, terms)))


TESTS: dict[Signature, Callable[..., bool]] = {
    ("true", 0): lambda: True,
    ("fail", 0): lambda: False,
    ("false", 0): lambda: False,
    ("\\=", 2): lambda a, b: unify((a,), (b,), {}) is None,
    ("==", 2): lambda a, b: a == b,
    ("\\==", 2): lambda a, b: a != b,
    ("=@=", 2): lambda a, b: canonical((a,))[0] == canonical((b,))[0],
    ("\\=@=", 2): lambda a, b: canonical((a,))[0] != canonical((b,))[0],
    ("@<", 2): lambda a, b: standard_order(a) < standard_order(b),
    ("@>", 2): lambda a, b: standard_order(a) > standard_order(b),
    ("@=<", 2): lambda a, b: standard_order(a) <= standard_order(b),
    ("@>=", 2): lambda a, b: standard_order(a) >= standard_order(b),
    ("var", 1): lambda t: type(t) is Var,
    ("nonvar", 1): lambda t: type(t) is not Var,
    ("atom", 1): lambda t: type(t) is str,
    ("string", 1): lambda t: type(t) is String,
    ("integer", 1): lambda t: type(t) is int,
    ("float", 1): lambda t: type(t) is Real,
    ("number", 1): lambda t: type(t) in (int, Real),
    ("atomic", 1): lambda t: type(t) in (str, int, Real),
    ("primitive", 1): lambda t: type(t) in (str, int, Real, String),
    ("simple", 1): lambda t: type(t) in (str, int, Real, Var),
    ("compound", 1): lambda t: type(t) is Struct,
    ("callable", 1): lambda t: type(t) in (str, Struct),
    ("rational", 1): lambda t: False,
    ("dbreference", 1): lambda t: False,
    ("ground", 1): is_ground,
    ("is_list", 1): _is_list,
    ("$proper_list", 1): lambda t: list_items(t)[1] == NIL,
    ("subsumes_term", 2): subsumes,
    ("subsumes_chk", 2): subsumes,
    ("nl", 0): lambda: _say(end="\n"),
    ("trace", 0): lambda: True,
    ("notrace", 0): lambda: True,
    ("nocache", 2): lambda name, arity: True,
    **{("write", n): _say for n in range(1, 10)},
    **{("error", n): _error for n in range(1, 10)},
    **{
        (name, n): lambda *terms: _say(*terms, end="\n")
        for name in ("writenl", "writeln", "debugprint")
        for n in range(1, 10)
    },
}
RELATIONS: dict[Signature, Relation] = {}


def _relation(*names: str) -> Callable[[_R], _R]:
    def register(function: _R) -> _R:
        for name in names:
            RELATIONS[name, function.__code__.co_argcount] = function
        return function

    return register


def _expected(kind: str, term: Term) -> InputError:
    if type(term) is Var:
        return UnboundError(f"expected {kind}, but the variable has no value")
    return InputError(f"expected {kind}, not {brief(term)}")


def integer(term: Term) -> int:
    if type(term) is not int:
        raise _expected("an integer", term)
    return term


def proper_list(term: Term) -> list[Term]:
    items, tail = list_items(term)
    if tail != NIL:
        raise _expected("a list", tail if type(tail) is Var else term)
    return items


def text_of(term: Term) -> str:
    if isinstance(term, str):
        return term
    return term.text if type(term) is String else show_named(term)


def _text(term: Term) -> str:
    if type(term) is Var:
        raise _expected("text", term)
    return text_of(term)


def _fresh(count: int) -> list[Var]:
    if count > MAX_TERM_SIZE // 10:
        raise LimitError(f"a term of {count:,} variables is too large")
    return [Var() for _ in range(count)]


@_relation("between")
def _between(low: Term, high: Term, value: Term) -> Iterator[Args]:
    start = integer(low)
    endless = high in ENDLESS
    if type(value) is not Var:
        is_number = isinstance(value, int | Real)
        if is_number and start <= integer(value) and (endless or integer(value) <= integer(high)):
            yield low, high, value
        return
    for each in itertools.count(start) if endless else range(start, integer(high) + 1):
        yield low, high, each


@_relation("succ")
def _succ(a: Term, b: Term) -> Iterator[Args]:
    yield (integer(b) - 1, b) if type(a) is Var else (a, integer(a) + 1)


@_relation("plus")
def _plus(a: Term, b: Term, c: Term) -> Iterator[Args]:
    if type(a) is Var:
        yield as_term(evaluate(c, {}) - evaluate(b, {})), b, c
    elif type(b) is Var:
        yield a, as_term(evaluate(c, {}) - evaluate(a, {})), c
    else:
        yield a, b, as_term(evaluate(a, {}) + evaluate(b, {}))


@_relation("compare")
def _compare(_: Term, a: Term, b: Term) -> Iterator[Args]:
    left, right = standard_order(a), standard_order(b)
    yield "<" if left < right else ">" if left > right else "=", a, b


@_relation("functor")
def _functor(term: Term, name: Term, arity: Term) -> Iterator[Args]:
    if type(term) is not Var:
        yield (term, term.name, len(term.args)) if type(term) is Struct else (term, term, 0)
    else:
        yield _build(name, _fresh(integer(arity))), name, arity


def _build(name: Term, args: Iterable[Term]) -> Term:
    args = tuple(args)
    if isinstance(name, str):
        return compound(name, args)
    if args or type(name) in (Var, Struct):
        raise _expected("a name", name)
    return name


@_relation("arg")
def _arg(position: Term, term: Term, _: Term) -> Iterator[Args]:
    if not isinstance(term, str | Struct):
        raise _expected("a compound term", term)
    for index, arg in enumerate(parts(term)[1], 1):
        if type(position) is Var or index == integer(position):
            yield index, term, arg


@_relation("=..")
def _univ(term: Term, spelt: Term) -> Iterator[Args]:
    if type(term) is not Var:
        yield term, make_list([term.name, *term.args] if type(term) is Struct else [term])
    elif items := proper_list(spelt):
        yield _build(items[0], items[1:]), spelt


@_relation("copy_term")
def _copy_term(term: Term, _: Term) -> Iterator[Args]:
    yield term, renamed((term,))[0]


@_relation("numbervars")
def _numbered_copy(term: Term, _: Term) -> Iterator[Args]:
    yield from (row[::2] for row in _numbered_from(term, 0, _))


@_relation("numbervars")
def _numbered_from(term: Term, first: Term, _: Term) -> Iterator[Args]:
    names = {v: Struct("$Var", (n,)) for n, v in enumerate(variables((term,)), integer(first))}
    yield term, first, substitute((term,), dict(names))[0]


@_relation("length")
def _length(term: Term, size: Term) -> Iterator[Args]:
    items, tail = list_items(term)
    if tail == NIL:
        yield term, len(items)
    elif type(tail) is not Var:
        raise _expected("a list", term)
    elif integer(size) >= len(items):
        yield make_list([*items, *_fresh(integer(size) - len(items))]), size


@_relation("sort")
def _sort(term: Term, _: Term) -> Iterator[Args]:
    yield term, make_list(sorted(dict.fromkeys(proper_list(term)), key=standard_order))


@_relation("msort")
def _msort(term: Term, _: Term) -> Iterator[Args]:
    yield term, make_list(sorted(proper_list(term), key=standard_order))


@_relation("keysort")
def _keysort(term: Term, _: Term) -> Iterator[Args]:
    def key(pair: Term) -> tuple[object, ...]:
        if not (halves := args_of(pair, "-", 2)):
            raise _expected("a pair Key-Value", pair)
        return standard_order(halves[0])

    yield term, make_list(sorted(proper_list(term), key=key))


@_relation("$member")
def _member(_: Term, term: Term) -> Iterator[Args]:
    for item in proper_list(term):
        yield item, term


@_relation("$item")
def _item(base: Term, index: Term, term: Term, _: Term) -> Iterator[Args]:
    for position, item in enumerate(proper_list(term), integer(base)):
        if type(index) is Var or position == integer(index):
            yield base, position, term, item


@_relation("$reverse")
def _reverse(term: Term, _: Term) -> Iterator[Args]:
    yield term, make_list(reversed(proper_list(term)))


@_relation("$share")
def _share(term: Term, _: Term) -> Iterator[Args]:
    """The first weight as a part of all, unrounded: exactly 1 if the others are 0."""
    weights = [evaluate(item, {}) for item in proper_list(term)]
    if min(weights) < 0:
        raise InputError(f"the weight {min(weights)} is negative")
    yield term, Real(weights[0] / sum(weights))


@_relation("$sum")
def _sum(term: Term, _: Term) -> Iterator[Args]:
    yield term, as_term(sum(evaluate(item, {}) for item in proper_list(term)))


@_relation("$distinct")
def _distinct(term: Term, _: Term) -> Iterator[Args]:
    yield term, make_list(dict.fromkeys(proper_list(term)))


@_relation("$group")
def _group(pairs: Term, _key: Term, _values: Term) -> Iterator[Args]:
    groups: dict[Term, list[Term]] = {}
    for pair in proper_list(pairs):
        key, value = args_of(pair, "-", 2)
        groups.setdefault(key, []).append(value)
    for key, values in groups.items():
        yield pairs, key, make_list(values)


@_relation("atom_number", "str2int")
def _atom_number(atom: Term, value: Term) -> Iterator[Args]:
    if type(atom) is Var:
        yield _text(value), value
        return
    try:
        read = read_term(text_of(atom))
    except InputError:
        return
    if isinstance(read, int | Real):
        yield atom, read


@_relation("atom_length")
def _atom_length(atom: Term, _: Term) -> Iterator[Args]:
    yield atom, len(_text(atom))


@_relation("atom_concat")
def _atom_concat(left: Term, right: Term, whole: Term) -> Iterator[Args]:
    if type(left) is not Var and type(right) is not Var:
        yield left, right, _joined("", [left, right])
    else:
        text = _text(whole)
        yield from ((text[:cut], text[cut:], whole) for cut in range(len(text) + 1))


@_relation("atom_chars", "str2lst")
def _atom_chars(atom: Term, letters: Term) -> Iterator[Args]:
    if type(atom) is Var:
        yield _joined("", proper_list(letters)), letters
    else:
        yield atom, make_list(text_of(atom))


@_relation("join")
def _join(separator: Term, items: Term, _: Term) -> Iterator[Args]:
    yield separator, items, _joined(_text(separator), proper_list(items))


def _joined(separator: str, items: Iterable[Term]) -> str:
    text = separator.join(map(_text, items))
    if len(text) > MAX_TERM_SIZE // 1000:
        raise LimitError(f"an atom grew past the limit of {MAX_TERM_SIZE // 1000:,} letters")
    return text
