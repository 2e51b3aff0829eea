"""The chain of passes from PPDDL text to CPT-L text."""

from __future__ import annotations

from collections.abc import Sequence

from dtproblog.errors import Source
from dtproblog.files import Path, read_source, text_source
from dtproblog.limits import paused_gc, recursion_room
from ppddl.axioms import stratify
from ppddl.definitions import choose
from ppddl.metric import apply_metric
from ppddl.parser import parse
from ppddl.sexpr import MAX_DEPTH
from ppddl.simplify import simplify
from ppddl.theory import theory_text

_FRAMES_PER_LEVEL = 20


def translate(domain: Path, problem: Path | None = None, *, problem_name: str | None = None) -> str:
    """The CPT-L theory of a problem and its domain, or of a domain alone.

    Either file may hold domains and problems. Of several problems the first is taken, unless
    `problem_name` names another. Bad input raises `dtproblog.InputError`.
    """
    paths = [domain] if problem is None or problem == domain else [domain, problem]
    return _translate([read_source(path) for path in paths], problem_name)


def translate_text(text: str, *, problem_name: str | None = None, name: str = "<text>") -> str:
    """As `translate`, for the content of one file; messages call it `name`."""
    return _translate([text_source(text, name)], problem_name)


def _translate(sources: Sequence[Source], problem_name: str | None) -> str:
    with recursion_room(_FRAMES_PER_LEVEL * MAX_DEPTH), paused_gc():
        task = parse(*choose(sources, problem_name))
        return theory_text(stratify(simplify(apply_metric(task))))
