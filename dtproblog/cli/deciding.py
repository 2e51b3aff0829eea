"""`solve` and `evaluate`."""

from __future__ import annotations

from collections.abc import Iterator

import dtproblog
from dtproblog.api.deciding import METHODS
from dtproblog.cli import common, models
from dtproblog.cli.common import Commands, Options, at_least, figure
from dtproblog.cli.progress import status_line
from dtproblog.errors import listing

_MAX_LISTED = 60


def add_commands(commands: Commands) -> None:
    summary = "find the strategy of highest expected utility"
    solve = models.add_command(commands, "solve", summary, _solve)
    solve.add_argument("--method", choices=METHODS, default="auto", help="how to search (auto)")
    flag = solve.add_argument
    flag("--max-decisions", type=at_least(0), metavar="K", help="take at most K decisions")
    flag("--top", type=at_least(1), metavar="K", help="give the K best strategies")
    common.add_seed(solve)
    summary = "give the expected utility of a strategy, attribute by attribute"
    models.add_strategy(models.add_command(commands, "evaluate", summary, _evaluate))


def _solve(options: Options) -> int:
    with status_line(not options.quiet) as progress:
        solution = dtproblog.solve(
            models.load(options),
            method=options.method,
            max_decisions=options.max_decisions,
            top=options.top or 1,
            seed=options.seed,
            progress=progress,
            **common.bounds(options),
        )
    data = common.record(solution) | {"alternatives": list(map(vars, solution.alternatives))}
    if not options.top:
        del data["alternatives"]
    options.json |= options.output.endswith(".json")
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
    verdict = "proved optimal" if solution.status == "optimal" else "not proved optimal"
    if solution.status != "optimal" and solution.upper_bound is not None:
        verdict += f"; no strategy exceeds {figure(solution.upper_bound)}"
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


def _evaluate(options: Options) -> None:
    result = dtproblog.evaluate(
        models.load(options), models.strategy(options) or (), **common.bounds(options)
    )
    data = {**vars(result), "attributes": [vars(attribute) for attribute in result.attributes]}
    rows = [
        (a.literal, figure(a.reward), figure(a.probability), figure(a.share))
        for a in result.attributes
    ]
    lines = common.table(options, rows, ("attribute", "reward", "probability", "share"))
    common.report(options, data, [*lines, f"Expected utility: {figure(result.expected_utility)}"])
