"""A simplified task to the text of a CPT-L theory, section by section."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

from dtproblog.language.terms import Real, Struct, Term, Var, joined, signature
from dtproblog.language.writer import show_atom
from ppddl import model as m
from ppddl.analysis import Analysis
from ppddl.arithmetic import number_term
from ppddl.goals import Goals, expression_term
from ppddl.layout import clause_text
from ppddl.names import Names
from ppddl.outcomes import Outcomes

_GUARD_NOTE = "increase(F, 0) raises an error where an effect reads an F that has no value."


def theory_text(task: m.Task) -> str:
    return _Theory(task).text()


def _clause(head: Term, body: Sequence[Term] = ()) -> Term:
    return Struct(":-", (head, joined(body))) if body else head


def _section(title: str, clauses: Iterable[Term], directives: Sequence[str] = ()) -> str:
    lines = [*directives, *map(clause_text, clauses)]
    return "\n".join([f"% {title}", *lines]) if lines else ""


def _dynamic(name: str, arity: int) -> str:
    return f":- dynamic {show_atom(name)}/{arity}."


class _Theory:
    def __init__(self, task: m.Task) -> None:
        self._task = task
        self._analysis = Analysis(task)
        self._names = Names(task, self._analysis.fixed_functions)
        self._goals = Goals(self._names, self._analysis)
        self._outcomes = Outcomes(self._names, self._analysis)
        # A fact that :init repeats is written once.
        self._init = list(dict.fromkeys(m.members(task.init)))

    def text(self) -> str:
        task = self._task
        # The rules come first, as they decide which unions of types are needed.
        rules = [
            _section("Derived predicates", self._axioms()),
            *(_section(f"Action {each.name}", self._action(each)) for each in task.actions),
            _section("No actions", (), [] if task.actions else [_dynamic("applicable", 1)]),
            _section("Every step counts in the metric", self._step_reward()),
            _section("Goal", self._goal()),
        ]
        start = [each for each in self._init if not self._is_background(each)]
        sections = [
            self._header(),
            _section("What states hold", (), self._inertial()),
            *rules,
            self._types(),
            self._background(),
            _section("Initial state", self._initial(start, ())),
        ]
        return "\n\n".join(filter(None, sections)) + "\n"

    def _header(self) -> str:
        task = self._task
        problem = f"problem {task.problem}" if task.problem else "without a problem"
        lines = [f"Translated from PPDDL: domain {task.domain}, {problem}.", *self._names.renamed]
        if self._outcomes.has_guards:
            lines.append(_GUARD_NOTE)
        return "\n".join(f"% {line}" for line in lines)

    def _inertial(self) -> list[str]:
        numeric = len(self._task.functions) > len(self._analysis.fixed_functions)
        return [":- inertial(value/2)."] * numeric + [
            f":- inertial({show_atom(self._names.of('predicate', name))}/{len(args)})."
            for name, args in self._task.predicates.items()
            if name in self._analysis.changing
        ]

    def _axioms(self) -> Iterator[Term]:
        goals = Goals(self._names, self._analysis, commit=False)
        for axiom in self._task.axioms:
            body = goals.conjunction(m.conjuncts(axiom.condition), axiom.parameters, frozenset())
            yield _clause(self._names.term("predicate", axiom.predicate, axiom.parameters), body)

    def _action(self, action: m.Action) -> Iterator[Term]:
        head = Struct("applicable", (self._names.term("action", action.name, action.parameters),))
        parts = m.conjuncts(action.precondition)
        yield _clause(head, self._goals.conjunction(parts, action.parameters, frozenset()))
        yield from self._outcomes.rules(action)

    def _step_reward(self) -> Iterator[Term]:
        if self._task.step_reward:
            reward = Struct("reward", (number_term(self._task.step_reward),))
            yield Struct("<-", (reward, Struct("action", (Var(),))))

    def _goal(self) -> Iterator[Term]:
        goal, prize = self._task.goal, self._task.goal_reward
        if goal is None:
            return
        parts = m.conjuncts(goal)
        yield _clause("goal", self._goals.conjunction(parts, (), frozenset()))
        if isinstance(prize, Fraction):
            yield Struct("goal_reward", (_value(prize),))
        elif prize is not None:
            body, values = self._goals.lookups(prize)
            total = Var("Reward")
            body.append(Struct("is", (total, expression_term(prize, values))))
            yield _clause(Struct("goal_reward", (total,)), body)
        atoms = [part for part in parts if isinstance(part, m.Atom)]
        if len(atoms) == len(parts):
            yield from (
                Struct("wanted", (self._names.atom(each),)) for each in dict.fromkeys(atoms)
            )

    def _types(self) -> str:
        names, task, x = self._names, self._task, Var("X")
        clauses: dict[m.Types, list[Term]] = {(name,): [] for name in task.supertypes}
        for name, types in task.objects.items():
            for each in types:
                clauses[each,].append(names.type_test((each,), names.argument(name)))
        inclusions: list[tuple[m.Types, str]] = [
            ((parent,), name)
            for name, parents in task.supertypes.items()
            for parent in parents or [m.OBJECT]
            if name != m.OBJECT
        ]
        inclusions += [(union, name) for union in names.unions for name in union]
        for whole, part in inclusions:
            rule = _clause(names.type_test(whole, x), [names.type_test((part,), x)])
            clauses.setdefault(whole, []).append(rule)
        empty = [_dynamic(names.of("type", key[0]), 1) for key, own in clauses.items() if not own]
        return _section("Types", [each for own in clauses.values() for each in own], empty)

    def _is_background(self, effect: m.Effect) -> bool:
        if isinstance(effect, m.Update):
            return effect.fluent.function in self._analysis.fixed_functions
        return isinstance(effect, m.Add) and effect.atom.predicate not in self._analysis.changing

    def _background(self) -> str:
        names, task, analysis = self._names, self._task, self._analysis
        facts: dict[tuple[str, int], list[Term]] = {}
        for name, args in task.predicates.items():
            if name not in analysis.changing and name not in analysis.derived:
                facts[names.of("predicate", name), len(args)] = []
        for name in analysis.fixed_functions:
            facts[names.of("function", name), len(task.functions[name]) + 1] = []
        for effect in filter(self._is_background, self._init):
            fact = self._fact(effect)
            facts[signature(fact)].append(fact)
        empty = [_dynamic(*key) for key, own in facts.items() if not own]
        return _section(
            "What never changes", [each for own in facts.values() for each in own], empty
        )

    def _fact(self, effect: m.Effect) -> str | Struct:
        if isinstance(effect, m.Add):
            return self._names.atom(effect.atom)
        assert isinstance(effect, m.Update) and isinstance(effect.amount, Fraction)
        return self._goals.lookup(effect.fluent, _value(effect.amount))

    def _initial(self, effects: Iterable[m.Effect], body: Sequence[Term]) -> list[Term]:
        """A branch that is more than one fact gets a helper atom, which its clauses depend on."""
        clauses: list[Term] = []
        for effect in effects:
            if not isinstance(effect, m.Draw):
                clauses.append(_clause(Struct("initial", (self._fact(effect),)), body))
                continue
            options, below = [], []
            for chance, branch in effect.branches:
                head: Term
                if isinstance(branch, m.All | m.Draw):
                    head = self._names.helper("start")
                    below += self._initial(m.members(branch), [head])
                else:
                    head = Struct("initial", (self._fact(branch),))
                options.append(Struct("::", (number_term(chance), head)))
            clauses += [_clause(joined(options, ";"), body), *below]
        return clauses


def _value(number: Fraction) -> Term:
    """A number for a place where a quotient would not be worked out."""
    return number.numerator if number.denominator == 1 else Real(number)
