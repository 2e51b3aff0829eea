"""A ground decision problem, and its division into parts that can be solved apart."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from dtproblog.errors import InputError, nearest, warn
from dtproblog.graphs import linked_groups
from dtproblog.grounding.declarations import Attribute, Declarations, Target, decision_names
from dtproblog.grounding.ground_program import FALSE, Choice, GroundProgram
from dtproblog.grounding.simplify import simplify
from dtproblog.inference.evidence import EvidenceBlocks
from dtproblog.language.reader import read_term
from dtproblog.language.terms import negated
from dtproblog.language.writer import brief, show

Strategy: TypeAlias = Mapping[Choice, int]
"""The outcome of each decision; one that is missing has its default."""


@dataclass(frozen=True, eq=False)
class Part:
    """Attributes and evidence that share no decision with any other part."""

    program: GroundProgram
    attributes: Sequence[Attribute]
    evidence: Sequence[Target]

    @property
    def decisions(self) -> list[Choice]:
        return [choice for choice in self.program.choices if choice.is_decision]


@dataclass(frozen=True, eq=False)
class Problem:
    program: GroundProgram
    attributes: Sequence[Attribute]
    evidence: Sequence[Target]
    names: Mapping[Choice, tuple[str, ...]]
    """Every decision, also those that change nothing, with the name of each option."""

    def parts(self) -> list[Part]:
        evidence = EvidenceBlocks(self.program, self.evidence)
        island = self.program.islands(lambda choice: choice.is_decision)
        block_keys = [
            [island[abs(t.literal)] for t in block if abs(t.literal) in island]
            for block in evidence.blocks
        ]
        items: list[tuple[Attribute | None, list[int]]] = [
            *((a, list(evidence.touched_by(a.target.literal))) for a in self.attributes),
            *((None, [block]) for block in range(len(block_keys))),
        ]

        def keys(attribute: Attribute | None, blocks: list[int]) -> list[object]:
            found: list[object] = [key for block in blocks for key in block_keys[block]]
            if attribute and abs(attribute.target.literal) in island:
                found.append(island[abs(attribute.target.literal)])
            return found or [tuple(blocks)]

        parts = []
        for group in linked_groups(keys(*item) for item in items):
            attributes = [a for a, _ in map(items.__getitem__, group) if a]
            blocks = sorted({block for item in group for block in items[item][1]})
            observed = [target for block in blocks for target in evidence.blocks[block]]
            literals = [t.literal for t in (*(a.target for a in attributes), *observed)]
            parts.append(Part(self.program.restrict(literals), attributes, observed))
        return parts

    def named(self, strategy: Strategy) -> dict[str, bool]:
        return {
            name: strategy.get(choice, choice.default) == option
            for choice, names in self.names.items()
            for option, name in enumerate(names)
        }

    def strategy(self, stated: Iterable[str] | Mapping[str, bool]) -> dict[Choice, int]:
        return read_strategy(self.names, stated)


def read_strategy(
    names: Mapping[Choice, tuple[str, ...]], stated: Iterable[str] | Mapping[str, bool]
) -> dict[Choice, int]:
    """The strategy that takes the named decisions and no others."""
    if not isinstance(stated, Mapping):
        stated = dict.fromkeys([stated] if isinstance(stated, str) else stated, True)
    known = {name: (choice, at) for choice, each in names.items() for at, name in enumerate(each)}
    strategy: dict[Choice, int] = {}
    for text, taken in stated.items():
        choice, option = known[text if text in known else _spelling(text, known)]
        if taken and strategy.setdefault(choice, option) != option:
            other = names[choice][strategy[choice]]
            raise InputError(f"{other} and {text} are options of one group; take only one")
    for choice, each in names.items():
        if choice not in strategy and len(each) > 1:
            message = f"the strategy must take one of {', '.join(each[:10])}"
            raise InputError(message, choice.template.place)
        strategy.setdefault(choice, choice.default)
    return strategy


def _spelling(text: str, known: Mapping[str, object]) -> str:
    name = text if text.endswith("]") else show(read_term(text, "<strategy>"))
    if name in known:
        return name
    groundings = [other for other in known if other.startswith(f"{name} [")]
    hint = f"Name one of: {'; '.join(groundings[:5])}" if groundings else nearest(name, known)
    raise InputError(f"{name} is not a decision of this program", hint=hint)


def ground_problem(declarations: Declarations) -> Problem:
    attributes = declarations.attributes()
    evidence = declarations.evidence()
    decisions = declarations.decisions()
    store = declarations.engine.store
    targets = [*(attribute.target for attribute in attributes), *evidence]
    program, literals = simplify(store, [target.literal for target in targets])
    targets = [Target(t.term, literal, t.place) for t, literal in zip(targets, literals)]
    attributes = [Attribute(t, a.reward) for t, a in zip(targets, attributes)]
    _warn_of_impossible(attributes)
    names = dict(zip(decisions, decision_names(decisions, store)))
    return Problem(program, attributes, targets[len(attributes) :], names)


def _warn_of_impossible(attributes: Sequence[Attribute]) -> None:
    never = [
        (inner or target.term, target.place)
        for target, _ in attributes
        if abs(target.literal) == abs(FALSE)
        for inner in [negated(target.term)]
        if target.literal == (FALSE if inner is None else -FALSE)
    ]
    if never:
        others = f", nor can {len(never) - 1} more with a utility" if len(never) > 1 else ""
        warn(f"{brief(never[0][0])} has a utility but can never hold{others}", never[0][1])
