"""A solved policy as a file of rules, for the states that it can reach."""

from __future__ import annotations

from collections.abc import Iterator

from dtproblog.cptl.dynamics import Joint
from dtproblog.cptl.planning.planner import Answer
from dtproblog.cptl.planning.process import Ints
from dtproblog.errors import InputError, LimitError
from dtproblog.graphs import reachable

_BYTES_PER_LINE = 1000


def policy_text(answer: Answer, heading: str, by_step: bool) -> str:
    dynamics = answer.space.dynamics
    taken = {*dynamics.knowledge.predicates}
    for name in ("state", "policy", *["step"] * by_step):
        if (name, 1) in taken:
            place = dynamics.theory.defined.get((name, 1), dynamics.theory.place)
            hint = f"Rename the theory's {name}/1."
            raise InputError(f"a policy file needs {name}/1 for itself", place, hint)
    choose = "choose"
    while (choose, 4 if by_step else 2) in taken:
        choose += "_"
    lines = [f"% {heading}", ""]
    if not dynamics.has_actions:
        return "\n".join([*lines, "% The theory has no actions.", "policy(_) :- fail.", ""])
    if by_step:
        lines.append(f"% {choose}(State, FirstStep, LastStep, Action)")
        listed = f"step(T), {choose}(S, First, Last, {{}}), First =< T, T =< Last"
    else:
        listed = f"{choose}(S, {{}})"
    lines.append(f"policy(A) :- state(S), {listed.format('A')}.")
    # A feasible policy's value is that of giving up in the states that were not planned for.
    if answer.solved.frontier.any() and answer.status != "feasible":
        lines.append("% In a state that was not planned for, any action.")
        lines.append(f"policy(A) :- state(S), \\+ ({listed.format('_')}), applicable(A).")
    lines += [f":- dynamic {choose}/{4 if by_step else 2}.", ""]
    walk = _Walk(answer)
    for state, steps, joint in walk.by_step() if by_step else walk.stationary():
        atoms = ", ".join(dynamics.atoms.texts(state))
        lines += [f"{choose}([{atoms}], {steps}{action})." for action in joint]
    return "\n".join([*lines, ""])


class _Walk:
    """Over the theory's own states, of which the planner may have taken many as one."""

    def __init__(self, answer: Answer) -> None:
        self.space, self.policies = answer.space, answer.solved.policies
        self.room = (self.space.dynamics.limits.memory_mb << 20) // _BYTES_PER_LINE

    def joint(self, state: int, policy: Ints) -> Joint:
        number = self.space.number(state)
        return (
            self.space.joints[policy[number]]
            if number < len(policy) and policy[number] >= 0
            else ()
        )

    def after(self, state: int, joint: Joint) -> list[int]:
        return [s for _, s, _ in self.space.dynamics.successors(state, joint)] if joint else []

    def spend(self) -> None:
        self.room -= 1
        if self.room < 0:
            hint = "Allow more with --memory-limit, or leave out -o."
            raise LimitError("the policy reaches too many states to list them", hint=hint)

    def stationary(self) -> Iterator[tuple[int, str, Joint]]:
        def successors(state: int) -> list[int]:
            self.spend()
            return self.after(state, self.joint(state, self.policies[0]))

        for state in reachable(self.space.first, successors):
            yield state, "", self.joint(state, self.policies[0])

    def by_step(self) -> Iterator[tuple[int, str, Joint]]:
        spans: dict[int, list[tuple[int, int, Joint]]] = {}
        here = list(self.space.first)
        for step, policy in enumerate(self.policies):
            later: dict[int, None] = {}
            for state in here:
                joint, earlier = self.joint(state, policy), spans.setdefault(state, [])
                if earlier and earlier[-1][2] == joint:
                    earlier[-1] = earlier[-1][0], step, joint
                else:
                    self.spend()
                    earlier.append((step, step, joint))
                later.update(dict.fromkeys(self.after(state, joint)))
            here = list(later)
        for state, each in spans.items():
            yield from ((state, f"{first}, {last}, ", joint) for first, last, joint in each)
