"""The `dtproblog` command."""

from __future__ import annotations

from collections.abc import Sequence

import dtproblog
from dtproblog.cli import common, deciding


def main(arguments: Sequence[str] | None = None) -> int:
    parser = common.Parser(
        prog="dtproblog", description="Optimal decisions under uncertainty, from logic programs."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {dtproblog.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    deciding.add_commands(commands)
    return common.run(parser, arguments)
