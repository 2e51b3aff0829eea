"""Choose actions by trying each on a few random futures."""

from __future__ import annotations

from dtproblog.cptl.dynamics import Dynamics, Joint
from dtproblog.cptl.planning.replanning import Replanner
from dtproblog.cptl.policies import at_random
from dtproblog.noise import MASK, mix, text_key

_DEPTH = 12
_FUTURES = 8
"""For each candidate in the first round; each later round halves these and doubles those."""
_MAX_CANDIDATES = 64
_MAX_REMEMBERED = 200_000


class Rollouts:
    """The futures are a hash of the seed and the state, so they never foretell an episode's."""

    def __init__(
        self,
        dynamics: Dynamics,
        horizon: int,
        discount: float,
        seed: int,
        guide: Replanner | None = None,
    ) -> None:
        """With a guide, an action is judged by how near the goal its next states look."""
        self.dynamics, self.horizon, self.discount = dynamics, horizon, discount
        self.seed, self.guide = seed & MASK, guide
        self.random = at_random(dynamics)
        self.remembered: dict[tuple[int, int], Joint] = {}

    def __call__(self, state: int, actions: list[str], step: int, luck: int) -> Joint:
        key = state, min(_DEPTH, self.horizon - step)
        if key not in self.remembered:
            if len(self.remembered) > _MAX_REMEMBERED:
                self.remembered.clear()
            self.remembered[key] = self._decide(*key, actions)
        return self.remembered[key]

    def _decide(self, state: int, depth: int, actions: list[str]) -> Joint:
        """Grow the joint action for as long as one more action helps."""
        luck = mix(text_key(" ".join(self.dynamics.atoms.texts(state))), self.seed)
        if len(actions) > _MAX_CANDIDATES:
            actions = sorted(actions, key=lambda a: mix(luck, text_key(a)))[:_MAX_CANDIDATES]
        joint: Joint = ()
        for size in range(min(self.dynamics.theory.concurrent, len(actions))):
            larger: list[Joint] = [(*joint, action) for action in actions if action not in joint]
            joint = self._best(state, depth, [joint] * bool(joint) + larger, luck)
            if len(joint) == size:
                break
        return joint

    def _best(self, state: int, depth: int, candidates: list[Joint], luck: int) -> Joint:
        """Sequential halving, on the same futures for all candidates."""
        totals = dict.fromkeys(candidates, 0.0)
        futures = range(max(_FUTURES, 128 // len(candidates)))
        while len(candidates) > 1:
            for joint in candidates:
                self.dynamics.deadline.check()
                totals[joint] += sum(self._run(state, joint, depth, mix(luck, n)) for n in futures)
            candidates = sorted(candidates, key=lambda c: -totals[c])[: (len(candidates) + 1) // 2]
            futures = range(futures.stop, futures.stop + min(64, 2 * len(futures)))
        return candidates[0]

    def _run(self, state: int, joint: Joint, depth: int, key: int) -> float:
        dynamics, guide, total, weight = self.dynamics, self.guide, 0.0, 1.0
        for step in range(depth):
            luck = mix(key, step)
            if step:
                if not (actions := dynamics.actions(state)):
                    break
                joint = self.random(state, actions, step, luck)
            state, reward = dynamics.sample(state, joint, luck)
            if guide and guide.graph:
                return min(reward, 0.0) / guide.unit - guide.distance(state)
            total += weight * reward
            if dynamics.is_goal(state):
                return total + weight * (dynamics.goal_reward(state) + bool(guide) / (1 + step))
            weight *= self.discount
        return total
