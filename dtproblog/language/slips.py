"""Clauses that nothing uses, and that look as if they were meant to say something else."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence

from dtproblog.errors import InputError, Place, closest, nearest, warn
from dtproblog.language.clauses import Clause
from dtproblog.language.program import Program
from dtproblog.language.reader import Facts
from dtproblog.language.terms import Signature, Struct, parts, signature, subterms
from dtproblog.language.writer import show, show_signature

DECLARATIONS = {
    "utility": (2,),
    "evidence": (1, 2),
    "query": (1,),
    "decision": (1,),
    "decision_cost": (3,),
    "decision_budget": (2,),
    "require_probability": (2,),
}
_LOOKALIKES = {
    "do": "To fix a decision, use evaluate --take; to condition, use evidence/1.",
    **dict.fromkeys(("observe", "observation", "given"), "Observations are evidence/1."),
    **dict.fromkeys(("reward", "maximize", "minimize"), "Rewards are utility/2."),
    "constraint": "Use require_probability/2 or decision_budget/2.",
    "budget": "A budget is decision_budget/2, with decision_cost/3.",
    **dict.fromkeys(("use_module", "consult", "unknown", "csv_load"), "Put :- before it."),
}
_DIGIT_COMMA = re.compile(r"[^\n]*?[( ,-][0-9]+(,)[0-9]+[,) ]")


def first_places(program: Program) -> dict[Signature, Place]:
    """The predicates that have clauses, and where the first is."""
    found: dict[Signature, Place] = {}
    for clause in program.clauses:
        if isinstance(clause, Clause):
            for head in clause.heads:
                found.setdefault(signature(head.atom), clause.place)
        else:
            key = clause.name, len(clause.rows[0])
            found.setdefault(key, Place(clause.source, clause.offsets[0]))
    return found


def check_unused(program: Program, tables: Sequence[Facts] = ()) -> None:
    """The `tables` are those of the program's facts that came beside it."""
    defined = first_places(program)
    used: set[str | Signature] = set()
    for clause in program.clauses:
        if isinstance(clause, Clause):
            arguments = (arg for head in clause.heads for arg in parts(head.atom)[1])
            for term in (t for each in (clause.body, *arguments) for t in subterms(each)):
                if isinstance(term, str | Struct):
                    used.add(term if isinstance(term, str) else signature(term))
    for table in tables:
        key = table.name, len(table.rows[0])
        if key not in used and key[0] not in used and key[0] not in DECLARATIONS:
            _warn_of_unused_table(key, defined.pop(key), used)
    if tables:
        _warn_of_other_case(program, tables, {name for name in used if isinstance(name, str)})
    for key, place in defined.items():
        name, arity = key
        if key in used or name in used or not arity or arity in DECLARATIONS.get(name, ()):
            continue
        shown, comma = show_signature(key), _DIGIT_COMMA.match(place.source.text, place.offset)
        if comma and ((name, arity - 1) in used or arity - 1 in DECLARATIONS.get(name, ())):
            at = Place(place.source, comma.start(1))
            if name in DECLARATIONS:
                raise InputError(f"a decimal comma makes this {shown}", at, "Write a point: 2.5.")
            warn(f"nothing uses {shown}; if this is a decimal comma, write a point", at)
        elif hint := _hint(name):
            warn(f"{shown} is an ordinary predicate here, and nothing uses it. {hint}", place)


def _warn_of_unused_table(key: Signature, place: Place, used: set[str | Signature]) -> None:
    calls = sorted(each for each in used if isinstance(each, tuple))
    name = closest(key[0], (each[0] for each in calls), cutoff=0.75)
    others = " and ".join(show_signature(each) for each in calls if each[0] == name)
    message = f"this table gives {show_signature(key)}, which nothing uses"
    warn(message + f"; the program uses {others}" * bool(others), place)


def _warn_of_other_case(program: Program, tables: Sequence[Facts], named: set[str]) -> None:
    """The cell Ann is not the program's ann, and a query about the wrong one is just false."""
    for block in program.clauses:
        if isinstance(block, Facts) and not any(block is table for table in tables):
            named.update(x for row in block.rows for x in row if isinstance(x, str))
    cells = [set(itertools.chain.from_iterable(table.rows)) for table in tables]
    absent = {name.lower(): name for name in sorted(named.difference(*cells))}
    for table, own in zip(tables, cells):
        twins = [x for x in own - named if isinstance(x, str) and x.lower() in absent]
        if twins:
            cell = min(twins)
            at = next(offset for row, offset in zip(table.rows, table.offsets) if cell in row)
            message = f"the table's {show(cell)} is not the program's {show(absent[cell.lower()])}"
            warn(f"{message}; write both alike", Place(table.source, at))


def _hint(name: str) -> str:
    if name in DECLARATIONS:
        return f"Did you mean {name}/{DECLARATIONS[name][-1]}?"
    close = [
        known for known in DECLARATIONS if known[0] == name[:1] and abs(len(known) - len(name)) < 3
    ]
    return _LOOKALIKES.get(name) or (nearest(name, close, cutoff=0.75) if close else "")
