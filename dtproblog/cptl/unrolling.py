"""A theory and a horizon as a decision program, whose decisions are the actions of each step."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence

from dtproblog.cptl.atoms import Atom
from dtproblog.cptl.definition import ACTION
from dtproblog.cptl.dynamics import Dynamics
from dtproblog.cptl.outcomes import Outcome, Scope, with_own_variables
from dtproblog.cptl.schedules import DECISION_NAME
from dtproblog.cptl.timing import Timing, keys_of
from dtproblog.errors import InputError, Place
from dtproblog.grounding.declarations import quantity
from dtproblog.grounding.engine import Engine
from dtproblog.grounding.ground_program import FALSE
from dtproblog.language.clauses import Clause, Head, fact_clauses
from dtproblog.language.program import Program
from dtproblog.language.slips import DECLARATIONS
from dtproblog.language.terms import (
    Args,
    Real,
    Signature,
    Struct,
    Term,
    Var,
    compound,
    is_ground,
    joined,
    make_list,
    operands,
    parts,
    signature,
    standard_order,
    subterms,
    variables,
)
from dtproblog.language.unification import substitute
from dtproblog.language.writer import brief, show, show_named, show_signature


def unrolled(dynamics: Dynamics, horizon: int, discount: float) -> str:
    _refuse_inexpressible(dynamics)
    return _Unroller(dynamics, horizon).text(discount)


def _changes_a_number(update: Struct) -> bool:
    """`increase(F, 0)` only insists that F has a value."""
    return (update.name, update.args[1]) != ("increase", 0)


def _refuse_inexpressible(dynamics: Dynamics) -> None:
    theory = dynamics.theory
    for outcome, place in theory.outcomes():
        for update in filter(_changes_a_number, outcome.updates):
            hint = "Keep the number in an atom of your own, or use plan."
            raise InputError(f"unroll cannot express the update {update.name}/2", place, hint)
    for key, place in theory.defined.items():
        reads = dynamics.knowledge.reads.get(key, frozenset())
        if key[1] in DECLARATIONS.get(key[0], ()) and not reads:
            message = f"{show_signature(key)} means something else in a decision program"
            raise InputError(message, place, "Rename it.")
        if key in (("applicable", 1), ("goal", 0), ("goal_reward", 1)) and ACTION in reads:
            message = f"unroll cannot express that {show_signature(key)} depends on action/1"
            raise InputError(message, place, "Ask about previously(action(A)).")


class _Unroller:
    def __init__(self, dynamics: Dynamics, horizon: int) -> None:
        self.dynamics, self.theory, self.horizon = dynamics, dynamics.theory, horizon
        self.timing = Timing(dynamics.knowledge)
        self.own = self.timing.own
        self.now, self.then = Var("T"), Var("T1")
        self.do = self.timing.name(DECISION_NAME, 2)
        self.next = self.own("next", self.now, self.then)
        self.items: list[Clause | str] = []
        self.events: list[tuple[Atom, Place]] = []
        self.demands: list[tuple[Atom, Place]] = []
        """For each `increase(F, 0)`, an atom about F that holds when it happens."""
        self.deleted: set[Signature] = set()
        self.place = self.theory.place
        self._steps()
        for number, rule in enumerate(self.theory.rules, 1):
            self._rule(rule, number)
        self.place = self.theory.place
        self._states()
        self._background()

    def _add(self, head: Atom, *goals: Term) -> None:
        body = joined([g for goal in goals for g in operands(goal, ",") if g != "true"])
        self.items.append(Clause((Head(head),), body, self.place))

    def _at(self, goal: Atom, step: Term) -> Term:
        return self.timing.body(goal, step, self.place)

    def _has(self, name: str, arity: int) -> bool:
        return (name, arity) in self.dynamics.knowledge.predicates

    def _stored(self, atom: Atom, step: Term) -> Atom:
        """Only what a state holds is inertial, not what also follows from it by a clause."""
        return self.timing.atom(atom, step, "kept_" * (signature(atom) in self.theory.defined))

    def _steps(self) -> None:
        own, now, then, action = self.own, self.now, self.then, Var("A")
        self.items.append("Steps. A goal state ends the episode, as does one without an action.")
        self._add(own("step", now), Struct("between", (0, self.horizon - 1, now)))
        self._add(self.next, own("step", now), Struct("is", (then, Struct("+", (now, 1)))))
        self._add(own("reached", 0))
        self._add(own("reached", then), self.next, own("running", now))
        going: list[Term] = [own("step", now), own("reached", now)]
        if self._has("goal", 0):
            going.append(Struct("\\+", (self._at("goal", now),)))
        if self.dynamics.has_actions:
            going.append(own("can_act", now))
            self._add(own("can_act", now), self._at(Struct("applicable", (Var(),)), now))
        self._add(own("running", now), *going)
        if self.dynamics.has_actions:
            self.items.append("An action that is not applicable when its turn comes is left out.")
            allowed = Var("B")
            self._add(
                self.timing.atom(Struct("action", (action,)), now),
                own("running", now),
                self._at(Struct("applicable", (allowed,)), now),
                Struct("=", (action, allowed)),
                Struct(self.do, (now, action)),
            )
        if self._has("goal", 0) and self._has("goal_reward", 1):
            self.items.append("The goal reward.")
            written, amount = Var("R"), Var("Amount")
            self._add(
                own("goal_pays", amount, now),
                own("reached", now),
                self._at("goal", now),
                self._at(Struct("goal_reward", (written,)), now),
                Struct("is", (amount, Struct("*", (written, Real(1.0))))),
            )

    def _rule(self, rule: Scope, number: int) -> None:
        self.place = rule.place
        self.items.append(f"Rule {number}, from line {rule.place.line}.")
        action, rest = self.dynamics.hoisted[number - 1]
        goal = rest if action is None else joined([Struct("action", (action,)), rest])
        names = (f"rule{number}" + f"_{n}" * bool(n) for n in itertools.count())
        first = Scope(goal, rule.outcome, True, rule.place)
        pending = [self._scope(first, self.own("running", self.now), (), next(names))]
        for outcome, event, keys in pending:
            self._effects(outcome, event, keys)
            for draw in outcome.draws:
                name = next(names)
                heads = [self.own(name, n, *keys, self.now) for n in range(1, len(draw.labels) + 1)]
                self.items.append(Clause(tuple(map(Head, heads, draw.labels)), event, self.place))
                pending += [(branch, head, keys) for branch, head in zip(draw.branches, heads)]
            pending += [self._scope(scope, event, keys, next(names)) for scope in outcome.scopes]

    def _scope(
        self, scope: Scope, outer: Atom, keys: Args, name: str
    ) -> tuple[Outcome, Atom, Args]:
        """An event for each grounding of the scope's goal, or one if there is any."""
        goal = scope.goal if scope.for_each else with_own_variables(scope.goal, keys)
        new = tuple(v for v in keys_of(goal) if v not in keys) if scope.for_each else ()
        event = self.own(name, *keys, *new, self.now)
        self.events.append((event, self.place))
        body = self.timing.body(
            joined([*(Struct("=", (k, k)) for k in keys), goal]), self.now, self.place, new
        )
        body = joined(operands(body, ",")[len(keys) :])
        if self._is_pure(goal, keys, new):
            self._add(event, outer, body)
        else:
            # A caller's values must not reach a goal that would mean something else with them.
            late = {variable: Var(variable.name) for variable in new}
            same = Struct("=", (make_list(new), make_list(late.values())))
            self._add(event, outer, substitute((body,), dict(late))[0], same)
        return scope.outcome, event, (*keys, *new)

    def _is_pure(self, goal: Term, keys: Args, new: Args) -> bool:
        """Whether each new variable gets its value from a plain look-up."""
        unbound, knowledge = set(new), self.dynamics.knowledge
        for each in operands(goal, ","):
            if unbound.intersection(free := variables((each,))):
                found = (
                    knowledge.predicates.get(signature(each)) if isinstance(each, Atom) else None
                )
                if found is None or any(r and r.clause.body != "true" for r in found.rules):
                    return False
                unbound.difference_update(free)
        return True

    def _effects(self, outcome: Outcome, event: Atom, keys: Args) -> None:
        for atom in [*outcome.adds, *outcome.deletes, *outcome.rewards]:
            if not set(variables((atom,))) <= set(keys):
                hint = "Each variable of an outcome needs a value from the rule's body."
                raise InputError(f"the outcome {brief(atom)} is not ground", self.place, hint)
        for atom in outcome.adds:
            self._add(self._stored(atom, self.then), self.next, event)
        for atom in outcome.deletes:
            if signature(atom) in self.theory.inertial:
                self.deleted.add(signature(atom))
                self._add(self.timing.atom(atom, self.now, "lost_"), event)
        for update in outcome.updates:
            demand = self.own(f"needs{len(self.demands) + 1}", update.args[0], self.now)
            self._add(demand, event)
            self.demands.append((self.own(f"needs{len(self.demands) + 1}", Var(), 0), self.place))
        if outcome.rewards:
            name, args = parts(event)
            paid = self.own(
                "pays", compound(name, args[:-1]), joined(outcome.rewards, "+"), self.now
            )
            self._add(paid, event)

    def _states(self) -> None:
        self.items.append("The first state, and inertia. An atom both added and lost is true.")
        first = {signature(atom) for atom, _ in self.dynamics.start.atoms}
        for key in sorted(self.dynamics.knowledge.fluents):
            atom = compound(key[0], [Var(f"X{n}") for n in range(1, key[1] + 1)])
            if key in first:
                # At step -1 no state has any atom, as when the first state is drawn.
                self._add(self._stored(atom, 0), self._at(Struct("initial", (atom,)), -1))
            if key in self.theory.inertial:
                kept: list[Term] = [self.next, self._stored(atom, self.now)]
                if key in self.deleted:
                    kept.append(Struct("\\+", (self.timing.atom(atom, self.now, "lost_"),)))
                self._add(self._stored(atom, self.then), *kept)
            if key in self.theory.defined:
                self._add(self.timing.atom(atom, self.now), self._stored(atom, self.now))

    def _background(self) -> None:
        self.items.append("Background knowledge.")
        timing = self.timing
        for block in self.theory.background.clauses:
            for clause in [block] if isinstance(block, Clause) else fact_clauses(block):
                atoms = [head.atom for head in clause.heads]
                timed = [signature(atom) in timing.changing for atom in atoms]
                if any(timed):
                    if clause.is_choice:
                        message = "unroll cannot express a probabilistic clause about the state"
                        raise InputError(message, clause.place, "Chance in a step needs <-.")
                    head = clause.heads[0]._replace(atom=timing.atom(atoms[0], self.now))
                    body = timing.body(clause.body, self.now, clause.place, atoms)
                    clause = Clause((head,), body, clause.place)
                self.items.append(clause)

    def _undefined(self) -> set[Signature]:
        """The predicates that may have no clauses."""
        wanted = set(self.theory.background.dynamic - self.timing.changing)
        for name, arity in sorted(self.dynamics.knowledge.fluents):
            wanted.add(signature(self._stored(compound(name, [0] * arity), 0)))
        clauses = [item for item in self.items if isinstance(item, Clause)]
        return wanted - {signature(head.atom) for clause in clauses for head in clause.heads}

    def text(self, discount: float) -> str:
        """Grounding with every action left to chance shows which actions and rewards can occur."""
        background, undefined = self.theory.background, self._undefined()
        chance = Clause((Head(Struct(self.do, (Var(), Var())), Real(0.5)),), "true", self.place)
        clauses = (chance, *(item for item in self.items if isinstance(item, Clause)))
        program = Program(clauses, frozenset(undefined), background.unknown_fails)
        engine = Engine(program, limits=self.dynamics.limits, deadline=self.dynamics.deadline)
        defined = {signature(head.atom) for clause in clauses for head in clause.heads}

        def answers(goal: Atom, steps: int = self.horizon) -> Iterator[Args]:
            for step in range(steps if signature(goal) in defined else 0):
                name, args = parts(goal)
                found = engine.answers(Struct(name, (*args[:-1], step)), self.place)
                terms = [t for t, x in found if x != FALSE and type(t) is Struct]
                yield from (term.args for term in sorted(terms, key=standard_order))

        options = list(answers(self.timing.atom(Struct("action", (Var(),)), 0)))
        for event, place in self.events:
            if not all(is_ground(arg) for args in answers(event) for arg in args):
                message = "unroll cannot express a body that leaves a variable without a value"
                raise InputError(message, place, "Move that part of it into a :- clause.")
        for demand, place in self.demands:
            for number, _ in answers(demand):
                message = f"unroll cannot express that {brief(number)} must have a value"
                raise InputError(message, place, "Give it one, or use plan.")
        lines = [f"% {self.horizon} steps of {' '.join(str(self.theory.place).split())}."]
        lines += [":- unknown(fail)."] * background.unknown_fails
        lines += [f":- dynamic {show_signature(key)}." for key in sorted(undefined)]
        lines += ["", f"% The decisions: {self.do}(Step, Action).", *self._decisions(options)]
        for item in self.items:
            lines += ["", f"% {item}"] if isinstance(item, str) else [_written(item)]
        lines += ["", "% Each reward that can be paid, discounted."]
        pays, goal_pays = self.own("pays", Var(), Var(), 0), self.own("goal_pays", Var(), 0)
        for goal, delay in ((pays, 0), (goal_pays, 1)):
            for args in answers(goal, self.horizon + delay):
                assert type(args[-1]) is int
                amount = quantity(args[-2], "reward", self.place)
                if worth := amount * discount ** max(0, args[-1] - delay):
                    paid = Struct(parts(goal)[0], args)
                    lines.append(f"{show(Struct('utility', (paid, Real(worth))))}.")
        if lines[-1].startswith("%"):
            lines.append(f"utility({show(self.own('reached', 0))}, 0).")
        return "\n".join([*lines, ""])

    def _decisions(self, options: Sequence[Args]) -> Iterator[str]:
        most = self.theory.concurrent
        for step, group in itertools.groupby(options, key=lambda option: option[1]):
            atoms = [show(Struct(self.do, (step, action))) for action, _ in group]
            if len(atoms) == 1 or most > 1:
                yield from (f"?::{atom}." for atom in atoms)
                limits = [("most", 1, most)] * (len(atoms) > most) + [("least", -1, -1)]
                for name, cost, limit in limits:
                    yield from (f"decision_cost({name}({step}), {atom}, {cost})." for atom in atoms)
                    yield f"decision_budget({name}({step}), {limit})."
            else:
                yield ";\n".join(f"?::{atom}" for atom in atoms) + "."


