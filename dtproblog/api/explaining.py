"""Why a strategy is best, and how easily that would change."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from dtproblog.analysis.outcomes import coarsened, enumerated, tallied
from dtproblog.analysis.parameters import shifted
from dtproblog.api.display import Displayed
from dtproblog.api.methods import INFERENCE, Inference, check_options, if_it_compiles
from dtproblog.api.model import Model
from dtproblog.api.results import AttributeValue, evaluation
from dtproblog.decisions.branching import optimum
from dtproblog.decisions.feasibility import feasible_strategy
from dtproblog.decisions.objective import Objective, changed
from dtproblog.decisions.problem import Part, Problem, Strategy, ground_problem
from dtproblog.errors import InputError, LimitError, Place, Source
from dtproblog.grounding.declarations import Declarations, Target
from dtproblog.grounding.ground_program import FALSE, Choice, Template
from dtproblog.grounding.selections import every_list
from dtproblog.inference.marginals import Marginals, Settings
from dtproblog.language.reader import read_term
from dtproblog.language.terms import Term, Var, compound
from dtproblog.language.writer import show_named
from dtproblog.limits import DEFAULT_LIMITS, Deadline, Limits, Progress, paused_gc

if TYPE_CHECKING:
    from dtproblog.sampling.sampler import Estimate

SWING = 0.1
"""By how much each probability is moved down and up."""
_MAX_CHOSEN_ANEW = 60
_MAX_SAMPLED_CLAUSES = 8
_MAX_SIGHTS = 20_000


@dataclass(frozen=True, kw_only=True)
class Reversal:
    decision: str
    taken: bool
    loss: float | None
    """What deciding the other way costs; None if no such strategy is feasible."""


@dataclass(frozen=True, kw_only=True)
class Sensitivity:
    """The strategy's value when all the probabilities of one clause move by 0.1."""

    parameter: str
    lower: float | None
    higher: float | None


@dataclass(frozen=True, kw_only=True)
class Explanation(Displayed):
    taken: tuple[str, ...]
    expected_utility: float
    standard_error: float
    sampled: bool
    """If so, every figure is an estimate and the strategy is not proved optimal."""
    attributes: tuple[AttributeValue, ...]
    reversals: tuple[Reversal, ...]
    others_chosen_anew: bool
    """If not, a reversal leaves the other decisions as they are, and may overstate the loss."""
    sensitivities: tuple[Sensitivity, ...]
    """The most influential first."""
    information: Mapping[str, float]
    """What it is worth to see each atom before deciding."""
    distribution: tuple[tuple[float, float], ...]
    """Total utilities with their probabilities."""
    distribution_sampled: bool
    chance_of_loss: float


def explain(
    model: Model,
    *,
    observe: Iterable[str] = (),
    method: Inference = "auto",
    samples: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    time_limit: float | None = None,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | None = None,
) -> Explanation:
    """Solve, and explain the answer. `observe` names atoms whose value of information is wanted."""
    check_options(method, INFERENCE, samples=samples, jobs=jobs)
    deadline, place = Deadline(time_limit, progress), Place(Source("--observe", ""), 0)
    with paused_gc():
        declarations = model._declarations(limits, deadline)
        texts = [observe] if isinstance(observe, str) else observe
        terms = {show_named(t): t for text in texts for t in [read_term(text, "--observe")]}
        observed = [each for term in terms.values() for each in _sights(term, declarations, place)]
        problem = model._with_utilities(ground_problem(declarations, extra_queries=observed))
    whole = replace(problem.whole, queries=()).trimmed()
    explainer: _Exact | _Sampled | None = None
    if method == "exact":
        explainer = _Exact(whole, limits, deadline, hasty=False)
    elif method == "auto":
        explainer = if_it_compiles(
            whole, deadline, lambda: _Exact(whole, limits, deadline, hasty=True)
        )
    sampled = _Sampled(whole, samples, seed, jobs, limits, deadline)
    return _explanation(problem, explainer or sampled, sampled)


