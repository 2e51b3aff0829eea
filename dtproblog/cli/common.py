"""What all commands share: flags, printing, and the way errors become an exit status."""

from __future__ import annotations

import argparse
import math
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, NoReturn, TypeAlias, TypedDict

from dtproblog import __version__
from dtproblog.errors import Error, InputError, LimitError, ModelWarning
from dtproblog.files import write_text
from dtproblog.limits import DEFAULT_LIMITS, Limits

if TYPE_CHECKING:
    from concurrent.futures import Executor

Options: TypeAlias = argparse.Namespace
Commands: TypeAlias = "argparse._SubParsersAction[Parser]"

BAD_INPUT, LIMIT, INTERRUPTED = 2, 3, 130
MAX_ROWS = 40
_PICTURES = (".png", ".svg", ".pdf")


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"{self.prog}: {message}\nSee '{self.prog} --help'.\n")


def main_parser(name: str, summary: str) -> tuple[Parser, Commands]:
    parser = Parser(prog=name, description=summary)
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    return parser, parser.add_subparsers(title="commands", metavar="COMMAND")


def at_least(least: int) -> Callable[[str], int]:
    def integer(text: str) -> int:
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"must be at least {least}")
        return int(text)

    return integer


def seconds(text: str) -> float:
    if not float(text) > 0:
        raise argparse.ArgumentTypeError("must be more than 0")
    return float(text)


def add_command(
    commands: Commands, name: str, summary: str, run: Callable[[Options], int | None]
) -> Parser:
    """A command with the flags that every command has."""
    parser = commands.add_parser(name, help=summary, description=summary[0].upper() + summary[1:])
    parser.set_defaults(run=run)
    flag = parser.add_argument_group("output").add_argument
    flag("--json", action="store_true", help="print the result as JSON")
    flag(
        "-o",
        "--output",
        metavar="FILE",
        default="-",
        help="write the result to FILE, as JSON if FILE.json",
    )
    flag("-v", "--verbose", action="store_true", help="print every row, and the time taken")
    flag("-q", "--quiet", action="store_true", help="print no warnings and no progress")
    return parser


def add_limits(parser: Parser) -> None:
    flag = parser.add_argument_group("limits").add_argument
    flag("--time-limit", type=seconds, metavar="SECONDS", help="stop with the best answer so far")
    for name, unit, default, meaning in (
        ("--memory-limit", "MB", DEFAULT_LIMITS.memory_mb, "memory for compiled circuits"),
        ("--max-depth", "N", DEFAULT_LIMITS.depth, "calls open at once while grounding"),
        ("--max-atoms", "N", DEFAULT_LIMITS.atoms, "calls and answers of one predicate"),
    ):
        flag(name, type=at_least(1), metavar=unit, default=default, help=f"{meaning} ({default})")


def add_seed(parser: Parser) -> None:
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="random seed (0)")


def add_workers(parser: Parser, default: str, cluster: bool = True) -> None:
    flag = parser.add_argument_group("parallel work").add_argument
    flag("--jobs", type=at_least(1), metavar="N", help=f"cores to use ({default})")
    if cluster:
        flag("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at ADDRESS")


def executor_of(options: Options) -> AbstractContextManager[Executor | None]:
    if not options.scheduler:
        return nullcontext()
    from dtproblog.cluster import Cluster

    return Cluster(options.scheduler)


def add_plot(parser: Parser) -> None:
    def picture(path: str) -> str:
        if not path.lower().endswith(_PICTURES):
            raise argparse.ArgumentTypeError("must end in .png, .svg or .pdf")
        return path

    parser.add_argument("--plot", type=picture, metavar="FILE", help="draw it as PNG, SVG or PDF")


def plot(options: Options, kind: str, result: object) -> None:
    """With `--plot`, draw a result by the function of that name in `dtproblog.plots`."""
    if options.plot:
        import matplotlib

        from dtproblog import plots

        matplotlib.use("agg")
        plots.save(getattr(plots, kind)(result), options.plot)


def add_facts(parser: Parser) -> None:
    meaning = "add a fact NAME(...) for each row of a CSV, TSV or edge list"
    parser.add_argument("--facts", action="append", default=[], metavar="NAME=FILE", help=meaning)


