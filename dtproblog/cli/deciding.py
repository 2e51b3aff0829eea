"""`solve` and `evaluate`."""

from __future__ import annotations

from collections.abc import Iterator

import dtproblog
from dtproblog.api.deciding import METHODS
from dtproblog.api.methods import INFERENCE
from dtproblog.cli import common, models
from dtproblog.cli.common import Commands, Options, at_least, figure
from dtproblog.cli.progress import status_line
from dtproblog.errors import listing

_MAX_LISTED = 60


def add_commands(commands: Commands) -> None:
    summary = "find the strategy of highest expected utility"
    solve = models.add_command(commands, "solve", summary, _solve)
    models.add_sampling(solve, METHODS)
    flag = solve.add_argument
    flag("--max-decisions", type=at_least(0), metavar="K", help="take at most K decisions")
    flag("--top", type=at_least(1), metavar="K", help="give the K best strategies")
    flag("--k-best", type=at_least(1), metavar="K", help="approximate by the K best proofs")
    summary = "give the expected utility of a strategy, attribute by attribute"
    evaluate = models.add_command(commands, "evaluate", summary, _evaluate)
    models.add_strategy(evaluate)
    models.add_sampling(evaluate, INFERENCE)


def _solve(options: Options) -> int:
    with status_line(not options.quiet) as progress, common.executor_of(options) as executor:
        solution = dtproblog.solve(
            models.load(options),
            method=options.method,
            max_decisions=options.max_decisions,
            top=options.top or 1,
            k_best=options.k_best,
            executor=executor,
            progress=progress,
            **models.sampling(options),
            **common.bounds(options),
        )
    data = common.record(solution) | {"alternatives": list(map(vars, solution.alternatives))}
    if not options.top:
        del data["alternatives"]
    common.report(options, data, _lines(solution, options))
    return common.INTERRUPTED if solution.interrupted else 0


def _lines(solution: dtproblog.Solution, options: Options) -> Iterator[str]:
    taken, total = solution.taken, len(solution.strategy)
    yield f"Take {len(taken):,} of {total:,} decision{'s' * (total != 1)}{':' * bool(taken)}"
    listed = taken if options.verbose or options.output != "-" else taken[:_MAX_LISTED]
    if len(listed) <= 12:
        yield from (f"  {name}" for name in listed)
    else:
        import textwrap

        packed = "  ".join(name.replace(" ", "\0") for name in listed)
        lines = textwrap.wrap(packed, 96, break_long_words=False, break_on_hyphens=False)
        yield from ("  " + line.replace("\0", " ") for line in lines)
    if len(listed) < len(taken):
        yield f"  ... and {len(taken) - len(listed):,} more (-v or --json lists all)"
    if solution.status == "estimated" and solution.standard_error is None:
        verdict = (
            f"an approximation from the {options.k_best} best proofs; evaluate gives the value"
        )
        yield f"Expected utility: {figure(solution.expected_utility)} ({verdict})"
    elif solution.status == "estimated":
        yield _sampled(solution.expected_utility, solution.standard_error, "; not proved optimal")
    else:
        verdict = "proved optimal"
        if solution.status == "feasible" and solution.upper_bound is not None:
            verdict = f"not proved optimal; no strategy exceeds {figure(solution.upper_bound)}"
        yield f"Expected utility: {figure(solution.expected_utility)} ({verdict})"
    for rank, other in enumerate(solution.alternatives, 2):
        added = [name for name in other.taken if not solution.strategy[name]]
        dropped = [name for name in taken if not other.strategy[name]]
        changes = [
            f"{word} {listing(names)}"
            for word, names in (("with", added), ("without", dropped))
            if names
        ]
        yield f"{rank}. {figure(other.expected_utility)}: {'; '.join(changes)}"


def _sampled(mean: float, error: float | None, more: str = "") -> str:
    return f"Expected utility: {common.estimate(mean, error)} (sampled, one standard error{more})"


def _evaluate(options: Options) -> None:
    with common.executor_of(options) as executor:
        result = dtproblog.evaluate(
            models.load(options),
            models.strategy(options) or (),
            method=options.method,
            executor=executor,
            **models.sampling(options),
            **common.bounds(options),
        )
    data = {**vars(result), "attributes": [vars(attribute) for attribute in result.attributes]}
    rows = [
        (a.literal, figure(a.reward), figure(a.probability), figure(a.share))
        for a in result.attributes
    ]
    lines = common.table(options, rows, ("attribute", "reward", "probability", "share"))
    total = f"Expected utility: {figure(result.expected_utility)}"
    if result.method == "sample":
        total = _sampled(result.expected_utility, result.standard_error)
    common.report(options, data, [*lines, total])
