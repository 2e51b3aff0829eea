"""Requirement flags. Every feature works undeclared, but other tools may insist, so warn."""

from __future__ import annotations

from collections.abc import Iterable

from dtproblog.errors import Place, nearest, warn
from dtproblog.graphs import reachable
from ppddl.sexpr import Node, Word, expected

_IMPLIES: dict[str, tuple[str, ...]] = {
    **dict.fromkeys((":strips", ":typing", ":equality", ":negative-preconditions"), ()),
    **dict.fromkeys((":existential-preconditions", ":universal-preconditions"), ()),
    **dict.fromkeys((":conditional-effects", ":probabilistic-effects", ":rewards"), ()),
    ":derived-predicates": (),
    ":disjunctive-preconditions": (":negative-preconditions",),
    ":quantified-preconditions": (":existential-preconditions", ":universal-preconditions"),
    ":adl": (
        *(":typing", ":equality", ":disjunctive-preconditions"),
        *(":quantified-preconditions", ":conditional-effects"),
    ),
    ":mdp": (":probabilistic-effects", ":rewards"),
    **dict.fromkeys((":fluents", ":numeric-fluents", ":action-costs"), (":fluents",)),
}


class Requirements:
    def __init__(self, flags: Iterable[Node]) -> None:
        declared = []
        for flag in flags:
            if not isinstance(flag, Word) or not flag.text.startswith(":"):
                raise expected("a requirement such as :typing", flag)
            if flag.text in _IMPLIES:
                declared.append(flag.text)
            else:
                message = f"the requirement {flag.text} is ignored. {nearest(flag.text, _IMPLIES)}"
                warn(message.strip(), flag.place)
        self._held = set(reachable(declared, _IMPLIES.__getitem__))

    def __contains__(self, flag: str) -> bool:
        return flag in self._held

    def use(self, flag: str, place: Place) -> None:
        if flag not in self._held:
            self._held.add(flag)
            warn(f"this needs the requirement {flag}, which is not declared; assuming it", place)
