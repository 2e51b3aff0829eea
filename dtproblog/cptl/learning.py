"""The transitions of fully observed sequences as factors, for their likelihood and for learning."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from dtproblog.cptl.definition import Definition
from dtproblog.cptl.dynamics import Joint
from dtproblog.cptl.effects import Lottery
from dtproblog.cptl.outcomes import Draw, Outcome, Scope, read_rule
from dtproblog.cptl.sequences import Episode, Moment, Replay
from dtproblog.cptl.steps import Step
from dtproblog.errors import InfeasibleError, InputError, listing, warn
from dtproblog.grounding.ground_program import FALSE
from dtproblog.language.reader import read_term
from dtproblog.language.terms import Struct, Term, args_of, joined, parts
from dtproblog.language.unification import resolve
from dtproblog.language.writer import brief
from dtproblog.learning.dice import Die, FixedDice
from dtproblog.learning.factors import Factor, Factoriser
from dtproblog.learning.parameters import Disjunction, Site, is_marked, marked_clauses
from dtproblog.learning.rewriting import Wording

Marked = Mapping[Draw, tuple[Site, Disjunction]]


def marked_rules(theory: Definition) -> tuple[Definition, list[Site], Marked]:
    """The theory with numbers standing in for its parameters, and where those were."""
    background, clauses = marked_clauses(theory.background)
    rules, sites, marked = [], list(clauses), {}
    for rule in theory.rules:
        if any(is_marked(label) for draw in _draws(rule) for label in draw.labels):
            rule, site, disjunctions = _reread(rule)
            sites.append(site)
            marked.update({draw: (site, each) for draw, each in disjunctions.items()})
        rules.append(rule)
    files = list(dict.fromkeys(site.place.source for site in sites))
    sites.sort(key=lambda site: (files.index(site.place.source), site.place.offset))
    return replace(theory, background=background, rules=tuple(rules)), sites, marked


def _draws(rule: Scope) -> list[Draw]:
    return [draw for outcome in rule.outcome.walk() for draw in outcome.draws]


def _reread(rule: Scope) -> tuple[Scope, Site, dict[Draw, Disjunction]]:
    """A copy of a rule to put stand-ins in. One with numbered marks tells their order."""
    wording = Wording(rule.place)

    def read(labels: list[str | None]) -> Scope:
        head, body = args_of(read_term(wording.with_labels(labels, {})), "<-", 2)
        return read_rule(head, body, rule.place)

    copy, numbered = read([]), read([f"t({at})" for at in range(len(wording.marks))])
    found = {}
    for draw, twin in zip(_draws(copy), _draws(numbered)):
        if any(map(is_marked, draw.labels)):
            each = Disjunction(draw.labels, list(map(_summary, draw.branches)), rule.place)
            ranks = [label.args[0] for label in twin.labels if is_marked(label)]
            each.ranks = [rank if isinstance(rank, int) else 0 for rank in ranks]
            found[draw], draw.labels = each, each.stand_ins
    return copy, Site(rule.place, list(found.values()), (copy.goal,)), found


def _summary(outcome: Outcome) -> Term:
    terms: list[Term] = [*outcome.adds, *(Struct("\\+", (atom,)) for atom in outcome.deletes)]
    terms += [*outcome.updates, *(Struct("reward", (amount,)) for amount in outcome.rewards)]
    return joined(terms + ["etc"] * bool(outcome.draws or outcome.scopes), empty="nil")


class Transitions:
    def __init__(self, replay: Replay, marked: Marked, factoriser: Factoriser) -> None:
        self.replay, self.marked, self.factoriser = replay, marked, factoriser
        self._fixed = FixedDice()
        self._known: dict[tuple[int, Joint, int], list[Factor]] = {}

    def die(self, lottery: Lottery) -> Die:
        if lottery.draw not in self.marked:
            return self._fixed[lottery.probabilities]
        site, disjunction = self.marked[lottery.draw]
        return disjunction.die(site.key(lambda variable: resolve(variable, lottery.env)))

    def counts(self, episodes: Sequence[Episode]) -> Counter[Factor]:
        if all(len(episode) < 2 for episode in episodes):
            hint = "Put a line of --- between the states of a sequence."
            raise InputError("no sequence has a transition", episodes[0][0].place, hint)
        idle = [m for episode in episodes for m in episode[:-1] if not m.actions]
        if idle and self.replay.dynamics.has_actions:
            warn(f"{len(idle):,} states name no action(...), so none is taken there", idle[0].place)
        counts = Counter[Factor]()
        for number, episode in enumerate(episodes, 1):
            self.factoriser.deadline.report(f"compiling: sequence {number:,} of {len(episodes):,}")
            states = self.replay.states(episode)
            for at, (state, after) in enumerate(pairwise(states)):
                key = state, self.replay.joint(episode[at]), after
                if key not in self._known:
                    self.replay.allowed(state, episode[at])
                    factors = self._factors(*key)
                    if factors is None:
                        where = f"step {at + 1} of sequence {number}"
                        raise self._impossible(*key, episode[at + 1], where)
                    self._known[key] = factors
                counts.update(self._known[key])
        return counts

    def _factors(self, state: int, joint: Joint, after: int) -> list[Factor] | None:
        step = Step(self.replay.dynamics, state, joint, self.die, lambda add: not add & ~after)
        observed = step.evidence(after, -1).values()
        factors = self.factoriser.factors(step.program, observed, step.dice.__getitem__)
        return None if factors is None else [*step.rolls, *factors]

    def _impossible(
        self, state: int, joint: Joint, after: int, moment: Moment, where: str
    ) -> InfeasibleError:
        dynamics = self.replay.dynamics
        step = Step(dynamics, state, joint, self.die, lambda add: True)
        evidence = step.evidence(after, -1)

        def possible(indices: list[int]) -> bool:
            observed = [evidence[index] for index in indices]
            return (
                self.factoriser.factors(step.program, observed, step.dice.__getitem__) is not None
            )

        plain = [index for index, literal in evidence.items() if literal == FALSE]
        culprits = sorted(plain, key=lambda index: not after >> index & 1)[:1] or list(evidence)
        for index in list(culprits):
            if not possible(rest := [other for other in culprits if other != index]):
                culprits = rest
        atoms = [dynamics.atoms.atoms[index] for index in culprits]
        names = [
            brief(atom) if after >> index & 1 else f"the absence of {brief(atom)}"
            for index, atom in zip(culprits, atoms)
        ]
        hint = "List every atom that holds in each state, and no background facts."
        if not moment.atoms:
            hint = "A line of --- is followed by a state, even an empty one: is it one too many?"
        elif dynamics.theory.observable:
            hint += " If only the observable ones are known, use filter."
        elif atoms[0] in moment.atoms and state >> culprits[0] & 1:
            name, args = parts(atoms[0])
            hint = f"If it should persist, declare :- inertial({name}/{len(args)})."
        together = " together" * (len(names) > 1)
        message = f"{where} is impossible: no rule explains {listing(names)}{together}"
        return InfeasibleError(message, moment.atoms.get(atoms[0], moment.place), hint)
