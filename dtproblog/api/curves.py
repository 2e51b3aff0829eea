"""Best expected utility against a budget, a probability or a reward."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from dtproblog.analysis.parameters import Chances, shifted, with_reward
from dtproblog.analysis.sweeps import Sweep
from dtproblog.api.display import Displayed
from dtproblog.api.model import Model
from dtproblog.circuits.reach import is_out_of_reach
from dtproblog.decisions.objective import Objective, Outcomes, Spending
from dtproblog.decisions.problem import Problem
from dtproblog.errors import InputError, LimitError, listing, warn
from dtproblog.limits import DEFAULT_LIMITS, Deadline, Limits, Progress, TimeLimitError


@dataclass(frozen=True, kw_only=True)
class CurvePoint:
    x: float
    expected_utility: float | None
    """None where no strategy is feasible."""
    greedy: float | None
    """On a budget curve, what one best step after another reaches."""
    taken: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class CurveLine:
    """A strategy that is best from `start` to `end`, and its value at each point of the curve."""

    taken: tuple[str, ...]
    start: float
    end: float
    values: tuple[float | None, ...]


@dataclass(frozen=True, kw_only=True)
class Curve(Displayed):
    kind: Literal["budget", "probability", "reward"]
    label: str
    points: tuple[CurvePoint, ...]
    lines: tuple[CurveLine, ...] = ()
    interrupted: bool = False
    """Whether Ctrl-C cut a budget curve short."""

    @property
    def switches(self) -> tuple[float, ...]:
        """Where the best strategy changes."""
        return tuple(line.start for line in self.lines if line.start > self.points[0].x)

    def to_csv(self) -> str:
        import csv
        import io

        def text(cell: str) -> str:
            # A spreadsheet would run it as a formula.
            return "'" + cell if cell[:1] in tuple("=+-@\t\r") else cell

        out = io.StringIO()
        writer = csv.writer(out, lineterminator="\n")
        others = [text(" ".join(line.taken) or "nothing") for line in self.lines]
        greedy = self.kind == "budget"
        writer.writerow(
            [text(self.label), "expected utility", *["greedy"] * greedy, "taken", *others]
        )
        for at, p in enumerate(self.points):
            values = (line.values[at] for line in self.lines)
            writer.writerow(
                [p.x, p.expected_utility, *[p.greedy] * greedy, text(" ".join(p.taken)), *values]
            )
        return out.getvalue()


def curve(
    model: Model,
    *,
    budget: str | None = None,
    probability: str | None = None,
    reward: str | None = None,
    start: float | None = None,
    stop: float | None = None,
    points: int = 21,
    time_limit: float | None = None,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | None = None,
) -> Curve:
    """Vary a resource's `budget`, an atom's `probability` or a literal's `reward`.

    With none of them, vary the number of decisions that may be taken. Every point is optimal.
    """
    if sum(each is not None for each in (budget, probability, reward)) > 1 or points < 2:
        raise InputError("a curve varies one budget, probability or reward, over 2 points or more")
    deadline = Deadline(time_limit, progress)
    counts = budget is None and probability is None and reward is None
    problem = model._problem(limits, deadline, 0 if counts else None)
    if is_out_of_reach(problem.whole.program):
        hint = "Run solve with several values of --max-decisions; it samples."
        raise LimitError(
            "a curve needs exact solving, and this program is too entangled", hint=hint
        )
    objective = Objective(problem.whole.trimmed(), limits, deadline, fold=probability is None)
    curves = _Curves(problem, objective, start, stop, points)
    if probability is not None:
        return curves.over_probability(probability)
    return curves.over_reward(reward) if reward is not None else curves.over_budget(budget or "")


def _finite(value: float) -> float | None:
    return value + 0.0 if value > -math.inf else None


@dataclass
class _Curves:
    problem: Problem
    objective: Objective
    start: float | None
    stop: float | None
    points: int

    def grid(
        self, start: float, stop: float, whole: bool = False, bounded: bool = False
    ) -> list[float]:
        # An end that was not asked for gives way to one that was.
        width = stop - start or 1.0
        if self.stop is None and self.start is not None and self.start >= stop and not bounded:
            stop = self.start + width
        if self.start is None and self.stop is not None and self.stop <= start and not bounded:
            start = self.stop - width
        start, stop = (
            a if a is not None else b for a, b in ((self.start, start), (self.stop, stop))
        )
        if not -math.inf < start <= stop < math.inf:
            raise InputError(f"a curve cannot run from {start:g} to {stop:g}")
        steps = (start + (stop - start) * at / (self.points - 1) for at in range(self.points))
        return list(dict.fromkeys(float(round(x) if whole else f"{x:.12g}") for x in steps))

    def taken(self, outcomes: Outcomes | None) -> tuple[str, ...]:
        named = self.problem.named(dict(zip(self.objective.decisions, outcomes or ())))
        return tuple(name for name, taken in named.items() if taken and outcomes is not None)

    def over_budget(self, resource: str) -> Curve:
        spendings = self.objective.spendings
        varied = [at for at, each in enumerate(spendings) if each.budget.resource == resource]
        if not varied:
            known = listing([each.budget.resource for each in spendings]) or "none"
            raise InputError(
                f"no decision_budget/2 limits {resource}", hint=f"The budgets: {known}."
            )
        budget, costs = spendings[varied[0]]

        def move_to(limit: float) -> None:
            for at in varied:
                spendings[at] = Spending(budget.limited_to(limit), costs)

        sweep = Sweep(self.objective, move_to)
        least, most = (math.fsum(map(pick, costs.values())) for pick in (min, max))
        if self.stop is None and (unlimited := sweep.best(most)) is not None:
            most = min(most, max(1.25 * spendings[varied[0]].of(unlimited), least + 2))
        whole = all(cost.is_integer() for each in costs.values() for cost in each)
        points: list[CurvePoint] = []
        best, interrupted = None, False
        try:
            for x in self.grid(least, most, whole):
                self.objective.deadline.report(f"solving with a budget of {x:g}")
                best = sweep.best(x, best)
                value, greedy = _finite(sweep.value(best, x)), _finite(sweep.greedy(x))
                points.append(
                    CurvePoint(x=x, expected_utility=value, greedy=greedy, taken=self.taken(best))
                )
        except (TimeLimitError, KeyboardInterrupt) as stop:
            if not points:
                raise
            interrupted = isinstance(stop, KeyboardInterrupt)
            warn(f"stopped at a budget of {points[-1].x:g}")
        label = f"budget for {resource}" if resource else "decisions allowed"
        return Curve(kind="budget", label=label, points=tuple(points), interrupted=interrupted)

    def over_probability(self, text: str) -> Curve:
        objective, options = self.objective, Chances(self.problem).options(text)
        if len(dict(options)) < len(options):
            raise InputError(f"{text} matches several alternatives of one disjunction; name one")
        grid = self.grid(0, 1, bounded=True)
        if grid[0] < 0 or grid[-1] > 1:
            raise InputError("a probability runs from 0 to 1 at most")

        def move_to(p: float) -> None:
            for choice, option in options:
                if choice in objective.encoding.first:
                    objective.encoding.weigh(
                        objective.weights, choice, shifted(choice.probabilities, option, p)
                    )

        return self.in_pieces("probability", f"probability of {text}", grid, move_to)

    def over_reward(self, text: str) -> Curve:
        attributes = self.problem.whole.attributes
        zeroed = with_reward(attributes, text, 0)
        now = max(
            (a.reward for a, b in zip(attributes, zeroed) if a.reward != b.reward),
            key=abs,
            default=1,
        )
        grid = self.grid(min(0, 2 * now), max(0, 2 * now))
        return self.in_pieces(
            "reward",
            f"reward for {text}",
            grid,
            lambda r: self.objective.reward(with_reward(attributes, text, r)),
        )

    def in_pieces(
        self,
        kind: Literal["probability", "reward"],
        label: str,
        grid: list[float],
        move_to: Callable[[float], None],
    ) -> Curve:
        if len(grid) < 2:
            raise InputError(f"a curve cannot run from {grid[0]:g} to {grid[0]:g}")
        sweep = Sweep(self.objective, move_to)
        pieces = [piece for piece in sweep.pieces(grid) if piece.outcomes is not None]
        grid = sorted({*grid, *(piece.start for piece in pieces)})
        lines = [
            CurveLine(
                taken=self.taken(outcomes),
                start=start,
                end=end,
                values=tuple(_finite(sweep.value(outcomes, x)) for x in grid),
            )
            for start, end, outcomes in pieces
        ]
        points = []
        for at, x in enumerate(grid):
            feasible = [
                (value, line.taken) for line in lines if (value := line.values[at]) is not None
            ]
            # A strategy may be best at one point alone, as where a probability is 0.
            if (own := sweep.solved.get(x)) is not None:
                value = sweep.value(own, x)
                if all(value > other + 100 * self.objective.tolerance for other, _ in feasible):
                    feasible = [(value, self.taken(own))]
            best, taken = max(feasible, key=lambda each: each[0], default=(None, ()))
            points.append(CurvePoint(x=x, expected_utility=best, greedy=None, taken=taken))
        return Curve(kind=kind, label=label, points=tuple(points), lines=tuple(lines))
