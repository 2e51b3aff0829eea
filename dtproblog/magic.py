"""The IPython cell magic: `%load_ext dtproblog`, then `%%dtproblog` above a program."""

from __future__ import annotations

import sys
from typing import Any

import dtproblog


def register(shell: Any) -> None:
    def dtproblog_cell(line: str, cell: str) -> object:
        """Solve the program in the cell, or answer its queries if it has no utilities.

        `%%dtproblog name` also keeps the model in the variable `name`.
        """
        try:
            if line.strip() and not line.strip().isidentifier():
                raise dtproblog.InputError("%%dtproblog takes only a name for the model")
            # The magic's own line is the first of the cell.
            model = dtproblog.parse("\n" + cell, name="<cell>")
            if line.strip():
                shell.user_ns[line.strip()] = model
            asks = model._has(("query", 1)) and not model._has(("utility", 2))
            return dtproblog.query(model) if asks else dtproblog.solve(model)
        except dtproblog.Error as error:
            print(error, file=sys.stderr)
            return None

    shell.register_magic_function(dtproblog_cell, "cell", "dtproblog")
