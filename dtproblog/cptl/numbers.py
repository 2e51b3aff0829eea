"""The numbers in a state. A float stands for the simple fraction nearest to it, so that ten tenths
make one, and two ways to the same amount give the same state."""

from __future__ import annotations

import operator
from fractions import Fraction
from functools import lru_cache

from dtproblog.grounding.arithmetic import evaluate
from dtproblog.language.terms import Real, Struct, Term

_OPERATIONS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_MAX_DENOMINATOR = 10**6
_MAX_BITS = 4000

Exact = int | Fraction


@lru_cache(maxsize=1 << 14)
def _fraction(value: float) -> Fraction:
    written = Fraction(repr(value))
    simple = written.limit_denominator(_MAX_DENOMINATOR)
    return simple if float(simple) == value else written


def exact_value(expression: Term) -> Exact:
    """Of an expression that is known to have a finite value."""
    values: list[Exact] = []
    stack: list[Term | tuple[str]] = [expression]
    while stack:
        item = stack.pop()
        if isinstance(item, tuple):
            values[-2:] = [applied(item[0], *values[-2:])]
        elif type(item) is Struct and item.name in _OPERATIONS:
            stack += [(item.name,), *reversed(item.args), *[0] * (len(item.args) == 1)]
        else:
            value = evaluate(item, {})
            values.append(value if isinstance(value, int) else _fraction(value))
    return values[0]


def applied(name: str, left: Exact, right: Exact) -> Exact:
    value: Exact = _OPERATIONS[name](Fraction(left) if name == "/" else left, right)
    return value if value.denominator.bit_length() < _MAX_BITS else Fraction(float(value))


def stored(value: Exact) -> Term:
    """Whole numbers are integers, so that a fuel of 2 and of 2.0 are the same state."""
    if value.denominator == 1:
        return int(value)
    return int(rounded) if (rounded := float(value)).is_integer() else Real(rounded)
