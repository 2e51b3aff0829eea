"""The user's own text, with the learned numbers in place of the `t(...)`."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from dtproblog.errors import InputError, Place, Source
from dtproblog.language.terms import Args, Term, make_list, standard_order
from dtproblog.language.tokens import END, EOF, NAME, QUOTED, VARIABLE, Token, tokens
from dtproblog.language.unification import substitute
from dtproblog.language.writer import show, show_named
from dtproblog.learning.dice import Shares
from dtproblog.learning.parameters import Site, Slot, slots

_NEEDS_NO_BRACKETS = re.compile(r"[\w.]+|'[^']*'|\w+\([^()]*\)|\[[^\[\]]*\]")


class Wording:
    """The text of the clause that starts at a place."""

    def __init__(self, place: Place) -> None:
        self.text, self.start = place.source.text, place.offset
        self.tokens: list[Token] = []
        for token in tokens(*place):
            if token[0] in (END, EOF):
                self.end = token[2]
                break
            self.tokens.append(token)
        self.marks = list(self._marks())
        """The span of each `t(...)` that stands as a probability."""

    def _marks(self) -> Iterator[tuple[int, int]]:
        words = [value if kind in (NAME, QUOTED) else kind for kind, value, _, _ in self.tokens]
        opened: list[int] = []
        for at, word in enumerate(words):
            if word in (":-", "<-") and not opened:
                break
            if self.tokens[at][0] == "(":
                opened.append(at)
            elif (
                self.tokens[at][0] == ")" and (name := opened.pop() - 1) >= 0 and words[name] == "t"
            ):
                before = next((w for w in reversed(words[:name]) if w != "("), "")
                after = next((w for w in words[at + 1 :] if w != ")"), "")
                if before == ":" or (after == "::" and before != "::"):
                    yield self.tokens[name][2], self.tokens[at][3]

    def with_labels(self, labels: Sequence[str | None], values: dict[str, Term]) -> str:
        """Without the full stop, and with values for variables. A label of None stays as it is."""
        edits = [(*span, label) for span, label in zip(self.marks, labels) if label is not None]
        edits += [
            (start, end, _operand(values[name]))
            for kind, name, start, end in self.tokens
            if kind == VARIABLE and isinstance(name, str) and name in values
        ]
        return _edited(self.text, edits, self.start, self.end)

    def guarded(self, guard: str) -> str:
        """The clause with one more goal at the end of its body."""
        necks = [end for kind, name, _, end in self.tokens if kind == NAME and name in (":-", "<-")]
        if not necks:
            return f"{self.text[self.start : self.end]} :- {guard}"
        body = self.text[necks[0] : self.tokens[-1][3]].strip()
        body = f"({body})" if ";" in body or "->" in body else body
        return f"{self.text[self.start : necks[0]]} {body},\n    {guard}"


def _operand(term: Term) -> str:
    text = show(term)
    return text if _NEEDS_NO_BRACKETS.fullmatch(text) else f"({text})"


def _edited(text: str, edits: list[tuple[int, int, str]], start: int, end: int) -> str:
    """A stretch of text with spans replaced; a span inside a replaced one is dropped."""
    pieces = []
    for first, last, replacement in sorted(edits):
        if first >= start:
            pieces += [text[start:first], replacement]
            start = last
    return "".join([*pieces, text[start:end]])


class Estimate(NamedTuple):
    name: str
    value: float | None
    is_informed: bool


def _keys(site: Site) -> list[Args]:
    keys = dict.fromkeys(key for each in site.disjunctions for key in each.dice)
    return sorted(keys, key=lambda key: standard_order(make_list(key)))


def _learned(slot: Slot, key: Args, shares: Shares) -> float | None:
    die = slot.disjunction.dice.get(key)
    if die is None or die.learned is None or die.learned not in shares:
        return None
    return die.mass * shares[die.learned][slot.at]


def estimates(site: Site, shares: Shares) -> Iterator[Estimate]:
    """In the order written; the instances of `t(_, X)` in the standard order of terms."""
    line = site.place.line
    for key in _keys(site) or [()]:
        values = dict(zip(site.tie, key))
        for slot in slots(site):
            outcome = show_named(substitute((slot.disjunction.outcomes[slot.at],), values)[0])
            where = ", ".join([f"line {line}", *(f"{v.name}={show(x)}" for v, x in values.items())])
            value = _learned(slot, key, shares)
            start = slot.disjunction.starts_of(key)[slot.at]
            yield Estimate(
                f"{outcome} [{where}]", start if value is None else value, value is not None
            )


def rewritten(sites: Sequence[Site], shares: Shares) -> dict[str, str]:
    """The new text of each file that has parameters."""
    edits: dict[Source, list[tuple[int, int, str]]] = {}
    for site in sites:
        wording, own = Wording(site.place), list(slots(site))
        if len(wording.marks) != len(own):
            hint = "Write each parameter as t(_)::outcome."
            raise InputError("cannot tell which t(...) here are probabilities", site.place, hint)
        copies, covered = [], []
        for key in _keys(site):
            numbers = [_learned(slot, key, shares) for slot in own]
            if site.is_listed or any(number is not None for number in numbers):
                labels = [None if p is None else repr(float(f"{p:.10g}")) for p in numbers]
                values = {variable.name: value for variable, value in zip(site.tie, key)}
                copies.append(wording.with_labels(labels, values))
                covered.append(make_list(key))
        if copies and not site.is_listed:
            # Instances that no example informs must not silently become impossible.
            names = ", ".join(variable.name for variable in site.tie)
            copies.append(wording.guarded(f"\\+ member([{names}], {show(make_list(covered))})"))
        edit = wording.start, wording.end, ".\n".join(copies)
        edits.setdefault(site.place.source, []).extend([edit] * bool(copies))
    return {s.name: _edited(s.text, each, 0, len(s.text)) for s, each in edits.items()}
