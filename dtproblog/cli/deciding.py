"""`solve` and `evaluate`."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator

import dtproblog
from dtproblog.api.deciding import METHODS
from dtproblog.cli import common, models
from dtproblog.cli.common import Commands, Options, figure

_MAX_LISTED = 60


def add_commands(commands: Commands) -> None:
    summary = "find the strategy of highest expected utility"
    solve = models.add_command(commands, "solve", summary, _solve)
    solve.add_argument("--method", choices=METHODS, default="auto", help="how to search (auto)")
    common.add_seed(solve)
    summary = "give the expected utility of a strategy, attribute by attribute"
    models.add_strategy(models.add_command(commands, "evaluate", summary, _evaluate))


def _solve(options: Options) -> int:
    solution = dtproblog.solve(
        models.load(options),
        method=options.method,
        seed=options.seed,
        time_limit=common.time_left(options),
        limits=common.limits_of(options),
    )
    keys = ("strategy", "expected_utility", "status", "method", "upper_bound", "standard_error")
    options.json |= options.output.endswith(".json")
    common.report(options, {key: getattr(solution, key) for key in keys}, _lines(solution, options))
    return common.INTERRUPTED if solution.interrupted else 0


def _lines(solution: dtproblog.Solution, options: Options) -> Iterator[str]:
    taken, total = solution.taken, len(solution.strategy)
    yield f"Take {len(taken):,} of {total:,} decision{'s' * (total != 1)}{':' * bool(taken)}"
    listed = taken if options.verbose or options.output != "-" else taken[:_MAX_LISTED]
    if len(listed) <= 12:
        yield from (f"  {name}" for name in listed)
    else:
        packed = "  ".join(name.replace(" ", "\0") for name in listed)
        lines = textwrap.wrap(packed, 96, break_long_words=False, break_on_hyphens=False)
        yield from ("  " + line.replace("\0", " ") for line in lines)
    if len(listed) < len(taken):
        yield f"  ... and {len(taken) - len(listed):,} more (-v or --json lists all)"
    verdict = "proved optimal" if solution.status == "optimal" else "not proved optimal"
    if solution.status != "optimal" and solution.upper_bound is not None:
        verdict += f"; no strategy exceeds {figure(solution.upper_bound)}"
    yield f"Expected utility: {figure(solution.expected_utility)} ({verdict})"


def _evaluate(options: Options) -> None:
    result = dtproblog.evaluate(
        models.load(options),
        models.strategy(options),
        time_limit=common.time_left(options),
        limits=common.limits_of(options),
    )
    data = {**vars(result), "attributes": [vars(attribute) for attribute in result.attributes]}
    rows = [
        (a.literal, figure(a.reward), figure(a.probability), figure(a.share))
        for a in result.attributes
    ]
    lines = common.table(options, rows, ("attribute", "reward", "probability", "share"))
    common.report(options, data, [*lines, f"Expected utility: {figure(result.expected_utility)}"])
