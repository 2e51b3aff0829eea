"""The commands that run a theory, for `dtproblog` and for `ppddl` alike."""

from __future__ import annotations

import argparse
from collections.abc import Callable

import dtproblog
from dtproblog.cli import common
from dtproblog.cli.common import Commands, Options, Parser, at_least, estimate, figure
from dtproblog.cli.progress import status_line


def add_theory_files(parser: Parser) -> None:
    """The arguments that name a theory; `options.theory(options)` then loads it."""
    parser.add_argument("files", nargs="+", metavar="THEORY.cptl", help="- is standard input")
    parser.set_defaults(theory=_load)
    common.add_facts(parser)


def _load(options: Options) -> dtproblog.Theory:
    return dtproblog.load_theory(*options.files, facts=common.facts_of(options))


def add_commands(commands: Commands, add_input: Callable[[Parser], None]) -> None:
    summary = "estimate what policies are worth by running episodes"
    simulate = common.add_command(commands, "simulate", summary, _simulate)
    add_input(simulate)
    flag = simulate.add_argument
    meaning = "FILE holds rules or a solved schedule; repeat it to compare (random)"
    flag("--policy", action="append", metavar="random|online|FILE", help=meaning)
    flag("--horizon", type=at_least(0), default=100, metavar="H", help="steps at most (100)")
    flag("--episodes", type=at_least(1), default=1000, metavar="N", help="episodes to run (1000)")
    flag("--discount", type=discount, default=1.0, metavar="G", help="discount for a step (1)")
    flag("--trace", metavar="FILE", help="write the episodes as a sequence file")
    common.add_seed(simulate)
    common.add_plot(simulate)
    common.add_workers(simulate, "1")
    common.add_limits(simulate)


def discount(text: str) -> float:
    if not 0 <= float(text) <= 1:
        raise argparse.ArgumentTypeError("must be between 0 and 1")
    return float(text)


def _simulate(options: Options) -> int:
    with status_line(not options.quiet) as progress, common.executor_of(options) as executor:
        result = dtproblog.compare(
            options.theory(options),
            options.policy or ["random"],
            horizon=options.horizon,
            episodes=options.episodes,
            discount=options.discount,
            seed=options.seed,
            trace=options.trace,
            over_time=bool(options.plot),
            jobs=options.jobs or 1,
            executor=executor,
            progress=progress,
            **common.bounds(options),
        )
    first = result.simulations[0]
    records = [common.record(simulation) for simulation in result.simulations]
    data = dict(records[0])
    if result.differences:
        data |= {"policies": records, "differences": list(map(common.record, result.differences))}
    rows = [
        (
            s.policy,
            estimate(s.mean_reward, s.standard_error),
            f"{s.goal_rate:.1%}",
            figure(round(s.mean_length, 2)),
        )
        for s in result.simulations
    ]
    lines = common.table(options, rows, ("policy", "mean reward", "goal rate", "mean length"))
    for d in result.differences:
        lines.append(f"{d.policy} minus {d.baseline}: {estimate(d.mean, d.standard_error)}")
    lines.append(f"Estimated from {first.episodes:,} episodes; ± is one standard error.")
    common.report(options, data, lines)
    common.plot(options, "cumulative_reward", result)
    return common.INTERRUPTED if first.interrupted else 0
