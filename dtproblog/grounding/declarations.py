"""Ground what a program declares: its utilities, decisions, evidence and queries."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from dtproblog.errors import Error, InputError, LimitError, Place, warn
from dtproblog.grounding.arithmetic import UnboundError, evaluate
from dtproblog.grounding.engine import Engine
from dtproblog.grounding.ground_program import FALSE, TRUE, Choice, Name
from dtproblog.language.clauses import DECISION, Clause, Head, fact_clauses
from dtproblog.language.program import Program
from dtproblog.language.reader import Facts
from dtproblog.language.terms import (
    Args,
    Signature,
    Struct,
    Term,
    is_ground,
    negated,
    parts,
    signature,
    variables,
)
from dtproblog.language.unification import canonical, substitute, unifiable
from dtproblog.language.writer import brief, show, show_call, show_signature
from dtproblog.limits import TimeLimitError


class Target(NamedTuple):
    """A literal of the ground program, with the term and place by which the user knows it."""

    term: Term
    literal: int
    place: Place

    @property
    def name(self) -> str:
        return show(self.term)


class Attribute(NamedTuple):
    target: Target
    reward: float


class Declarations:
    def __init__(self, program: Program, engine: Engine) -> None:
        self.program = program
        self.engine = engine
        self._warned: set[tuple[str, Place]] = set()

    def _warn_once(self, kind: str, message: str, place: Place) -> None:
        if (kind, place) not in self._warned:
            self._warned.add((kind, place))
            warn(message, place)

    def rows(self, key: Signature) -> Iterator[tuple[Args, Place]]:
        """The arguments of each declaration, with the clause that makes it."""
        for clause in clauses_of(self.program, key):
            head = clause.heads[0]
            if len(clause.heads) > 1 or head.label is not None or head.negative:
                raise InputError(f"{show_signature(key)} cannot have a probability", clause.place)
            args = parts(head.atom)[1]
            if clause.body == "true":
                yield args, clause.place
                continue
            free = variables(args)
            predicate = self.engine.database.auxiliary(free, [clause.body], clause.place)
            for values, literal in self.engine.machine.solve(predicate, free).rows():
                if literal != TRUE:
                    message = (
                        f"the body of this {show_signature(key)} is uncertain: it only selects "
                        "which declarations exist, and each then holds in every world"
                    )
                    self._warn_once("uncertain", message, clause.place)
                yield substitute(args, dict(zip(free, values))), clause.place

    def target(self, term: Term, place: Place) -> Target:
        """The literal for 'some instance holds', or its negation."""
        goal, sign = signed(term)
        return Target(_literal(goal, sign), sign * self.engine.literal(goal, place), place)

    def instances(self, term: Term, place: Place) -> list[Target]:
        """A target for each instance of a literal that may hold, or for itself if none does."""
        goal, sign = signed(term)
        answers = self.engine.answers(goal, place) or [(goal, FALSE)]
        return [Target(_literal(each, sign), sign * literal, place) for each, literal in answers]

    def attributes(self) -> list[Attribute]:
        found: dict[tuple[Term, float], Attribute] = {}
        rewards: dict[Term, float] = {}
        for (term, expression), place in self.rows(("utility", 2)):
            reward = rewards.get(expression)
            if reward is None:
                reward = rewards[expression] = quantity(expression, "reward", place)
            target = self.target(term, place)
            term = target.term
            if not is_ground(term):
                message = f"{brief(term)} has a variable, so it pays once if any instance holds"
                self._warn_once("open", message, place)
                term = canonical((term,))[0][0]
            found.setdefault((term, reward), Attribute(target, reward))
        return list(found.values())

    def evidence(self) -> list[Target]:
        rows = [(args[0], "true", place) for args, place in self.rows(("evidence", 1))]
        stated = [(args[0], args[1], place) for args, place in self.rows(("evidence", 2))]
        found = []
        for term, value, place in sorted([*rows, *stated], key=lambda row: row[2].offset):
            if value not in ("true", "false", "none"):
                raise InputError(f"evidence is true or false, not {brief(value)}", place)
            if value != "none":
                found += self.instances(term if value == "true" else _literal(term, -1), place)
        return found

    def queries(self) -> list[Target]:
        found = (
            each for (term,), at in self.rows(("query", 1)) for each in self.instances(term, at)
        )
        return list({canonical((target.term,))[0]: target for target in found}.values())

    def choices(self, decisions: bool = True) -> list[Choice]:
        """Every decision, or else every chance, in the program's order; needed so far or not."""
        found: list[Choice] = []
        for clause in self.program.clauses:
            if isinstance(clause, Clause) and clause.is_choice and clause.is_decision == decisions:
                chooser = self.engine.chooser(clause)
                free = chooser.variables
                predicate = self.engine.database.auxiliary(free, [clause.body], clause.place)
                try:
                    for values, _ in self.engine.machine.solve(predicate, free).rows():
                        if all(map(is_ground, values[: chooser.in_heads])):
                            found.append(chooser.choice(self.engine.store, dict(zip(free, values))))
                except TimeLimitError:
                    raise
                except (UnboundError, LimitError):
                    pass  # The body cannot list its instances; only those called exist.
                found += chooser.made.values()
        return list(dict.fromkeys(found))


