"""Numbers, kept exact from the source until they are written."""

from __future__ import annotations

import operator
import re
from collections.abc import Sequence
from fractions import Fraction

from dtproblog.errors import InputError, Place
from dtproblog.language.terms import Real, Struct, Term
from ppddl.model import Arithmetic, Expression
from ppddl.sexpr import Word

OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}

_DECIMAL = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]{1,3})?"
_NUMBER = re.compile(rf"([-+]?{_DECIMAL})(?:/({_DECIMAL}))?")
_MAX_LENGTH = 1000
_LARGEST = 10**300


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def read_number(word: Word) -> Fraction:
    if len(word.text) > _MAX_LENGTH:
        raise InputError(f"a number may have at most {_MAX_LENGTH:,} digits", word.place)
    above, _, below = word.text.partition("/")
    return _apply("/", Fraction(above), Fraction(below or 1), word.place)


def combine(name: str, operands: Sequence[Expression], place: Place) -> Expression:
    """An operation on the operands, worked out if they are all numbers."""
    if name == "/" and operands[1] == 0:
        raise InputError("division by zero", place)
    numbers = [operand for operand in operands if isinstance(operand, Fraction)]
    if len(numbers) < len(operands):
        return Arithmetic(name, tuple(operands))
    value = -numbers[0] if name == "-" and len(numbers) == 1 else numbers[0]
    for number in numbers[1:]:
        value = _apply(name, value, number, place)
    return value


def scaled(factor: Fraction, amount: Expression, place: Place) -> Expression:
    if factor == 1:
        return amount
    return combine("-", [amount], place) if factor == -1 else combine("*", [factor, amount], place)


def _apply(name: str, left: Fraction, right: Fraction, place: Place) -> Fraction:
    if name == "/" and not right:
        raise InputError("division by zero", place)
    return in_range(OPERATORS[name](left, right), place)


def in_range(value: Fraction, place: Place) -> Fraction:
    if abs(value) > _LARGEST or 0 < abs(value) * _LARGEST < 1:
        raise InputError("this number is outside the range of 1e-300 to 1e300", place)
    # A long chain of operations would otherwise grow digits that no float can keep.
    return value if value.denominator.bit_length() < 4000 else Fraction(float(value))


def number_term(value: Fraction) -> Term:
    """An integer, a decimal, or a quotient where a decimal would round a simple fraction."""
    if value.denominator == 1:
        return value.numerator
    if value.denominator < 10**9 and Fraction(repr(float(value))) != value:
        return Struct("/", (value.numerator, value.denominator))
    return Real(value)
