"""From the engine's rules to a stratified ground program, with certain atoms folded away."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain

from dtproblog.errors import InputError
from dtproblog.graphs import shortest_path, strong_components
from dtproblog.grounding.ground_program import FALSE, TRUE, Body, Choice, GroundProgram, least_model
from dtproblog.grounding.store import RuleStore
from dtproblog.language.terms import compound
from dtproblog.language.writer import brief

_Rules = Mapping[int, Sequence[Body]]


def simplify(store: RuleStore, roots: Sequence[int]) -> tuple[GroundProgram, list[int]]:
    """The program that defines the root literals, and the literal that stands for each in it."""
    folder = _Folder(store)
    stack = [_components(store.rules, map(abs, roots))]
    while stack:
        component = next(stack[-1], None)
        if component is None:
            stack.pop()
        elif len(component) == 1:
            folder.settle_atom(component[0])
        elif rest := folder.settle_cycle(component):
            stack.append(_components(rest, rest))
    literals = [folder.image.get(root, root) for root in roots]
    bodies = chain.from_iterable(folder.rules.values())
    used = map(abs, chain(chain.from_iterable(bodies), literals))
    options = sorted(filter(store.choice_of.__contains__, used))
    choice_of = dict(zip(options, map(store.choice_of.__getitem__, options)))
    return GroundProgram(folder.rules, folder.strata, choice_of, store.names), literals


def assume(
    program: GroundProgram, outcomes: Mapping[Choice, int], roots: Sequence[int]
) -> tuple[GroundProgram, list[int]]:
    """What is left of a program once some choices are made, and the roots' literals in it."""
    store = RuleStore.of(program)
    for atom, choice in program.choice_of.items():
        if choice in outcomes:
            store.rules[atom] = [()] * (choice.atoms.index(atom) == outcomes[choice])
    return simplify(store, roots)


def _components(rules: _Rules, roots: Iterable[int]) -> Iterator[list[int]]:
    def needs(atom: int) -> Iterable[int]:
        return filter(rules.__contains__, map(abs, chain.from_iterable(rules[atom])))

    return strong_components(filter(rules.__contains__, roots), needs)


class _Folder:
    def __init__(self, store: RuleStore) -> None:
        self.store = store
        self.rules: dict[int, tuple[Body, ...]] = {}
        self.strata: list[tuple[int, ...]] = []
        self.image = {TRUE: TRUE, FALSE: FALSE}
        self.defined_as: dict[frozenset[Body], int] = {}

    def replace(self, atom: int, literal: int) -> None:
        self.image[atom], self.image[-atom] = literal, -literal

    def folded(self, atom: int) -> tuple[Body, ...]:
        """The atom's bodies, without those that cannot hold or that need the atom itself."""
        image = self.image
        untouched = image.keys().isdisjoint
        written = self.store.rules[atom]
        literals = [*chain.from_iterable(written)]
        atoms = {atom, *map(abs, literals)}
        if len(atoms) > len(literals) and all(written) and untouched(literals):
            return tuple(written)
        bodies: dict[Body, None] = {}
        for body in written:
            if not untouched(body):
                body = tuple([x for x in map(image.get, body, body) if x != TRUE])
                if FALSE in body:
                    continue
            if not body:
                return ((),)
            if len(set(map(abs, body))) < len(body):
                body = tuple(dict.fromkeys(body))
                if len(set(map(abs, body))) < len(body):
                    continue
            if atom not in body:
                bodies[body] = None
        return tuple(bodies)

    def settle_atom(self, atom: int) -> None:
        bodies = self.folded(atom)
        if self.store.delayed:
            self.refuse_negative_cycle({atom: bodies})
        if not bodies:
            self.replace(atom, FALSE)
        elif len(bodies) == 1 and len(bodies[0]) <= 1:
            self.replace(atom, bodies[0][0] if bodies[0] else TRUE)
        elif (twin := self.defined_as.setdefault(frozenset(bodies), atom)) != atom:
            self.replace(atom, twin)
        else:
            self.rules[atom] = bodies
            self.strata.append((atom,))

    def settle_cycle(self, atoms: list[int]) -> _Rules | None:
        """Make the atoms a stratum, or settle some and return the rules that are left."""
        rules = {atom: self.folded(atom) for atom in atoms}
        # The engine derived each of these atoms, so if no rule changed there is nothing to settle.
        untouched = all(list(rules[atom]) == self.store.rules[atom] for atom in atoms)
        if not untouched or self.store.delayed:
            certain = least_model(rules, lambda literal: False)
            possible = least_model(rules, lambda literal: True)
            for atom in atoms:
                if atom in certain or atom not in possible:
                    self.replace(atom, TRUE if atom in certain else FALSE)
                    del rules[atom]
            if len(rules) < len(atoms):
                return {atom: self.folded(atom) for atom in rules}
            if not untouched and len(next(_components(rules, rules))) < len(rules):
                return rules
            self.refuse_negative_cycle(rules)
        self.rules.update(rules)
        self.strata.append(tuple(reversed(atoms)))
        self.defined_as.update({frozenset(bodies): atom for atom, bodies in rules.items()})
        return None

    def refuse_negative_cycle(self, rules: _Rules) -> None:
        def needs(atom: int) -> list[int]:
            return [abs(x) for body in rules[atom] for x in body if abs(x) in rules]

        negations = [
            (atom, -x) for atom, bodies in rules.items() for b in bodies for x in b if -x in rules
        ]
        if not negations:
            return
        head, denied = negations[0]
        path = shortest_path(denied, head, needs)
        words, sign = [], ""
        for before, atom in zip([head, *path], path):
            if any(-atom in body for body in rules[before]):
                sign = "\\+"
            if not self.store.names[atom][0].startswith("$"):
                words.append(sign + brief(compound(*self.store.names[atom])))
                sign = ""
        if words:
            words = [words[-1].removeprefix("\\+"), sign + words[0], *words[1:]]
        if len(words) > 40:
            words[20:-20] = [f"({len(words) - 40} more)"]
        places = self.store.delayed
        raise InputError(
            "a cycle through negation: " + " needs ".join(words),
            next((places[atom] for atom in [*path, *rules] if atom in places), None),
            "No atom may depend on its own negation: break the cycle, or add a time argument.",
        )