def _sights(term: Term, declarations: Declarations, place: Place) -> list[Target]:
    """What can be seen of a literal: one target for each way that its instances can be."""
    store, counted = declarations.engine.store, 0

    def charge(amount: int) -> None:
        nonlocal counted
        counted += amount
        if counted > _MAX_SIGHTS:
            message = f"{show_named(term)} has too many instances to observe together"
            raise LimitError(message, hint="Observe them one by one.")

    items = [(each.term, each.literal) for each in declarations.instances(term, place)]
    possible = [item for item in items if item[1] != FALSE]
    return [Target(term, store.all_of(b), place) for _, b in every_list(possible, store, charge)]


class _Exact:
    def __init__(self, whole: Part, limits: Limits, deadline: Deadline, hasty: bool) -> None:
        self.limits, self.deadline = limits, deadline
        self.objective = Objective(whole, limits, deadline, hasty=hasty)

    def solve(self, part: Part | None = None) -> tuple[Strategy, float]:
        objective = self.objective if part is None else Objective(part, self.limits, self.deadline)
        value, outcomes = optimum(objective) or (0.0, feasible_strategy(objective, self.limits))
        return dict(zip(objective.decisions, objective.without_idle(outcomes))), value

    def valuer(self, decided: Part) -> Callable[[Settings], dict[int, float]]:
        literals = [target.literal for target in (*decided.goals, *decided.queries)]
        limits, deadline = self.limits, self.deadline
        return Marginals(
            decided.program, literals, decided.evidence, limits, deadline, False
        ).probabilities

    def alternatives(self, strategy: Strategy) -> tuple[list[list[float]], bool]:
        """For each decision and outcome, the change in value; and if the rest was re-solved."""
        objective = self.objective
        outcomes = [strategy[choice] for choice in objective.decisions]
        count, value = len(outcomes), objective.value(outcomes)
        gains = objective.gains(outcomes, objective.rewards, range(count))
        anew = count <= _MAX_CHOSEN_ANEW
        for at, each in gains.items():
            self.deadline.report(f"reversing decision {at + 1} of {count}")
            for outcome in set(range(len(each))) - {outcomes[at]}:
                if anew:
                    best = optimum(objective, [outcome if i == at else None for i in range(count)])
                    each[outcome] = best[0] - value if best else -math.inf
                elif objective.violation(changed(outcomes, at, outcome)):
                    each[outcome] = -math.inf
        return list(gains.values()), anew


class _Sampled:
    def __init__(
        self,
        whole: Part,
        samples: int | None,
        seed: int,
        jobs: int | None,
        limits: Limits,
        deadline: Deadline,
    ) -> None:
        self.whole, self.limits, self.deadline = whole, limits, deadline
        self.options = samples, seed, jobs, None

    def solve(self, part: Part | None = None) -> tuple[Strategy, float]:
        from dtproblog.decisions.sampled import Sampling, solve_by_sampling

        for requirement in self.whole.requirements:
            raise InputError(f"sampling does not support {requirement}", requirement.place)
        found = solve_by_sampling(
            part or self.whole, Sampling(*self.options), self.limits, self.deadline
        )
        if found[2]:
            raise KeyboardInterrupt
        return found[0], found[1].mean

    def estimate(self, decided: Part) -> Estimate:
        from dtproblog.decisions.sampled import Sampling, estimate

        return estimate(decided, Sampling(*self.options), self.limits, self.deadline)

    def valuer(self, decided: Part) -> Callable[[Settings], dict[int, float]]:
        def probabilities(settings: Settings) -> dict[int, float]:
            # The same coins are tossed against other thresholds, so differences are precise.
            before = {choice: choice.probabilities for choice in settings}
            try:
                for choice, each in settings.items():
                    choice.probabilities = tuple(each)
                found = self.estimate(decided)
            finally:
                for choice, each in before.items():
                    choice.probabilities = each
            literals = (target.literal for target in (*decided.goals, *decided.queries))
            return dict(zip(literals, (found.counts / found.fitting).tolist()))

        return probabilities

    def alternatives(self, strategy: Strategy) -> tuple[list[list[float]], bool]:
        from dtproblog.decisions.sampled import Sampling, single_changes

        return single_changes(
            self.whole, strategy, Sampling(*self.options), self.limits, self.deadline
        ), False


