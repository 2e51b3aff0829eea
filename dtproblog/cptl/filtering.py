"""Filtering: the hidden state given the observations so far, by particles.

What is observed in a state was caused by the state before. The optimal proposal (section 4.2.6 of
Thon's thesis) therefore draws each hidden state in the light of the observation that it causes.
Here every particle is expanded into its successors, these are weighed by the exact probability of
that observation, and only then are the particles drawn. Equal particles are merged.
"""

from __future__ import annotations

import itertools
import math
import random
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from dtproblog.cptl.dynamics import Joint
from dtproblog.cptl.effects import Lottery
from dtproblog.cptl.sequences import Episode, Mask, Moment, Replay
from dtproblog.cptl.steps import Step
from dtproblog.errors import InfeasibleError, LimitError, listing
from dtproblog.grounding.declarations import Target
from dtproblog.inference.worlds import Worlds
from dtproblog.language.writer import brief
from dtproblog.learning.dice import Die, FixedDice
from dtproblog.learning.factors import Factoriser
from dtproblog.learning.likelihood import log_probability

_ALWAYS_LISTED = 64
_DRAWS_PER_PARTICLE = 4


class Posterior(NamedTuple):
    states: dict[int, float]
    log_likelihood: float
    """Of the observations after the first state."""
    effective_size: float
    is_exact: bool


class _Particle(NamedTuple):
    state: int
    weight: float


