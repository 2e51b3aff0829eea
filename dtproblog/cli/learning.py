"""The commands that read data: learn, likelihood, predict and filter."""

from __future__ import annotations

import argparse

import dtproblog
from dtproblog.cli import common
from dtproblog.cli.common import Commands, Options, at_least, figure
from dtproblog.cli.progress import status_line
from dtproblog.files import write_text


def add_commands(commands: Commands) -> None:
    summary = "fit the probabilities marked t(...) to examples or sequences"
    learn = common.add_command(commands, "learn", summary, _learn)
    learn.epilog = (
        "Here -o writes MODEL with the learned numbers in it; the result is still printed."
    )
    flag = learn.add_argument
    flag("model", metavar="MODEL", help="a program, or a theory if its name ends in .cptl")
    flag("examples", nargs="+", metavar="EXAMPLES", help="evidence, a CSV, or a theory's sequences")
    meaning = "imagine this many more observations of each outcome (0)"
    flag("--prior", type=_not_negative, default=0.0, metavar="COUNT", help=meaning)
    meaning = "further runs from random starts; the best counts (0)"
    flag("--restarts", type=at_least(0), default=0, metavar="N", help=meaning)
    flag("--max-iterations", type=at_least(1), default=1000, metavar="N", help="in a run (1000)")
    meaning = "stop when an iteration gains no more log-likelihood (1e-6)"
    flag("--tolerance", type=_not_negative, default=1e-6, metavar="GAIN", help=meaning)
    common.add_seed(learn)

    summary = "compute how probable sequences are under a theory"
    likelihood = common.add_command(commands, "likelihood", summary, _likelihood)
    likelihood.add_argument("model", metavar="THEORY.cptl")
    likelihood.add_argument("sequences", nargs="+", metavar="SEQUENCES")
    for parser in (learn, likelihood):
        common.add_facts(parser)
        common.add_limits(parser)


def _not_negative(text: str) -> float:
    if not float(text) >= 0:
        raise argparse.ArgumentTypeError("must be at least 0")
    return float(text)


def _theory(options: Options) -> dtproblog.Theory:
    return dtproblog.load_theory(options.model, facts=common.facts_of(options))


def _learn(options: Options) -> int:
    is_theory = options.model.lower().removesuffix(".gz").endswith(".cptl")
    load = dtproblog.load_theory if is_theory else dtproblog.load
    with status_line(not options.quiet) as progress:
        result = dtproblog.learn(
            load(options.model, facts=common.facts_of(options)),
            *options.examples,
            prior=options.prior,
            restarts=options.restarts,
            seed=options.seed,
            max_iterations=options.max_iterations,
            tolerance=options.tolerance,
            progress=progress,
            **common.bounds(options),
        )
    target, options.output = options.output, "-"
    uninformed = set(result.uninformed)
    rows = [
        (name, "t(_)" if p is None else f"{p:.6g}", "no example informs it" * (name in uninformed))
        for name, p in zip(result.names, result.parameters)
    ]
    ending = "a local maximum" if result.converged else "not converged"
    lines = common.table(options, rows, ("parameter", "probability", ""))
    lines.append(
        f"Log-likelihood: {figure(result.log_likelihood)} "
        f"({ending}; iterations: {len(result.history):,})"
    )
    common.report(options, {k: v for k, v in common.record(result).items() if k != "files"}, lines)
    if target != "-":
        write_text(target, result.text)
    return common.INTERRUPTED if result.interrupted else 0


def _likelihood(options: Options) -> None:
    with status_line(not options.quiet) as progress:
        result = dtproblog.likelihood(
            _theory(options), *options.sequences, progress=progress, **common.bounds(options)
        )
    line = (
        f"Log-likelihood: {figure(result.log_likelihood)} "
        f"(exact; transitions: {result.transitions:,}, sequences: {result.sequences:,})"
    )
    common.report(options, common.record(result), [line])
