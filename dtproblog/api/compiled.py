"""Compile once; then change the strategy, evidence, probabilities or rewards at will."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from dtproblog.analysis.parameters import Chances, with_reward
from dtproblog.api.model import Model
from dtproblog.api.results import Evaluation, Probabilities, evaluation, query_results
from dtproblog.decisions.problem import Problem, ground_problem
from dtproblog.errors import InputError, Place, Source
from dtproblog.grounding.declarations import Attribute, Target, signed
from dtproblog.grounding.ground_program import Choice
from dtproblog.grounding.store import RuleStore
from dtproblog.inference.marginals import Marginals, Settings
from dtproblog.language.reader import read_term
from dtproblog.language.writer import show
from dtproblog.limits import DEFAULT_LIMITS, NEVER, Deadline, Limits, paused_gc

_OBSERVED = {True: (1.0, 0.0, 0.0), False: (0.0, 1.0, 0.0), None: (0.0, 0.0, 1.0)}


class CompiledModel:
    """Make one with `compile_model`. Changes hold for one call; atoms are given as text.

    `evidence` maps an observable atom to True, False, or None to leave it unobserved.
    `probabilities` and `rewards` map atoms, which may have variables, to new numbers.
    """

    def __init__(
        self, problem: Problem, observable: Sequence[Target], limits: Limits, deadline: Deadline
    ) -> None:
        self._problem, whole = problem, problem.whole
        store = RuleStore.of(whole.program)
        self._switches: dict[str, Choice] = {}
        self._observed: dict[Choice, Sequence[float]] = {}
        evidence: list[Target] = []
        for target in (*whole.evidence, *observable):
            term, sign = signed(target.term)
            is_stated = len(evidence) < len(whole.evidence)
            switch = self._switches.get(show(term))
            if switch is None:
                switch = self._switches[show(term)] = store.switch((0.3, 0.3, 0.4), target.place)
                self._observed[switch] = _OBSERVED[sign > 0 if is_stated else None]
            elif is_stated and self._observed[switch] != _OBSERVED[sign > 0]:
                raise InputError(f"the evidence has {show(term)} both true and false", target.place)
            holds, (true, false) = sign * target.literal, switch.atoms
            agrees = store.any_of([store.all_of([holds, -false]), store.all_of([-holds, -true])])
            evidence.append(Target(term, agrees, target.place))
        literals = [target.literal for target in (*whole.goals, *whole.queries)]
        program = store.extending(whole.program)
        self._marginals = Marginals(program, literals, evidence, limits, deadline, fold=False)
        self._marginals.deadline = NEVER

    @property
    def decisions(self) -> tuple[str, ...]:
        return tuple(name for names in self._problem.names.values() for name in names)

    def evaluate(
        self,
        strategy: Iterable[str] | Mapping[str, bool] = (),
        *,
        evidence: Mapping[str, bool | None] | None = None,
        probabilities: Mapping[str, float] | None = None,
        rewards: Mapping[str, float] | None = None,
    ) -> Evaluation:
        """The value of taking the named decisions, or those that a mapping marks true."""
        settings = self._settings(strategy, evidence or {}, probabilities or {})
        return evaluation(self._rewarded(rewards or {}), self._marginals.probabilities(settings))

    def query(
        self,
        strategy: Iterable[str] | Mapping[str, bool] = (),
        *,
        evidence: Mapping[str, bool | None] | None = None,
        probabilities: Mapping[str, float] | None = None,
    ) -> Probabilities:
        """The probability of each `query/1`."""
        settings = self._settings(strategy, evidence or {}, probabilities or {})
        return query_results(self._problem.whole.queries, self._marginals.probabilities(settings))

    def _settings(
        self,
        strategy: Iterable[str] | Mapping[str, bool],
        evidence: Mapping[str, bool | None],
        probabilities: Mapping[str, float],
    ) -> Settings:
        settings = self._observed | self._chances.reweighed(probabilities)
        for choice, outcome in self._problem.strategy(strategy).items():
            settings[choice] = [float(o == outcome) for o in range(choice.outcomes)]
        for text, value in evidence.items():
            name = text if text in self._switches else show(read_term(text, "<evidence>"))
            if name not in self._switches:
                hint = f"Compile with observable=[{name!r}]."
                raise InputError(f"{name} was not compiled as observable", hint=hint)
            if value not in _OBSERVED:
                raise InputError(f"evidence is True, False or None, not {value!r}")
            settings[self._switches[name]] = _OBSERVED[value]
        return settings

    @cached_property
    def _chances(self) -> Chances:
        return Chances(self._problem)

    def _rewarded(self, rewards: Mapping[str, float]) -> Sequence[Attribute]:
        attributes = list(self._problem.whole.attributes)
        for text, reward in rewards.items():
            attributes = with_reward(attributes, text, reward)
        return attributes


def compile_model(
    model: Model,
    *,
    observable: Iterable[str] = (),
    time_limit: float | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> CompiledModel:
    """Ground and compile once. Later evidence may be about the program's own, or `observable`."""
    deadline = Deadline(time_limit)
    place = Place(Source("<observable>", ""), 0)
    with paused_gc():
        declarations = model._declarations(limits, deadline, model._has(("utility", 2)))
        texts = [observable] if isinstance(observable, str) else observable
        extra = [t for text in texts for t in declarations.instances(read_term(text), place)]
        problem = ground_problem(declarations, with_queries=True, extra_queries=extra)
    own = len(problem.whole.queries) - len(extra)
    whole = replace(problem.whole, queries=problem.whole.queries[:own])
    return CompiledModel(
        Problem(whole, problem.names), problem.whole.queries[own:], limits, deadline
    )