class Filter:
    def __init__(self, replay: Replay, particles: int, rng: random.Random) -> None:
        self.replay, self.dynamics, self.size, self.rng = replay, replay.dynamics, particles, rng
        self.visible = Mask(self.dynamics.atoms, self.dynamics.theory.observable.__contains__)
        self._factoriser = Factoriser(self.dynamics.limits, self.dynamics.deadline)
        self._fixed = FixedDice()
        self._is_exact = True

    def run(self, episode: Episode) -> Iterator[Posterior]:
        """The posterior in each state of the sequence."""
        self._is_exact, total = True, 0.0
        families = [self._first(episode[0])]
        yield Posterior(families[0], total, self.size, self._is_exact)
        for before, moment in itertools.pairwise(episode):
            joint = self.replay.joint(before)
            seen = self.dynamics.atoms.mask(moment.atoms) & self.visible()
            belief = _merged(families)
            steps = {
                state: self._step(state, joint, seen)
                for state in belief
                if self.replay.inapplicable(state, before) is None
            }
            logs = {state: self._log_chance(step, seen) for state, step in steps.items()}
            best = max(logs.values(), default=-math.inf)
            if best == -math.inf:
                raise self._lost(moment if steps else before, bool(steps))
            fit = {state: math.exp(logs.get(state, -math.inf) - best) for state in belief}
            evidence = math.fsum(belief[state] * fit[state] for state in belief)
            total += best + math.log(evidence)
            # A particle's importance weight is the chance of the observation over its successors.
            squares = math.fsum(
                math.fsum(p * fit[state] for state, p in family.items()) ** 2 / sum(family.values())
                for family in families
            )
            weighed = {s: w for s, p in belief.items() if (w := p * fit[s] / evidence)}
            families = [
                {after: weight * p for after, p in self._successors(steps[s], seen, weight).items()}
                for s, weight in self._resampled(weighed)
            ]
            families = [family for family in families if sum(family.values())]
            effective = self.size * min(1.0, evidence**2 / squares if squares else 0.0)
            yield Posterior(_merged(families), total, effective, self._is_exact)

    def _first(self, moment: Moment) -> dict[int, float]:
        """The state as written if it has hidden atoms, else what `initial/1` makes of it."""
        dynamics = self.dynamics
        written = dynamics.atoms.mask(moment.atoms)
        if written & ~self.visible():
            return {written: 1.0}
        starts: dict[int, float] = defaultdict(float)
        if math.prod(c.outcomes for c in dynamics.start.bounds) <= max(self.size, _ALWAYS_LISTED):
            starts.update(dynamics.first_states())
        else:
            self._is_exact = False
            for _ in range(self.size * _DRAWS_PER_PARTICLE):
                starts[dynamics.first_state(self.rng.getrandbits(64))] += 1
        decided = dynamics.atoms.mask(atom for atom, _ in dynamics.start.atoms) & self.visible()
        fitting = {s | written: p for s, p in starts.items() if not (s ^ written) & decided}
        if not fitting:
            raise self._lost(moment, True)
        return {state: p / math.fsum(fitting.values()) for state, p in fitting.items()}

    def _die(self, lottery: Lottery) -> Die:
        return self._fixed[lottery.probabilities]

    def _step(self, state: int, joint: Joint, seen: int) -> Step:
        return Step(
            self.dynamics, state, joint, self._die, lambda add: not add & self.visible() & ~seen
        )

    def _log_chance(self, step: Step, after: int, visible: int | None = None) -> float:
        observed = step.evidence(after, self.visible() if visible is None else visible).values()
        factors = self._factoriser.factors(step.program, observed, step.dice.__getitem__)
        return -math.inf if factors is None else log_probability(Counter([*step.rolls, *factors]))

    def _resampled(self, weights: dict[int, float]) -> list[_Particle]:
        """Systematic resampling, unless there is a particle for every state."""
        if len(weights) <= self.size:
            return list(itertools.starmap(_Particle, weights.items()))
        self._is_exact = False
        particles, reached, taken = [], self.rng.random(), 0
        for state, weight in weights.items():
            reached += weight * self.size
            if copies := min(self.size, int(reached)) - taken:
                particles.append(_Particle(state, copies / self.size))
                taken += copies
        return particles

    def _successors(self, step: Step, seen: int, weight: float) -> dict[int, float]:
        """The next state given its observable atoms: listed if that is cheap, else sampled."""
        visible = self.visible()
        hidden = {index: x for index, x in step.literals.items() if not visible >> index & 1}
        observed = list(step.evidence(seen, visible).values())
        part = step.program.restrict(hidden.values())
        is_coupled = not set(part.choices).isdisjoint(step.program.restrict(observed).choices)
        draws = max(1, round(weight * self.size)) * _DRAWS_PER_PARTICLE

        def state(true: set[int]) -> int:
            decided = sum(1 << i for i, x in hidden.items() if (abs(x) in true) == (x > 0))
            return step.certain & ~visible | seen | decided

        found: dict[int, float] = defaultdict(float)
        ways = [[(o, p) for o, p in enumerate(c.probabilities) if p] for c in part.choices]
        if math.prod(map(len, ways)) > max(draws, _ALWAYS_LISTED):
            self._is_exact = False
            place, limits = self.dynamics.theory.place, self.dynamics.limits
            evidence = [Target("observed", x, place) for x in observed] if is_coupled else []
            program = step.program if is_coupled else part
            worlds = Worlds(program, evidence, limits, self.dynamics.deadline)
            for true in itertools.islice(worlds.samples(self.rng), draws):
                found[state(true)] += 1 / draws
            return found
        for picked in itertools.product(*ways):
            outcomes = {choice: outcome for choice, (outcome, _) in zip(part.choices, picked)}
            found[state(part.model(outcomes.__getitem__))] += math.prod(p for _, p in picked)
        if not is_coupled:
            return found
        given = self._log_chance(step, seen)
        chances = {after: math.exp(self._log_chance(step, after, -1) - given) for after in found}
        return {after: chance for after, chance in chances.items() if chance}

    def _lost(self, moment: Moment, by_observation: bool) -> InfeasibleError | LimitError:
        what = f"the action {listing(list(map(brief, moment.actions)))}"
        if by_observation:
            atoms = self.dynamics.atoms
            seen = atoms.texts(atoms.mask(moment.atoms) & self.visible())
            what = f"the observation {listing(seen)}" if seen else "observing nothing"
        if self._is_exact:
            return InfeasibleError(f"no hidden state explains {what} here", moment.place)
        hint = "It is impossible, or needs more particles: raise --particles."
        return LimitError(f"no particle explains {what} here", moment.place, hint)


def _merged(families: list[dict[int, float]]) -> dict[int, float]:
    merged: dict[int, float] = defaultdict(float)
    for family in families:
        for state, weight in family.items():
            merged[state] += weight
    return {state: weight for state, weight in merged.items() if weight}