def _explanation(problem: Problem, explainer: _Exact | _Sampled, sampler: _Sampled) -> Explanation:
    strategy, value = explainer.solve()
    decided = problem.whole.under(strategy)
    valuer = explainer.valuer(decided)
    probabilities = valuer({})
    result = evaluation(decided.attributes, probabilities)
    totals, error = None if explainer is sampler else enumerated(decided), 0.0
    is_drawn = totals is None
    if totals is None:
        drawn = sampler.estimate(decided)
        totals = tallied(
            (total, 1.0) for total in drawn.utilities.tolist() if not math.isnan(total)
        )
        error = drawn.standard_error if explainer is sampler else 0.0
    changes, anew = explainer.alternatives(strategy)
    most = _MAX_SAMPLED_CLAUSES if explainer is sampler else None
    informed: dict[str, float] = {}
    for sight, own in zip(problem.whole.queries, decided.queries):
        name, chance = show_named(sight.term), probabilities[own.literal]
        share = _informed(problem.whole, sight, chance, explainer)
        informed[name] = informed.get(name, 0.0) + share
    return Explanation(
        taken=tuple(name for name, taken in problem.named(strategy).items() if taken),
        expected_utility=result.expected_utility,
        standard_error=error,
        sampled=explainer is sampler,
        attributes=result.attributes,
        reversals=tuple(_reversals(problem, strategy, changes)),
        others_chosen_anew=anew,
        sensitivities=_sensitivities(decided, valuer, most),
        information={name: round(total - value, 10) + 0.0 for name, total in informed.items()},
        distribution=tuple(coarsened(totals)),
        distribution_sampled=is_drawn,
        chance_of_loss=math.fsum(p for total, p in totals if total < 0),
    )


def _reversals(
    problem: Problem, strategy: Strategy, changes: list[list[float]]
) -> Iterator[Reversal]:
    for (choice, names), each in zip(problem.names.items(), changes):
        for option, name in enumerate(names):
            taken = strategy[choice] == option
            others = [change for at, change in enumerate(each) if (at == option) != taken]
            if not any(map(math.isnan, others)):
                loss = round(-max(others), 10) + 0.0
                yield Reversal(decision=name, taken=taken, loss=loss if loss < math.inf else None)


def _sensitivities(
    decided: Part, valuer: Callable[[Settings], dict[int, float]], most: int | None
) -> tuple[Sensitivity, ...]:
    program = decided.trimmed().program
    clauses: dict[Template, list[Choice]] = {}
    for choice in program.choices:
        clauses.setdefault(choice.template, []).append(choice)

    def value(choices: list[Choice], option: int, step: float) -> float | None:
        settings = {
            c: shifted(c.probabilities, option, min(1.0, max(0.0, c.probabilities[option] + step)))
            for c in choices
        }
        try:
            found = valuer(settings)
        except InputError:
            return None  # The evidence has become impossible.
        return math.fsum(reward * found[target.literal] for target, reward in decided.attributes)

    found = []
    for template, choices in sorted(clauses.items(), key=lambda each: -len(each[1]))[:most]:
        for option in range(len(choices[0].atoms)):
            head = _shared_head([program.names[choice.atoms[option]] for choice in choices])
            name = f"{show_named(head)} [line {template.place.line}]"
            lower, higher = (value(choices, option, step) for step in (-SWING, SWING))
            found.append(Sensitivity(parameter=name, lower=lower, higher=higher))
    return tuple(
        sorted(
            found,
            key=lambda s: (
                -abs(s.higher - s.lower) if s.higher is not None and s.lower is not None else 0.0
            ),
        )
    )


def _shared_head(names: Sequence[tuple[str, tuple[Term, ...]]]) -> Term:
    columns = zip(*(args for _, args in names))
    return compound(names[0][0], [c[0] if len(set(c)) == 1 else Var() for c in columns])


def _informed(whole: Part, sight: Target, chance: float, explainer: _Exact | _Sampled) -> float:
    """The value of deciding after one sight, weighed by its chance."""
    known = whole.program.restrict(t.literal for t in (sight, *whole.evidence))
    if any(choice.is_decision for choice in known.choices):
        hint = "To decide on something that an earlier decision affects, write ?::d :- Atom."
        message = f"{show_named(sight.term)} or the evidence depends on a decision"
        raise InputError(message, hint=hint)
    if chance <= 1e-12:
        return 0.0
    told = replace(whole, evidence=[*whole.evidence, sight], queries=()).trimmed()
    return chance * explainer.solve(told)[1]
