"""The arguments of the commands that read a program."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypedDict

import dtproblog
from dtproblog.cli import common
from dtproblog.cli.common import Commands, Options, Parser
from dtproblog.errors import InputError, Place
from dtproblog.files import read_source
from dtproblog.language.reader import read_term
from dtproblog.language.terms import operands
from dtproblog.language.writer import show


def add_command(
    commands: Commands, name: str, summary: str, run: Callable[[Options], int | None]
) -> Parser:
    parser = common.add_command(commands, name, summary, run)
    parser.add_argument("files", nargs="+", metavar="FILE", help="the program; - is standard input")
    common.add_facts(parser)
    common.add_limits(parser)
    return parser


def load(options: Options) -> dtproblog.Model:
    return dtproblog.load(*options.files, facts=common.facts_of(options))


def add_sampling(parser: Parser, methods: Sequence[str], cluster: bool = True) -> None:
    parser.add_argument("--method", choices=methods, default="auto", help="how to compute (auto)")
    meaning = "worlds to sample (as many as pay)"
    parser.add_argument("--samples", type=common.at_least(2), metavar="N", help=meaning)
    common.add_seed(parser)
    common.add_workers(parser, "all", cluster)


class Sampling(TypedDict):
    samples: int | None
    seed: int
    jobs: int | None


def sampling(options: Options) -> Sampling:
    return Sampling(samples=options.samples, seed=options.seed, jobs=options.jobs)


def add_strategy(parser: Parser) -> None:
    flag = parser.add_argument
    flag("--take", action="append", default=[], metavar="ATOM", help="take this decision")
    flag("--strategy", metavar="SOLUTION.json", help="take what solve --json chose")


def strategy(options: Options) -> dict[str, bool] | None:
    if not options.strategy and not options.take:
        return None
    stored = _stored_strategy(options.strategy) if options.strategy else {}
    return stored | {atom: True for text in options.take for atom in _atoms(text)}


def _atoms(text: str) -> list[str]:
    """`a,b(1,2)` names two decisions."""
    if text.endswith("]") or "," not in text:
        return [text]
    return list(map(show, operands(read_term(text, "--take"), ",")))


def _stored_strategy(path: str) -> dict[str, bool]:
    import json

    source = read_source(path)
    hint = "Write the file with: dtproblog solve FILE -o SOLUTION.json"
    try:
        data = json.loads(source.text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            "this is not JSON", Place(source, getattr(error, "pos", 0)), hint
        ) from None
    found = data.get("strategy", data) if isinstance(data, dict) else None
    if not isinstance(found, dict) or not all(value in (True, False) for value in found.values()):
        raise InputError("expected a strategy: true or false for each atom", Place(source, 0), hint)
    return found
