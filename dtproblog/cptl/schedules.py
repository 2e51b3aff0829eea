"""Fixed plans: the actions of each step, as `solve` found them for an unrolled theory."""

from __future__ import annotations

import json
from dataclasses import dataclass

from dtproblog.cptl.dynamics import Dynamics, Joint
from dtproblog.cptl.policies import Chooser
from dtproblog.errors import InputError, Place, Source
from dtproblog.language.reader import read_term
from dtproblog.language.terms import Struct
from dtproblog.language.writer import show

DECISION_NAME = "do"
"""`do(Step, Action)`, with underscores added if the theory uses the name itself."""

_HINT = "A schedule is what 'solve --json' prints for a program that 'unroll' wrote."


@dataclass(frozen=True)
class Schedule:
    name: str
    steps: dict[int, list[str]]

    def chooser(self, dynamics: Dynamics) -> Chooser:
        """An action that is not applicable when its turn comes is left out."""
        for step, joint in self.steps.items():
            if len(joint) > dynamics.theory.concurrent:
                message = f"{self.name}: {len(joint)} actions are too many for step {step}"
                raise InputError(message, hint="Was it made for another theory?")

        def choose(state: int, actions: list[str], step: int, luck: int) -> Joint:
            return [action for action in self.steps.get(step, ()) if action in actions]

        return choose


def read_schedule(source: Source) -> Schedule:
    try:
        data = json.loads(source.text)
    except json.JSONDecodeError as error:
        raise InputError(f"bad JSON: {error.msg}", Place(source, error.pos), _HINT) from None
    except (RecursionError, ValueError):
        raise InputError(f"{source.name}: bad JSON", hint=_HINT) from None
    strategy = data.get("strategy") if isinstance(data, dict) else None
    if not isinstance(strategy, dict) or not all(type(v) is bool for v in strategy.values()):
        raise InputError(f"{source.name}: there is no strategy of true and false", hint=_HINT)
    steps: dict[int, list[str]] = {}
    for text in sorted(text for text, taken in strategy.items() if taken):
        match read_term(text, source.name):
            case Struct(name=name, args=(int(step), action)) if name.rstrip("_") == DECISION_NAME:
                steps.setdefault(step, []).append(show(action))
            case _:
                raise InputError(f"{source.name}: {text} is not do(Step, Action)", hint=_HINT)
    return Schedule(source.name, steps)
