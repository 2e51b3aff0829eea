"""The commands that read data: learn, likelihood, predict and filter."""

from __future__ import annotations

import argparse

import dtproblog
from dtproblog.cli import common
from dtproblog.cli.common import Commands, Options, at_least, estimate, figure
from dtproblog.cli.progress import status_line
from dtproblog.files import write_text

_MOST_PROBABLE = 4


def add_commands(commands: Commands) -> None:
    summary = "fit the probabilities marked t(...) to examples or sequences"
    learn = common.add_command(commands, "learn", summary, _learn)
    common.add_plot(learn)
    learn.set_defaults(output="")
    learn.epilog = (
        "Here -o writes MODEL with the learned numbers in it, and -o - prints that alone."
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

    summary = "estimate how probable a query is some steps after each sequence"
    predict = common.add_command(commands, "predict", summary, _predict)
    flag = predict.add_argument
    flag("--query", required=True, metavar="GOAL", help="what is asked about a state")
    when = predict.add_mutually_exclusive_group().add_argument
    when("--steps", type=at_least(1), metavar="D", help="it holds after exactly D steps (1)")
    when("--within", type=at_least(1), metavar="D", help="it holds after any of the next D steps")
    flag("--policy", default="random", metavar="random|FILE", help="what picks actions (random)")
    flag("--samples", type=at_least(2), default=10_000, metavar="N", help="futures to run (10000)")

    summary = "track a theory's hidden atoms through sequences of observations"
    track = common.add_command(commands, "filter", summary, _filter)
    flag = track.add_argument
    meaning = "what is asked about each state; may be repeated (every hidden atom)"
    flag("--query", action="append", default=[], metavar="GOAL", help=meaning)
    flag("--particles", type=at_least(1), default=1000, metavar="N", help="states to keep (1000)")
    for parser in (predict, track):
        parser.add_argument("model", metavar="THEORY.cptl")
        parser.add_argument("sequences", metavar="SEQUENCES")
        common.add_seed(parser)
    for parser in (learn, likelihood, predict, track):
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
    target = "" if options.output.endswith(".json") else options.output
    options.output = "-" if target or not options.output else options.output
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
    if target != "-" or options.json:
        data = {key: value for key, value in common.record(result).items() if key != "files"}
        common.report(options, data, lines)
    if target and not (target == "-" and options.json):
        write_text(target, result.text)
    common.plot(options, "learning", result.history)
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


def _predict(options: Options) -> int:
    with status_line(not options.quiet) as progress:
        result = dtproblog.predict(
            _theory(options),
            options.sequences,
            options.query,
            steps=options.within or options.steps or 1,
            within=bool(options.within),
            policy=options.policy,
            samples=options.samples,
            seed=options.seed,
            progress=progress,
            **common.bounds(options),
        )
    figures = map(estimate, result.probabilities, result.standard_errors)
    rows = [(str(number), text) for number, text in enumerate(figures, 1)]
    lines = common.table(options, rows, ("sequence", "probability"))
    lines.append(f"Estimated from {result.samples:,} futures each; ± is one standard error.")
    common.report(options, common.record(result), lines)
    return common.INTERRUPTED if result.interrupted else 0


def _filter(options: Options) -> int:
    with status_line(not options.quiet) as progress:
        result = dtproblog.filter_states(
            _theory(options),
            options.sequences,
            queries=options.query,
            particles=options.particles,
            seed=options.seed,
            progress=progress,
            **common.bounds(options),
        )
    rows = []
    for belief in result.beliefs:
        pairs = list(belief.probabilities.items())
        if not options.query and not options.verbose:
            pairs = sorted(pairs, key=lambda pair: -pair[1])[:_MOST_PROBABLE]
        shown = [f"{name} {p:.3f}" for name, p in pairs]
        shown += ["..."] * (len(pairs) < len(belief.probabilities))
        size = f"{belief.effective_sample_size:.0f}"
        rows.append((str(belief.sequence), str(belief.step), size, ", ".join(shown)))
    lines = common.table(options, rows, ("sequence", "step", "effective size", "probabilities"))
    lines.append(f"Log-likelihood: {figure(result.log_likelihood)}")
    estimated = f"Estimated with {options.particles:,} particles."
    lines.append("Exact: the particles covered every state." if result.exact else estimated)
    common.report(options, common.record(result), lines)
    return common.INTERRUPTED if result.interrupted else 0