def quantity(expression: Term, what: str, place: Place) -> float:
    try:
        value = float(evaluate(expression, {}))
    except OverflowError:
        value = math.inf
    except UnboundError:
        hint = "Give the clause a body that lists the values, as in utility(f(X), X) :- f(X)."
        raise InputError(f"the {what} has a variable without a value", place, hint) from None
    except Error as error:
        raise InputError(f"bad {what}: {error.message}", place) from None
    if not abs(value) < 1e300:
        raise InputError(f"the {what} {brief(expression)} is not a finite number", place)
    return value


def signed(term: Term) -> tuple[Term, int]:
    sign = 1
    while (inner := negated(term)) is not None:
        term, sign = inner, -sign
    return term, sign


def _literal(goal: Term, sign: int) -> Term:
    return goal if sign > 0 else Struct("\\+", (goal,))


def clauses_of(program: Program, key: Signature) -> Iterator[Clause]:
    for clause in program.clauses:
        if isinstance(clause, Facts):
            if (clause.name, len(clause.rows[0])) == key:
                yield from fact_clauses(clause)
        elif any(signature(head.atom) == key for head in clause.heads):
            yield clause


def decision_names(
    choices: Sequence[Choice],
    names: Sequence[Name],
    is_ambiguous: Callable[[Choice, str, int], bool] | None = None,
) -> list[tuple[str, ...]]:
    """The name of each option. Where groundings share a head, their bindings tell them apart."""
    namesakes: dict[str, dict[int, Choice]] = {}
    for choice in choices:
        for atom in choice.atoms:
            namesakes.setdefault(show_call(*names[atom]), {})[atom] = choice
    heads = {}
    for head, owners in namesakes.items():
        atom, choice = next(iter(owners.items()))
        heads[atom] = head
        if len(owners) > 1 or (is_ambiguous and is_ambiguous(choice, head, atom)):
            marks = _distinctions(list(owners.values()))
            heads.update({atom: f"{head} [{mark}]" for atom, mark in zip(owners, marks)})
    return [tuple([heads[atom] for atom in choice.atoms]) for choice in choices]


def _distinctions(choices: list[Choice]) -> list[str]:
    by_rule: dict[Place, list[Args]] = {}
    for choice in choices:
        by_rule.setdefault(choice.template.place, []).append(choice.grounding)
    varying = {
        place: [len(set(column)) > 1 for column in zip(*groundings)]
        for place, groundings in by_rule.items()
    }
    marks, repeats = [], Counter[str]()
    for choice in choices:
        place = choice.template.place
        columns = zip(choice.template.variables, choice.grounding, varying[place])
        words = [f"{name}={show(value)}" for name, value, varies in columns if varies]
        mark = ", ".join([f"line {place.line}", *words] if len(by_rule) > 1 or not words else words)
        repeats[mark] += 1
        marks.append(mark if repeats[mark] == 1 else f"{mark}, no. {repeats[mark]}")
    return marks


def with_declared_decisions(program: Program, engine: Engine) -> Program:
    """Turn `decision(d)` into `?::d`, in place of any probability that `d` has."""
    plain = [c for c in clauses_of(program, ("decision", 1)) if not c.is_choice]
    declared: dict[Term, Place] = {}
    for clause in plain:
        args = parts(clause.heads[0].atom)[1]
        predicate = engine.database.auxiliary(args, [clause.body], clause.place)
        table = engine.machine.solve(predicate, canonical(args)[0])
        for values, literal in table.rows():
            (term,) = table.instance(values)
            if literal != TRUE:
                warn("this decision/1 has an uncertain body, so it declares nothing", clause.place)
            elif isinstance(term, str | Struct):
                declared.setdefault(term, clause.place)
            else:
                raise InputError(f"{brief(term)} cannot be a decision", clause.place)
    by_predicate: dict[Signature, list[str | Struct]] = {}
    for term in declared:
        assert isinstance(term, str | Struct)
        by_predicate.setdefault(signature(term), []).append(term)
    clauses: list[Clause | Facts] = []
    covered: set[Term] = set()
    for block in program.clauses:
        if isinstance(block, Facts) or not block.is_choice:
            clauses.append(block)
            continue
        matches = [_declared_instances(head.atom, by_predicate, declared) for head in block.heads]
        covered.update(term for terms in matches for term in terms)
        clauses += [block] if block.is_decision or not any(matches) else _overridden(block, matches)
    for terms in by_predicate.values():
        clauses += [
            Clause((Head(term, DECISION),), "true", declared[term])
            for term in terms
            if term not in covered
        ]
    return program._replace(clauses=tuple(clauses))


def _declared_instances(
    head: str | Struct,
    by_predicate: dict[Signature, list[str | Struct]],
    declared: dict[Term, Place],
) -> list[str | Struct]:
    if is_ground(head) and head in declared:
        return [head]
    return [term for term in by_predicate.get(signature(head), ()) if unifiable(head, term)]


def _overridden(clause: Clause, matches: list[list[str | Struct]]) -> list[Clause]:
    """The clause as a decision for the declared instances, and as it was for the others."""
    if not all(matches):
        hint = "Declare all of its alternatives, or write ?::a; ?::b."
        raise InputError("decision/1 names only part of this disjunction", clause.place, hint)
    decided = clause._replace(heads=tuple(h._replace(label=DECISION) for h in clause.heads))
    head = clause.heads[0].atom
    if is_ground(head):
        return [decided]
    declaration = Struct("decision", (head,))
    denial = Struct("\\+", (declaration,))
    return [
        decided._replace(body=Struct(",", (clause.body, declaration))),
        clause._replace(body=Struct(",", (clause.body, denial))),
    ]
