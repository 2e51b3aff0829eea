"""`query`, `mpe`, `map`, `sample` and `ground`."""

from __future__ import annotations

import math
from collections.abc import Iterator

import dtproblog
from dtproblog.api.methods import INFERENCE
from dtproblog.cli import common, models
from dtproblog.cli.common import Commands, Options, at_least, figure


def add_commands(commands: Commands) -> None:
    summary = "give the probability of each query, given the evidence"
    query = models.add_command(commands, "query", summary, _query)
    models.add_strategy(query)
    models.add_sampling(query, INFERENCE)
    for name, summary, run in (
        ("mpe", "find the most probable world, given the evidence", _mpe),
        ("map", "find the most probable values of the queried atoms together", _map),
    ):
        models.add_strategy(models.add_command(commands, name, summary, run))
    summary = "draw the queried atoms in random worlds, given the evidence"
    sample = models.add_command(commands, "sample", summary, _sample)
    models.add_strategy(sample)
    flag = sample.add_argument
    flag("-N", "--samples", type=at_least(1), default=1, metavar="N", help="worlds to draw (1)")
    flag("--as-evidence", action="store_true", help="print them as examples for learn")
    common.add_seed(sample)
    models.add_command(commands, "ground", "write the program without variables", _ground)


def _query(options: Options) -> None:
    with common.executor_of(options) as executor:
        result = dtproblog.query(
            models.load(options),
            models.strategy(options),
            method=options.method,
            executor=executor,
            **models.sampling(options),
            **common.bounds(options),
        )
    errors = result.standard_errors or {}
    rows = [(f"{a}:", common.estimate(p, errors.get(a))) for a, p in result.probabilities.items()]
    lines = common.table(options, rows) + ["Sampled; ± is one standard error."] * bool(errors)
    common.report(options, common.record(result), lines)


def _mpe(options: Options) -> int:
    model = models.load(options)
    return _report(
        options, dtproblog.mpe(model, models.strategy(options), **common.bounds(options))
    )


def _map(options: Options) -> int:
    model, strategy = models.load(options), models.strategy(options)
    return _report(options, dtproblog.map_assignment(model, strategy, **common.bounds(options)))


def _report(options: Options, result: dtproblog.Assignment) -> int:
    rows = [(f"{atom}:", str(value).lower()) for atom, value in result.assignment.items()]
    exponent, rest = divmod(result.log_probability / math.log(10), 1)
    shown = figure(result.probability) if exponent > -300 else f"{10**rest:.6g}e{exponent:.0f}"
    shown += " (not proved the highest)" * (result.status != "optimal")
    lines = [*common.table(options, rows), f"Probability, given the evidence: {shown}"]
    common.report(options, common.record(result), lines)
    return common.INTERRUPTED if result.interrupted else 0


def _sample(options: Options) -> int:
    samples = dtproblog.sample(
        models.load(options),
        models.strategy(options),
        samples=options.samples,
        seed=options.seed,
        **common.bounds(options),
    )

    def lines() -> Iterator[str]:
        for at, world in enumerate(samples):
            yield from ["---"] * bool(at)
            for atom, value in world.items():
                if options.as_evidence:
                    yield f"evidence({atom}, {str(value).lower()})."
                elif value:
                    yield f"{atom}."

    common.report(options, {"samples": samples}, lines())
    return common.INTERRUPTED if samples.interrupted else 0


def _ground(options: Options) -> None:
    text = dtproblog.ground(models.load(options), **common.bounds(options))
    common.report(options, {"program": text}, [text.removesuffix("\n")])
