"""`curve`, `explain` and `draw`."""

from __future__ import annotations

from collections.abc import Iterator

import dtproblog
from dtproblog.api.methods import INFERENCE
from dtproblog.cli import common, models
from dtproblog.cli.common import Commands, Options, at_least, figure
from dtproblog.cli.progress import status_line
from dtproblog.errors import InputError, listing

_MAX_ROWS = 10


def add_commands(commands: Commands) -> None:
    summary = "show the best expected utility against a budget, a probability or a reward"
    curve = models.add_command(commands, "curve", summary, _curve)
    flag = curve.add_argument_group("what to vary (default: the number of decisions)").add_argument
    flag("--budget", metavar="RESOURCE", help="the limit of a decision_budget/2")
    flag("--probability", metavar="ATOM", help="the probability of a fact or a rule's head")
    flag("--reward", metavar="LITERAL", help="the reward of a utility/2")
    flag("--from", dest="start", type=float, metavar="X", help="the first value")
    flag("--to", dest="stop", type=float, metavar="X", help="the last value")
    flag("--points", type=at_least(2), default=21, metavar="N", help="values to solve at (21)")
    curve.add_argument("--csv", action="store_true", help="print CSV, as -o FILE.csv writes")
    explain = models.add_command(
        commands, "explain", "show why the best strategy is best", _explain
    )
    meaning = "give the value of seeing ATOM, or all its instances, before deciding"
    explain.add_argument("--observe", action="append", default=[], metavar="ATOM", help=meaning)
    models.add_sampling(explain, INFERENCE, cluster=False)
    summary = "write the ADD of expected utility, an atom's BDD or a network as Graphviz DOT"
    draw = models.add_command(commands, "draw", summary, _draw)
    flag = draw.add_mutually_exclusive_group().add_argument
    flag("--atom", metavar="ATOM", help="draw the BDD of ATOM")
    flag("--network", metavar="NAME", help="draw the graph NAME/2 under a strategy (the best)")
    draw.add_argument("--outcome", metavar="NAME", help="shade the network by NAME/1")
    models.add_strategy(draw)
    common.add_seed(draw)
    for parser in (curve, explain, draw):
        common.add_plot(parser)


def _optional(value: float | None, otherwise: str = "infeasible") -> str:
    return otherwise if value is None else figure(value)


def _names(taken: tuple[str, ...]) -> str:
    return listing(taken, 5) or "nothing"


def _curve(options: Options) -> int:
    with status_line(not options.quiet) as progress:
        result = dtproblog.curve(
            models.load(options),
            budget=options.budget,
            probability=options.probability,
            reward=options.reward,
            start=options.start,
            stop=options.stop,
            points=options.points,
            progress=progress,
            **common.bounds(options),
        )
    if options.csv or options.output.endswith(".csv"):
        lines = [result.to_csv().removesuffix("\n")]
    elif result.kind == "budget":
        rows = [
            (
                figure(p.x),
                _optional(p.expected_utility),
                _optional(p.greedy, "none"),
                "" if p.expected_utility is None else _names(p.taken),
            )
            for p in result.points
        ]
        lines = common.table(options, rows, (result.label, "optimal", "greedy", "take"))
    else:
        header = result.label, "expected utility", "take"
        lines = common.table(options, list(_ranges(result)), header)
    common.report(options, common.record(result) | {"switches": result.switches}, lines)
    common.plot(options, "curve", result)
    return common.INTERRUPTED if result.interrupted else 0


def _ranges(curve: dtproblog.Curve) -> Iterator[tuple[str, str, str]]:
    reached = curve.points[0].x
    for line in curve.lines:
        if line.start > reached:
            yield f"{reached:.6g} to {line.start:.6g}", "infeasible", ""
        values = [
            value
            for point, value in zip(curve.points, line.values)
            if line.start <= point.x <= line.end and value is not None
        ]
        span = f"{values[0]:.6g} to {values[-1]:.6g}" if values else ""
        yield f"{line.start:.6g} to {line.end:.6g}", span, _names(line.taken)
        reached = line.end
    if reached < curve.points[-1].x:
        yield f"{reached:.6g} to {curve.points[-1].x:.6g}", "infeasible", ""


def _explain(options: Options) -> None:
    with status_line(not options.quiet) as progress:
        result = dtproblog.explain(
            models.load(options),
            observe=options.observe,
            method=options.method,
            progress=progress,
            **models.sampling(options),
            **common.bounds(options),
        )
    common.report(options, common.record(result), _explanation(result, options))
    common.plot(options, "explanation", result)


def _explanation(result: dtproblog.Explanation, options: Options) -> Iterator[str]:
    def section(header: tuple[str, ...], rows: list[tuple[str, ...]]) -> list[str]:
        shown = rows if options.verbose else rows[:_MAX_ROWS]
        more = [f"... and {len(rows) - len(shown):,} more (-v or --json lists all)"]
        return ["", *common.table(options, shown, header), *more * (shown != rows)] if rows else []

    yield f"Take {_names(result.taken)}"
    value = common.estimate(result.expected_utility, result.standard_error or None)
    verdict = "sampled, as is all below" if result.sampled else "proved optimal"
    yield f"Expected utility: {value} ({verdict})"
    yield (
        f"Chance of a loss: {result.chance_of_loss:.4g}"
        + " (sampled)" * result.distribution_sampled
    )
    for atom, worth in result.information.items():
        yield f"Value of observing {atom}: {figure(worth)}"
    attributes = sorted(result.attributes, key=lambda a: -abs(a.share))
    yield from section(
        ("attribute", "reward", "probability", "share"),
        [
            (a.literal, *map("{:.6g}".format, (a.reward, a.probability, a.share)))
            for a in attributes
        ],
    )
    others = "chosen anew" if result.others_chosen_anew else "unchanged"
    reversals = sorted(
        result.reversals, key=lambda r: (not r.taken, -(r.loss or 0) if r.taken else r.loss or 0)
    )
    yield from section(
        ("instead", f"loss, with the others {others}"),
        [(f"{'drop' if r.taken else 'take'} {r.decision}", _optional(r.loss)) for r in reversals],
    )
    yield from section(
        ("probability", "0.1 lower", "0.1 higher"),
        [(s.parameter, _optional(s.lower), _optional(s.higher)) for s in result.sensitivities],
    )


def _draw(options: Options) -> None:
    if not options.network and (options.take or options.strategy or options.outcome):
        raise InputError("--take, --strategy and --outcome go with --network")
    model = models.load(options)
    result: dtproblog.Drawing | dtproblog.NetworkView
    if options.network:
        strategy = models.strategy(options)
        result = dtproblog.network(
            model,
            strategy
            or dtproblog.solve(model, seed=options.seed, **common.bounds(options)).strategy,
            edges=options.network,
            outcome=options.outcome,
            seed=options.seed,
            **common.bounds(options),
        )
        data = common.record(result)
    else:
        result = dtproblog.draw(model, options.atom, **common.bounds(options))
        data = {"title": result.title, "nodes": [node._asdict() for node in result.nodes]}
    common.report(options, data, [result.to_dot().removesuffix("\n")])
    common.plot(options, "network" if options.network else "diagram", result)