def _written(clause: Clause) -> str:
    heads: list[Term] = [Struct("\\+", (h.atom,)) if h.negative else h.atom for h in clause.heads]
    labels = [head.label for head in clause.heads if head.label is not None]
    terms = _distinctly_named((*heads, *labels, *operands(clause.body, ",")))
    texts = [show_named(term, 999) for term in terms]
    count = len(heads)
    if labels:
        texts[:count] = [f"{show_named(p, 400)}::{h}" for p, h in zip(terms[count:], texts[:count])]
    body = "" if clause.body == "true" else " :- " + ", ".join(texts[count + len(labels) :])
    text = "; ".join(texts[:count]) + body
    return text + ("." if text[-1].isalnum() or text[-1] in "_)]'" else " .")


def _distinctly_named(terms: Args) -> Args:
    uses = Counter(t for term in terms for t in subterms(term) if type(t) is Var)
    names: dict[str, Var] = {}
    renaming: dict[Var, Term] = {}
    for variable, count in uses.items():
        stem = name = variable.name.lstrip("_") if variable.name.lstrip("_")[:1].isupper() else "V"
        for number in itertools.count(2):
            if name not in names:
                break
            name = f"{stem}{number}"
        renaming[variable] = Var() if count == 1 else names.setdefault(name, Var(name))
    return substitute(terms, renaming)
