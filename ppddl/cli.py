"""The `ppddl` command: translate, or translate and then run the theory."""

from __future__ import annotations

from collections.abc import Sequence

import dtproblog
import ppddl
from dtproblog.cli import common, planning, theories
from dtproblog.cli.common import Options, Parser


def main(arguments: Sequence[str] | None = None) -> int:
    parser, commands = common.main_parser("ppddl", "PPDDL planning problems, as CPT-L theories.")
    summary = "write a PPDDL domain and problem as a CPT-L theory"
    _add_input(common.add_command(commands, "translate", summary, _translate))
    theories.add_commands(commands, _add_input)
    planning.add_commands(commands, _add_input)
    return common.run(parser, arguments)


def _add_input(parser: Parser) -> None:
    parser.add_argument(
        "domain", metavar="DOMAIN", help="may hold problems too; - is standard input"
    )
    parser.add_argument("problem_file", metavar="PROBLEM", nargs="?")
    parser.add_argument("--problem", metavar="NAME", help="which problem, if there are several")
    parser.set_defaults(theory=_theory)


def _text(options: Options) -> str:
    return ppddl.translate(options.domain, options.problem_file, problem_name=options.problem)


def _theory(options: Options) -> dtproblog.Theory:
    return dtproblog.parse_theory(_text(options), name=f"{options.domain} (translated)")


def _translate(options: Options) -> None:
    text = _text(options)
    common.report(options, {"theory": text}, [text.removesuffix("\n")])
