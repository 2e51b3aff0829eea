"""What a theory could ever do if nothing were deleted and every draw went every way."""

from __future__ import annotations

from dtproblog.cptl.atoms import Atom
from dtproblog.cptl.dynamics import Dynamics
from dtproblog.cptl.outcomes import paths
from dtproblog.errors import Error
from dtproblog.grounding.engine import Engine
from dtproblog.language.clauses import Clause, Head
from dtproblog.language.program import Program
from dtproblog.language.terms import Real, Struct, Term, Var, compound, is_ground, joined, parts
from dtproblog.limits import Limits, TimeLimitError, paused_gc

_LIMITS = Limits(depth=50_000, atoms=150_000)
_MAYBE = "$maybe"


class Relaxation:
    """The relaxed theory, ground. Atoms of the state are uncertain in it, so negations pass."""

    def __init__(self, dynamics: Dynamics) -> None:
        theory, place = dynamics.theory, dynamics.theory.place
        clauses = [Clause((Head(_MAYBE, Real(0.5)),), "true", place)]
        clauses += [Clause((Head(atom),), _MAYBE, place) for atom, _ in dynamics.start.atoms]
        if theory.has_actions:
            action = Var()
            body = joined([Struct("applicable", (action,)), _MAYBE])
            clauses.append(Clause((Head(Struct("action", (action,))),), body, place))
        for rule in theory.rules:
            for outcome, goals in paths(rule):
                body = joined([*goals, _MAYBE])
                clauses += [Clause((Head(atom),), body, rule.place) for atom in outcome.adds]
        fluents = dynamics.knowledge.fluents
        background = theory.background
        program = Program(
            (*background.clauses, *clauses), background.dynamic | fluents, background.unknown_fails
        )
        self.engine = Engine(program, limits=_LIMITS, deadline=dynamics.deadline)
        self.actions: dict[Term, int] = {}
        self.atoms: dict[Atom, int] = {}
        for name, arity in sorted(fluents):
            goal = compound(name, [Var() for _ in range(arity)])
            for atom, literal in self.engine.answers(goal, place):
                if not isinstance(atom, Atom) or not is_ground(atom):
                    raise Error("an outcome is not ground")
                if (name, arity) == ("action", 1):
                    self.actions[parts(atom)[1][0]] = literal
                else:
                    self.atoms[atom] = literal


def relax(dynamics: Dynamics, ignore_updates: bool = False) -> Relaxation | None:
    """None if the theory has numbers, counts over the state, or too many atoms or actions."""
    if not ignore_updates and any(outcome.updates for outcome, _ in dynamics.theory.outcomes()):
        return None
    try:
        with paused_gc():
            return Relaxation(dynamics)
    except TimeLimitError:
        raise
    except Error:
        return None
