"""What every compiler takes and gives."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

from dtproblog.circuits.encoding import Encoding, Weights
from dtproblog.circuits.kernel import Vector
from dtproblog.grounding.ground_program import Body, Choice, GroundProgram

_UNDERFLOW = 1e-200
CANCELLATION = 1e-13


class Task(NamedTuple):
    """What to compile: each goal literal, together with all of `given`."""

    program: GroundProgram
    encoding: Encoding
    constants: Mapping[int, bool]
    """Variables that a compiler may replace by their value."""
    goals: Sequence[int]
    given: Body = ()
    order: Sequence[Choice] = ()
    """The order for a diagram, where the caller knows better than the program's structure."""

    @property
    def literals(self) -> list[int]:
        return [*self.given, *self.goals]

    def only(self, goals: Sequence[int]) -> Task:
        return self._replace(program=self.program.restrict([*self.given, *goals]), goals=goals)


class Circuit(ABC):
    """The probability of each goal, as a function of the variables' weights."""

    size: int
    """Roughly the operations in one evaluation."""
    noise = 0.0
    """Where terms cancel, the absolute error of a probability; less than that counts as 0."""

    @abstractmethod
    def joint(self, weights: Weights) -> list[float]:
        """The probability of each goal together with the evidence, then that of the evidence."""

    @abstractmethod
    def gradient(
        self, weights: Weights, rewards: Sequence[float], wanted: Collection[int]
    ) -> Mapping[int, float]:
        """How the rewarded sum of `joint` changes as each wanted decision variable turns true."""

    def log_joint(self, weights: Weights) -> list[float]:
        """`joint` in logarithms; a circuit that takes evidence keeps this safe from underflow."""
        return list(map(log, self.joint(weights)))

    def probabilities(self, weights: Weights) -> list[float] | None:
        """Each goal's probability given the evidence; None if that is impossible."""
        *joint, evidence = self.joint(weights)
        if evidence > _UNDERFLOW:
            return [min(1.0, p / evidence) if p > self.noise else 0.0 for p in joint]
        *joint, evidence = self.log_joint(weights)
        return [math.exp(min(0.0, p - evidence)) for p in joint] if evidence > -math.inf else None

    def value(self, weights: Weights, rewards: Sequence[float]) -> float:
        probabilities = self.probabilities(weights)
        if probabilities is None:
            return -math.inf
        return math.fsum(map(float.__mul__, probabilities, rewards))

    def bounds(self, weights: Weights, goals: int) -> tuple[list[float], list[float]] | None:
        """Bounds on `probabilities` for any values of the free decisions; None if infeasible."""
        return [0.0] * goals, [1.0] * goals

    def with_fees(self, weights: Weights, fees: Weights) -> tuple[list[float], list[float]] | None:
        """Like `bounds`, for each probability plus, and minus, the fees of the free decisions.

        One of a variable's two fees is 0 and none is negative. None if the circuit cannot tell.
        """
        return None

    def all_values(
        self, weights: Weights, rewards: Sequence[float], free: Sequence[int]
    ) -> Vector | None:
        """`value` for all settings of some decision variables, if that costs little more than one.

        The array has an axis for each variable, with true at index 0; an axis may have length 1.
        """
        return None


class Offer(NamedTuple):
    """A compiler's estimate of the work in one evaluation, before it does any of it."""

    cost: float
    build: Callable[[], Circuit]


def log(value: float) -> float:
    return math.log(value) if value > 0 else -math.inf
