"""Choices as independent Boolean variables.

A choice with k outcomes is a balanced binary tree with a variable at each of its k - 1 inner
nodes. Every assignment then picks exactly one outcome, so no constraint is needed.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from math import fsum

from dtproblog.grounding.ground_program import Choice


class Weights:
    """For each variable, the weight of true and of false. A free decision has 1 for both."""

    __slots__ = ("off", "on")

    def __init__(self, on: list[float], off: list[float]) -> None:
        self.on = on
        self.off = off

    def copy(self) -> Weights:
        return Weights(self.on[:], self.off[:])

    def constants(self) -> dict[int, bool]:
        """The variables that can have only one value."""
        pairs = enumerate(zip(self.on, self.off))
        return {variable: bool(on) for variable, (on, off) in pairs if not on or not off}


class Encoding:
    def __init__(self, choices: Iterable[Choice]) -> None:
        self.first: dict[Choice, int] = {}
        self.owner: list[Choice] = []
        for choice in choices:
            self.first[choice] = len(self.owner)
            self.owner += [choice] * (choice.outcomes - 1)

    def variables(self, choice: Choice) -> range:
        return range(self.first[choice], self.first[choice] + choice.outcomes - 1)

    def path(self, choice: Choice, outcome: int) -> Iterator[tuple[int, bool]]:
        """The values of the variables that together pick an outcome."""
        variable, low, high = self.first[choice], 0, choice.outcomes
        while high - low > 1:
            middle = (low + high) // 2
            yield variable, outcome < middle
            if outcome < middle:
                variable, high = variable + 1, middle
            else:
                variable, low = variable + middle - low, middle

    def outcome(self, choice: Choice, values: dict[int, bool]) -> int:
        """The outcome that an assignment picks; where it is silent, the default if possible."""
        variable, low, high = self.first[choice], 0, choice.outcomes
        while high - low > 1:
            middle = (low + high) // 2
            if values.get(variable, choice.default < middle or choice.default < low):
                variable, high = variable + 1, middle
            else:
                variable, low = variable + middle - low, middle
        return low

    def splits(self, choice: Choice) -> Iterator[tuple[int, slice, slice]]:
        """Each variable of a choice, with the outcomes under its true and its false branch."""
        stack = [(self.first[choice], 0, choice.outcomes)]
        while stack:
            variable, low, high = stack.pop()
            if high - low > 1:
                middle = (low + high) // 2
                yield variable, slice(low, middle), slice(middle, high)
                stack += ((variable + middle - low, middle, high), (variable + 1, low, middle))

    def weights(self) -> Weights:
        """The program's own probabilities, with every decision free."""
        weights = Weights([1.0] * len(self.owner), [1.0] * len(self.owner))
        for choice in self.first:
            if not choice.is_decision:
                self.weigh(weights, choice, choice.probabilities)
        return weights

    def weigh(self, weights: Weights, choice: Choice, probabilities: Sequence[float]) -> None:
        if len(probabilities) == 2:
            weights.on[self.first[choice]], weights.off[self.first[choice]] = probabilities
            return
        for variable, left, right in self.splits(choice):
            on, off = fsum(probabilities[left]), fsum(probabilities[right])
            weights.on[variable] = on / (on + off) if on else 0.0
            weights.off[variable] = off / (on + off) if on else 1.0

    def decide(self, weights: Weights, choice: Choice, outcome: int | None) -> None:
        """Fix a decision, or set it free."""
        for variable in self.variables(choice):
            weights.on[variable], weights.off[variable] = float(outcome is None), 1.0
        if outcome is not None:
            for variable, value in self.path(choice, outcome):
                weights.on[variable], weights.off[variable] = float(value), float(not value)