def facts_of(options: Options) -> dict[str, str]:
    tables: dict[str, str] = {}
    for text in options.facts:
        name, _, path = text.partition("=")
        if not name or not path:
            raise InputError(f"--facts {text}: expected NAME=FILE, as in trusts=edges.csv")
        if tables.setdefault(name, path) != path:
            raise InputError(f"--facts names {name} twice", hint="Join the two with a rule.")
    return tables


class Bounds(TypedDict):
    time_limit: float | None
    limits: Limits


def bounds(options: Options) -> Bounds:
    """The limits, with the time that reading the input took already spent."""
    spent, limit = time.monotonic() - options.started, options.time_limit
    limits = Limits(
        depth=options.max_depth, atoms=options.max_atoms, memory_mb=options.memory_limit
    )
    return Bounds(time_limit=None if limit is None else limit - spent, limits=limits)


def report(options: Options, data: Mapping[str, object], lines: Iterable[str]) -> None:
    """Write a result: `data` with `--json`, else the lines."""
    if options.json or options.output.endswith(".json"):
        import json

        lines = [json.dumps(data, indent=2, ensure_ascii=False, default=vars)]
    write_text(options.output, "".join(f"{line}\n" for line in lines))


def figure(value: float) -> str:
    return f"{value + 0.0:.10g}"


def estimate(mean: float, error: float | None) -> str:
    """A sampled figure, to the digits that its standard error supports."""
    if not error:
        return figure(mean) + (" ± 0" if error == 0 else "")
    decimals = max(0, 1 - math.floor(math.log10(error)))
    return f"{mean:.{decimals}f} ± {error:.{decimals}f}"


def record(result: object) -> dict[str, object]:
    """A result's fields for JSON. That Ctrl-C ended the run shows in the exit status."""
    return {name: value for name, value in vars(result).items() if name != "interrupted"}


def table(options: Options, rows: Sequence[Sequence[str]], header: Sequence[str] = ()) -> list[str]:
    """Aligned columns; a terminal gets only the first rows of a long table."""
    cut = not options.verbose and options.output == "-" and sys.stdout.isatty()
    shown = [*([header] if header else []), *(rows[:MAX_ROWS] if cut else rows)]
    widths = [min(60, max(map(len, column))) for column in zip(*shown)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in shown]
    if cut and len(rows) > MAX_ROWS:
        lines.append(f"... and {len(rows) - MAX_ROWS:,} more (-v or --json lists all)")
    return lines


def run(parser: Parser, arguments: Sequence[str] | None) -> int:
    options = parser.parse_args(arguments)
    if "run" not in options:
        parser.print_help()
        return BAD_INPUT
    options.started = time.monotonic()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore" if options.quiet else "default", ModelWarning)
        warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
        try:
            _check_output(options)
            status: int = options.run(options) or 0
            sys.stdout.flush()
        except Error as error:
            _say(str(error))
            return LIMIT if isinstance(error, LimitError) else BAD_INPUT
        except MemoryError:
            _say("out of memory before there was an answer")
            return LIMIT
        except KeyboardInterrupt:
            _say("interrupted before there was an answer")
            return INTERRUPTED
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
    if options.verbose:
        _say(f"took {time.monotonic() - options.started:.2f} s")
    return status


def _check_output(options: Options) -> None:
    """Before the work, refuse an -o that would destroy an input or mislabel text as a picture."""
    path = options.output
    if path.lower().endswith(_PICTURES):
        hint = f"For a picture, use --plot {path}." if "plot" in options else ""
        raise InputError(f"-o {path}: -o writes text", hint=hint)
    given = vars(options)
    tables = (text.partition("=")[2] for text in given.get("facts") or ())
    inputs = [*(given.get("files") or ()), *(given.get("examples") or ()), *tables]
    if os.path.isfile(path) and any(
        os.path.isfile(x) and os.path.samefile(x, path) for x in inputs
    ):
        raise InputError(f"-o {path} would overwrite an input", hint="Name another file.")


def _say(text: str) -> None:
    print(text, file=sys.stderr)
