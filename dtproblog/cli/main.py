"""The `dtproblog` command."""

from __future__ import annotations

from collections.abc import Sequence

from dtproblog.cli import analysis, common, deciding, inferring, learning, planning, theories


def main(arguments: Sequence[str] | None = None) -> int:
    summary = "Optimal decisions under uncertainty, from logic programs."
    parser, commands = common.main_parser("dtproblog", summary)
    deciding.add_commands(commands)
    analysis.add_commands(commands)
    inferring.add_commands(commands)
    learning.add_commands(commands)
    theories.add_commands(commands, theories.add_theory_files)
    planning.add_commands(commands, theories.add_theory_files)
    return common.run(parser, arguments)
