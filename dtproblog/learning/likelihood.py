"""The likelihood of all the data as one diagram, in which tied choices share their variables."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

from dtproblog.circuits.circuit import log
from dtproblog.circuits.diagram import Diagram, DiagramCircuit, side_by_side
from dtproblog.circuits.encoding import Encoding, Weights
from dtproblog.grounding.ground_program import Choice
from dtproblog.learning.dice import Shares
from dtproblog.learning.factors import Compiled, Factor


class Expectation(NamedTuple):
    log_likelihood: float
    true: list[float]
    """For each variable, how often the data are expected to have needed it true."""
    false: list[float]


class Likelihood:
    def __init__(self, counts: Mapping[Factor, int]) -> None:
        parts = {f: n for f, n in counts.items() if isinstance(f, Compiled)}
        rolls = {f: n for f, n in counts.items() if not isinstance(f, Compiled)}
        routes = [(die.routes[outcome], n) for (die, outcome), n in rolls.items()]
        stages = [stage for route, _ in routes for stage, _ in route]
        stages += [part.variables[v][0] for part in parts for v in part.diagram.variable[2:]]
        self.encoding = Encoding(dict.fromkeys(stages))
        """Only the stages on which the data depend."""
        self._counted = {value: [0] * len(self.encoding.owner) for value in (True, False)}
        for route, count in routes:
            for stage, outcome in route:
                for variable, value in self.encoding.path(stage, outcome):
                    self._counted[value][variable] += count
        self._circuit = DiagramCircuit(side_by_side(map(self._tied, parts)))
        self._repeats = list(map(float, parts.values()))

    def _tied(self, part: Compiled) -> Diagram:
        tested = map(part.variables.__getitem__, part.diagram.variable[2:])
        variables = [self.encoding.first[stage] + offset for stage, offset in tested]
        return part.diagram._replace(variable=[0, 0, *variables])

    def weights(self, shares: Shares) -> Weights:
        weights = self.encoding.weights()
        for stage, probabilities in shares.items():
            self.encoding.weigh(weights, stage, probabilities)
        return weights

    def shares(self, weights: Weights, stage: Choice) -> list[float]:
        paths = (self.encoding.path(stage, outcome) for outcome in range(stage.outcomes))
        return [math.prod((weights.on if on else weights.off)[v] for v, on in p) for p in paths]

    def expect(self, weights: Weights) -> Expectation:
        logs, true, false = self._circuit.posterior(weights, self._repeats)
        terms = list(map(float.__mul__, logs, self._repeats))
        for expected, counted, chances in (
            (true, self._counted[True], weights.on),
            (false, self._counted[False], weights.off),
        ):
            for variable, count in enumerate(counted):
                if count:
                    expected[variable] += count
                    terms.append(count * log(chances[variable]))
        return Expectation(math.fsum(terms), true, false)


def log_probability(counts: Mapping[Factor, int]) -> float:
    """The likelihood where nothing is learned."""
    likelihood = Likelihood(counts)
    return likelihood.expect(likelihood.weights({})).log_likelihood
