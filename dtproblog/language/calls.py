"""Which goals a body calls, as far as its text shows."""

from __future__ import annotations

from collections.abc import Container, Iterator

from dtproblog.language.terms import Signature, Struct, Term, Var, compound, parts

# The positions of the arguments that are goals.
_GOALS: dict[Signature, tuple[int, ...]] = {
    **{(name, 2): (0, 1) for name in (",", ";", "->", "forall")},
    **{(name, 1): (0,) for name in ("\\+", "not", "once", "ignore", "possible")},
    **{(name, 3): (1,) for name in ("findall", "all", "all_or_none", "aggregate_all")},
    ("findall", 4): (1,),
}
# Predicates whose first argument is a goal that lacks its last arguments, and how many more
# arguments of their own they have than it lacks.
_CLOSURES = {
    "call": 1,
    "maplist": 1,
    "foldl": 1,
    "scanl": 1,
    "convlist": 1,
    "include": 2,
    "exclude": 2,
}
_UNKNOWN = frozenset({"cut", "aggregate", "=>", "clause", "partition", "subquery", "call_nc"})


def called_goals(body: Term, own: Container[Signature]) -> Iterator[str | Struct | None]:
    """The goals inside the control constructs of a body; None for one known only when it runs.

    The program's `own` predicates hide any library predicate of the same name.
    """
    stack = [body]
    while stack:
        goal = stack.pop()
        if type(goal) is Var:
            yield None
        elif isinstance(goal, str | Struct):
            name, args = parts(goal)
            if (name, len(args)) in own:
                yield goal
                continue
            if (name, len(args)) in _GOALS:
                stack += [args[position] for position in reversed(_GOALS[name, len(args)])]
                continue
            yield goal
            if name in _UNKNOWN:
                yield None
            elif name in _CLOSURES and args:
                stack.append(_completed(args[0], len(args) - _CLOSURES[name]))


def _completed(closure: Term, missing: int) -> Term:
    if not isinstance(closure, str | Struct):
        return closure
    name, args = parts(closure)
    return compound(name, [*args, *(Var() for _ in range(missing))])
