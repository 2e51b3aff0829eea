"""Arithmetic, with the results that ProbLog gives: `/` is exact division and `//` rounds down."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

from dtproblog.errors import InputError, LimitError, nearest
from dtproblog.language.terms import Real, Signature, Struct, Term, Var
from dtproblog.language.unification import Bindings
from dtproblog.language.writer import brief, show_signature
from dtproblog.limits import MAX_DIGITS

_MAX_BITS = int(MAX_DIGITS / math.log10(2))
_TOO_LARGE = f"a number grew past the limit of {MAX_DIGITS} digits"


class UnboundError(InputError):
    """A goal needs the value of a variable that has none."""


def _add(a: float, b: float) -> float:
    total = a + b
    # What is left of 0.3 - 0.1 - 0.2 is rounding, and would make a test against zero fail.
    return 0.0 if type(total) is float and abs(total) < 4e-16 * abs(a) else total


def _power(base: float, exponent: float) -> float:
    if type(base) is int and type(exponent) is int and exponent >= 0:
        if (abs(base).bit_length() - 1) * exponent > _MAX_BITS:
            raise LimitError(_TOO_LARGE)
        return int(base**exponent)
    return math.pow(base, exponent)


def _shift(value: int, places: int) -> int:
    return value << min(places, _MAX_BITS + 1)


_CONSTANTS = {"pi": math.pi, "e": math.e, "inf": math.inf, "nan": math.nan, "epsilon": 2.0**-52}
_FUNCTIONS: dict[Signature, Callable[..., Any]] = {
    ("+", 2): _add,
    ("-", 2): lambda a, b: _add(a, -b),
    ("*", 2): operator.mul,
    ("<<", 2): _shift,
    (">>", 2): operator.rshift,
    ("/\\", 2): operator.and_,
    ("\\/", 2): operator.or_,
    ("min", 2): min,
    ("max", 2): max,
    ("gcd", 2): math.gcd,
    ("copysign", 2): math.copysign,
    ("log", 2): lambda base, x: math.log(x, base),
    ("-", 1): operator.neg,
    ("+", 1): operator.pos,
    ("\\", 1): operator.invert,
    ("abs", 1): abs,
    ("sign", 1): lambda x: (x > 0) - (x < 0),
    ("float", 1): float,
    ("round", 1): round,
    ("floor", 1): math.floor,
    ("ceiling", 1): math.ceil,
    ("float_fractional_part", 1): lambda x: math.modf(x)[0],
    **{(name, 2): operator.truediv for name in ("/", "rdiv")},
    **{(name, 2): operator.floordiv for name in ("//", "div")},
    **{(name, 2): operator.mod for name in ("mod", "rem")},
    **{(name, 2): operator.xor for name in ("xor", "#", "><")},
    **{(name, 2): _power for name in ("**", "^")},
    **{(name, 2): math.atan2 for name in ("atan", "atan2")},
    ("exp", 2): math.pow,
    **{(name, 1): math.trunc for name in ("integer", "truncate", "float_integer_part")},
    **{
        (name, 1): getattr(math, name)
        for name in (
            *("sqrt", "exp", "log", "log2", "log10", "gamma", "lgamma", "erf", "erfc"),
            *("sin", "cos", "tan", "asin", "acos", "atan"),
            *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
        )
    },
}
COMPARISONS: dict[str, Callable[[float, float], bool]] = {
    "<": operator.lt,
    ">": operator.gt,
    "=<": operator.le,
    ">=": operator.ge,
    "=:=": operator.eq,
    "=\\=": operator.ne,
}


def evaluate(expression: Term, bindings: Bindings) -> float:
    """The value of an expression; an `int` where it is whole by construction."""
    values: list[float] = []
    stack: list[Term | Signature] = [expression]
    while stack:
        item = stack.pop()
        while type(item) is Var and item in bindings:
            item = bindings[item]
        if type(item) is int:
            values.append(item)
        elif type(item) is Real:
            values.append(float(item))
        elif type(item) is Struct:
            stack.append((item.name, len(item.args)))
            stack.extend(reversed(item.args))
        elif isinstance(item, tuple):
            values[-item[1] :] = [_apply(item, values[-item[1] :])]
        elif isinstance(item, str) and item in _CONSTANTS:
            values.append(_CONSTANTS[item])
        elif type(item) is Var:
            hint = "Put the goal that gives it one before this goal."
            raise UnboundError("arithmetic on a variable that has no value", hint=hint)
        else:
            raise InputError(f"{brief(item)} is not a number")
    return values[0]


def _apply(name: Signature, arguments: list[float]) -> float:
    function = _FUNCTIONS.get(name)
    if function is None:
        hint = nearest(show_signature(name), map(show_signature, _FUNCTIONS))
        raise InputError(f"{show_signature(name)} is not an arithmetic function", hint=hint)
    try:
        value: float = function(*arguments)
    except ZeroDivisionError:
        raise InputError("division by zero") from None
    except (ArithmeticError, TypeError, ValueError):
        shown = " and ".join(str(argument)[:30] for argument in arguments)
        raise InputError(f"{show_signature(name)} has no value for {shown}") from None
    if type(value) is int and value.bit_length() > _MAX_BITS:
        raise LimitError(_TOO_LARGE)
    return value


def as_term(value: float) -> int | Real:
    """A result as `is/2` gives it: to 15 decimals as in ProbLog, unless that would lose digits."""
    if isinstance(value, int):
        return value
    return Real(round(value, 15) if abs(value) >= 1e-6 else value)
