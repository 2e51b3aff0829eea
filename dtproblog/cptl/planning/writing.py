"""A solved policy as a file of rules, for the states that it can reach."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from dtproblog.cptl.definition import HISTORY
from dtproblog.cptl.dynamics import Joint
from dtproblog.cptl.planning.planner import Answer
from dtproblog.cptl.planning.process import Ints
from dtproblog.cptl.planning.space import Space
from dtproblog.errors import InputError, LimitError
from dtproblog.graphs import reachable

_BYTES_PER_LINE = 1000
_SHORT = 2000
"""States that are always listed one by one."""

_Entry = tuple[int, tuple[int, ...], Joint]
"""A state, the first and the last step if there is a horizon, and the actions."""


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
    walk = _Walk(answer)
    entries = walk.entries(by_step)
    if entries is None:
        return "\n".join([*lines, *_rules(answer, by_step), ""])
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
    for state, span, joint in entries:
        atoms, steps = ", ".join(dynamics.atoms.texts(state)), "".join(f"{n}, " for n in span)
        lines += [f"{choose}([{atoms}], {steps}{action})." for action in joint]
    return "\n".join([*lines, ""])


def _rules(answer: Answer, by_step: bool) -> Iterator[str]:
    """A rule for each of the planner's own states, the largest first.

    An atom that matters in a part of a state also matters in the whole. So of the listed states
    that lie within a state, the largest is the one that stands for it.
    """
    yield "% The first rule that holds counts. A rule leaves out the atoms that no longer matter."
    entries = _Walk(answer, merged=True).entries(by_step) or []
    for state, span, joint in sorted(entries, key=lambda entry: -entry[0].bit_count()):
        goals = answer.space.dynamics.atoms.texts(state) or ["true"]
        goals += ["step(T), {} =< T, T =< {}".format(*span)] if span else []
        yield from (f"policy({action}) :- {', '.join(goals)}." for action in joint)
    if answer.solved.frontier.any():
        yield "% In a state that was not planned for, any action."
        yield "policy(A) :- applicable(A)."


def _suits_rules(space: Space) -> bool:
    """Whether states were merged, and a rule's body can ask for just the atoms of a state."""
    dynamics = space.dynamics
    is_plain = all(name == key[0] for key, name in dynamics.knowledge.stored.items())
    is_plain &= dynamics.knowledge.fluents.isdisjoint(HISTORY)
    return is_plain and dynamics.theory.concurrent == 1 and len(space.numbers) > len(space.states)


class _Walk:
    """Over the theory's own states, of which the planner may have `merged` many into one."""

    def __init__(self, answer: Answer, merged: bool = False) -> None:
        space = self.space = answer.space
        self.policies, self.merged = answer.solved.policies, merged
        self.room = (space.dynamics.limits.memory_mb << 20) // _BYTES_PER_LINE
        self.has_rules = not merged and _suits_rules(space)
        if self.has_rules:
            self.room = min(self.room, max(_SHORT, 2 * space.expanded))

    def entries(self, by_step: bool) -> list[_Entry] | None:
        """None if rules would be far shorter."""
        try:
            return list(self.by_step() if by_step else self.stationary())
        except LimitError:
            if self.has_rules:
                return None
            raise

    def kept(self, states: Iterable[int]) -> list[int]:
        space = self.space
        return [space.states[space.number(s)] for s in states] if self.merged else list(states)

    def joint(self, state: int, policy: Ints) -> Joint:
        number = self.space.number(state)
        return (
            self.space.joints[policy[number]]
            if number < len(policy) and policy[number] >= 0
            else ()
        )

    def after(self, state: int, joint: Joint) -> list[int]:
        successors = self.space.dynamics.successors(state, joint) if joint else []
        return self.kept(after for _, after, _ in successors)

    def spend(self) -> None:
        self.room -= 1
        if self.room < 0:
            hint = "Allow more with --memory-limit, or leave out -o."
            raise LimitError("the policy reaches too many states to list them", hint=hint)

    def stationary(self) -> Iterator[_Entry]:
        def successors(state: int) -> list[int]:
            self.spend()
            return self.after(state, self.joint(state, self.policies[0]))

        for state in reachable(dict.fromkeys(self.kept(self.space.first)), successors):
            yield state, (), self.joint(state, self.policies[0])

    def by_step(self) -> Iterator[_Entry]:
        spans: dict[int, list[tuple[int, int, Joint]]] = {}
        here = list(dict.fromkeys(self.kept(self.space.first)))
        is_steady = False
        for step, policy in enumerate(self.policies):
            around = self.policies[step - 1 : step + 2]
            # Amid steps with the same states and policy, the next would only extend the spans.
            if is_steady and len(around) == 3 and all((policy == each).all() for each in around):
                continue
            later: dict[int, None] = {}
            for state in here:
                joint, earlier = self.joint(state, policy), spans.setdefault(state, [])
                if earlier and earlier[-1][2] == joint:
                    earlier[-1] = earlier[-1][0], step, joint
                else:
                    self.spend()
                    earlier.append((step, step, joint))
                later.update(dict.fromkeys(self.after(state, joint)))
            is_steady, here = later.keys() == set(here), list(later)
        for state, each in spans.items():
            yield from ((state, (first, last), joint) for first, last, joint in each)
