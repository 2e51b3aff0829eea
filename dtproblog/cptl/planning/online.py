"""The policy that plans as it goes."""

from __future__ import annotations

from dataclasses import dataclass

from dtproblog.cptl.dynamics import Dynamics
from dtproblog.cptl.planning.rollouts import Rollouts
from dtproblog.cptl.policies import Chooser


@dataclass(frozen=True)
class Online:
    def chooser(self, dynamics: Dynamics, horizon: int, discount: float, seed: int) -> Chooser:
        return Rollouts(dynamics, horizon, discount, seed)
