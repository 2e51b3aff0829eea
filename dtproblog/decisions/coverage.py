"""Linear bounds on the goals that are coverage, from their slopes at two corners of a box.

With a positive reward such a goal is submodular: an option adds most with the rest off, and least
with them on. With a negative reward it is the other way round.
"""

from __future__ import annotations

from dtproblog.decisions.linear import Linear
from dtproblog.decisions.objective import Box, Dropped, Objective, Outcomes
from dtproblog.decisions.structure import Shape, find_levels
from dtproblog.grounding.ground_program import Body

_CORNERS_KEPT = 64
_Corner = tuple[float, dict[int, list[float]]]


class Coverage:
    def __init__(self, objective: Objective, beside: Coverage | None = None) -> None:
        """`beside` has the same circuits and weights, and shares what it has evaluated."""
        self.objective = objective
        scopes, rewards = objective.scopes, objective.rewards
        goals = [
            goal
            for goal, shape in enumerate(objective.shapes)
            if shape == Shape.COVERAGE and len(scopes[goal]) > 1
            if rewards[goal] and not objective.is_huge(rewards[goal])
        ]
        if all(map(objective.is_narrow, goals)):
            goals = [goal for goal in goals if rewards[goal] > 0]
        self.rewards = [0.0] * len(rewards)
        for goal in goals:
            self.rewards[goal] = rewards[goal]
        self.decisions = {at for goal in goals for at in scopes[goal]}.difference(objective.gates)
        self._signed = [tuple(pick(reward, 0.0) for reward in self.rewards) for pick in (max, min)]
        self._corners: dict[object, _Corner] = beside._corners if beside else {}
        groups = [objective.decisions[at] for at in self.decisions.intersection(objective.options)]
        atoms = [objective.goals[goal] for goal in goals] if groups else []
        self.levels = {
            objective.index[group]: list(map(self._chance, options))
            for group, options in find_levels(objective.part.program, atoms, groups).items()
        }
        """For groups that only set a chance, that of each option."""
        self.unrelated = objective.options.keys() - self.levels.keys()
        """The other groups, in which one option can add its most while another adds its least."""

    def _chance(self, coins: Body | None) -> float:
        objective, chance = self.objective, float(coins is not None)
        for coin in coins or ():
            choice = objective.part.program.choice_of[coin]
            for variable, value in objective.encoding.path(choice, choice.atoms.index(coin)):
                chance *= (objective.weights.on if value else objective.weights.off)[variable]
        return chance

    def added_to(self, base: Linear, box: Box, dropped: Dropped) -> list[Linear]:
        """The bound that is exact with all free decisions off, and the one with all on."""
        free = [at for at in base.scores if at in self.decisions]
        corners = [self._corner(box, on, dropped) for on in (False, True)[: 1 + bool(free)]]
        rising, falling = (
            [self._at(c, rewards, free) for c in corners] for rewards in self._signed
        )
        linears = []
        for on, corner in enumerate(corners):
            constant, scores = base.constant + rising[on][0] + falling[on][0], dict(base.scores)
            for slopes in (rising[on][1], falling[~on][1]):
                for at in free if slopes else ():
                    own, outcome = slopes[at], corner[at]
                    scores[at] = list(map(float.__add__, scores[at], own))
                    if outcome >= 0:
                        constant -= own[outcome]
                    else:
                        constant -= sum(s for o, s in enumerate(own) if ~outcome >> o & 1)
            linears.append(Linear(constant, scores))
        return linears

    def _corner(self, box: Box, on: bool, dropped: Dropped) -> Outcomes:
        corner = self.objective.corner(box, on, dropped)
        for at, chances in self.levels.items():
            if box[at] is None:
                left = [o for o in range(len(chances)) if o not in dropped.get(at, ())]
                corner[at] = (max if on else min)(left, key=chances.__getitem__)
        return corner

    def _at(self, corner: Outcomes, rewards: tuple[float, ...], free: list[int]) -> _Corner:
        if not any(rewards):
            return 0.0, {}
        # A box shares one corner with the box that it was split from.
        key = rewards, *corner
        total, slopes = self._corners.pop(key, (0.0, {}))
        if not slopes or not slopes.keys() >= set(free):
            slopes = self.objective.slopes(corner, rewards, free)
            for at in self.levels.keys() & slopes.keys():
                slopes[at] = _in_place_of(corner[at], slopes[at], self.levels[at])
            total = self.objective.total(corner, rewards)
        self._corners[key] = total, slopes
        if len(self._corners) > _CORNERS_KEPT:
            del self._corners[next(iter(self._corners))]
        return total, slopes


def _in_place_of(taken: int, slopes: list[float], chances: list[float]) -> list[float]:
    """What each level adds in place of the one taken, from what it adds beside it."""
    effects = [p if o == taken else p * (1 - chances[taken]) for o, p in enumerate(chances)]
    effect, slope = max(zip(effects, slopes))
    return [slope / effect * chance if effect else 0.0 for chance in chances]
