"""Substitutions. A binding may mention other bound variables; `resolve` follows them."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

from dtproblog.language.terms import ATOMIC, Args, Struct, Term, Var, variables

# Keys are variables. Any term may be looked up, so `get(term, term)` needs no type test.
Bindings: TypeAlias = dict[Any, Term]

all_atomic = ATOMIC.issuperset
_numbered: list[Var] = []


def numbered(count: int) -> tuple[Var, ...]:
    """The first variables of the shared series that `canonical` uses."""
    while len(_numbered) < count:
        _numbered.append(Var(f"X{len(_numbered) + 1}"))
    return tuple(_numbered[:count])


def resolve(term: Term, bindings: Bindings) -> Term:
    """The term with every bound variable replaced, through any chain of bindings."""
    while type(term) is Var and term in bindings:
        term = bindings[term]
    if type(term) is Struct and term.open:
        return _rebuild(term, bindings.get, follow=True)
    return term


def resolve_all(terms: Args, bindings: Bindings) -> Args:
    found = tuple(map(bindings.get, terms, terms))
    if all_atomic(map(type, found)):
        return found
    return tuple([resolve(term, bindings) for term in found])


def substitute(terms: Args, mapping: Bindings) -> Args:
    """Replace variables all at once, without looking into their replacements."""
    return tuple(
        [
            _rebuild(term, mapping.get, follow=False)
            if type(term) is Struct and term.open
            else mapping.get(term, term)
            for term in terms
        ]
    )


def _rebuild(root: Struct, lookup: Callable[..., Any], follow: bool) -> Struct:
    if root.size == len(root.args) + 1:
        args = tuple(map(lookup, root.args, root.args))
        if not follow or all_atomic(map(type, args)):
            return Struct(root.name, args)
    stack: list[tuple[Struct, list[Term]]] = []
    term, done = root, list[Term]()
    while True:
        for arg in term.args[len(done) :]:
            replaced = False
            while type(arg) is Var and (value := lookup(arg)) is not None:
                arg, replaced = value, True
                if not follow:
                    break
            if type(arg) is Struct and arg.open and (follow or not replaced):
                stack.append((term, done))
                term, done = arg, []
                break
            done.append(arg)
        else:
            built = Struct(term.name, tuple(done))
            if not stack:
                return built
            term, done = stack.pop()
            done.append(built)


def canonical(terms: Args) -> tuple[Args, tuple[Var, ...]]:
    """The terms in the form that all their variants share, and the variables they had."""
    if all_atomic(map(type, terms)) or not (found := variables(terms)):
        return terms, ()
    return substitute(terms, dict(zip(found, numbered(len(found))))), found


def renamed(terms: Args) -> Args:
    """A copy with fresh variables."""
    found = variables(terms)
    return substitute(terms, {old: Var(old.name) for old in found}) if found else terms


def unify(left: Iterable[Term], right: Iterable[Term], bindings: Bindings) -> Bindings | None:
    """The bindings extended to make the sequences equal, or None. The occurs check is on."""
    bindings = bindings.copy()
    pairs = list(zip(left, right))
    while pairs:
        a, b = pairs.pop()
        while type(a) is Var and a in bindings:
            a = bindings[a]
        while type(b) is Var and b in bindings:
            b = bindings[b]
        if a is b:
            continue
        if type(a) is not Var and type(b) is Var:
            a, b = b, a
        if type(a) is Var:
            if type(b) is Struct and b.open and _occurs(a, b, bindings):
                return None
            bindings[a] = b
        elif type(a) is Struct and type(b) is Struct and (a.open or b.open):
            if a.name != b.name or len(a.args) != len(b.args):
                return None
            pairs.extend(zip(a.args, b.args))
        elif a != b:
            return None
    return bindings


def _occurs(variable: Var, term: Term, bindings: Bindings) -> bool:
    stack, followed = [term], set()
    while stack:
        term = stack.pop()
        if term is variable:
            return True
        if type(term) is Var and term in bindings and term not in followed:
            followed.add(term)
            stack.append(bindings[term])
        elif type(term) is Struct and term.open:
            stack.extend(term.args)
    return False


def subsumes(general: Term, specific: Term) -> bool:
    bindings = unify((general,), (specific,), {})
    if bindings is None:
        return False
    return canonical((resolve(specific, bindings),))[0] == canonical((specific,))[0]


def unifiable(left: Term, right: Term) -> bool:
    """Whether two terms, with their variables kept apart, have a common instance."""
    return unify(renamed((left,)), (right,), {}) is not None
