"""The probability of an observation as a product: outcomes that are counted, and diagrams.

Parts that differ only in the names of their atoms have one shape, and are compiled once.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, TypeAlias

from dtproblog.circuits.circuit import Task
from dtproblog.circuits.diagram import Diagram
from dtproblog.circuits.encoding import Encoding
from dtproblog.grounding.ground_program import TRUE, Body, Choice, GroundProgram
from dtproblog.grounding.simplify import simplify
from dtproblog.grounding.store import NAMELESS, RuleStore
from dtproblog.inference.worlds import evidence_diagram
from dtproblog.learning.dice import NOWHERE, Die
from dtproblog.learning.propagation import Part, residue
from dtproblog.limits import Deadline, Limits


class Compiled:
    """The diagram of one shape."""

    __slots__ = ("diagram", "variables")

    def __init__(self, diagram: Diagram, variables: list[tuple[Choice, int]]) -> None:
        self.diagram = diagram
        self.variables = variables
        """For each variable of the diagram, a stage of a die and which of its variables it is."""


Roll: TypeAlias = tuple[Die, int]
Factor: TypeAlias = Roll | Compiled


class _Option(NamedTuple):
    choice: int
    die: Die
    outcome: int


class _Shape(NamedTuple):
    """A part whose atoms are numbered from 2 on, in the order met."""

    required: Body
    forbidden: tuple[Body, ...]
    atoms: tuple[_Option | tuple[Body, ...], ...]


class Factoriser:
    def __init__(self, limits: Limits, deadline: Deadline) -> None:
        self.limits, self.deadline = limits, deadline
        self._compiled: dict[_Shape, Compiled] = {}

    def factors(
        self, program: GroundProgram, observed: Iterable[int], die_of: Callable[[Choice], Die]
    ) -> list[Factor] | None:
        """None if no values of the parameters make the literals possible.

        `die_of` is asked about a decision only if it matters and the literals leave it open.
        """
        self.deadline.check()
        left = residue(program, observed)
        if left is None:
            return None
        rolls = [(die_of(c), outcome) for c, outcome in left.outcomes.items() if not c.is_decision]
        if not all(die.probabilities[outcome] for die, outcome in rolls):
            return None
        found: list[Factor] = [*rolls]
        for part in left.parts:
            shape = _shape(part, program.choice_of, die_of)
            compiled = self._compiled.get(shape)
            if compiled is None:
                compiled = self._compiled[shape] = self._compile(shape)
            if not compiled.diagram.roots[0]:
                return None
            found.append(compiled)
        return found

    def _compile(self, shape: _Shape) -> Compiled:
        self.deadline.check()
        store = RuleStore()
        for _ in shape.atoms:
            store.atom(NAMELESS, [])
        copies: dict[tuple[int, Choice], Choice] = {}
        for atom, meaning in enumerate(shape.atoms, TRUE + 1):
            if not isinstance(meaning, _Option):
                store.rules[atom] = list(meaning)
                continue
            body = []
            for stage, outcome in meaning.die.routes[meaning.outcome]:
                copy = copies.get((meaning.choice, stage))
                if copy is None:
                    names = [NAMELESS] * stage.outcomes
                    copy = store.choice(names, stage.probabilities, NOWHERE, ())
                    copies[meaning.choice, stage] = copy
                body.append(copy.atoms[outcome])
            store.rules[atom] = [tuple(body)]
        denials = [-store.all_of(body) for body in shape.forbidden]
        program, given = simplify(store, [*shape.required, *denials])
        program = program.restrict(given)
        encoding = Encoding(program.choices)
        task = Task(program, encoding, encoding.weights().constants(), [], tuple(given))
        stage_of = {copy: stage for (_, stage), copy in copies.items()}
        variables = [(stage_of[c], v - encoding.first[c]) for v, c in enumerate(encoding.owner)]
        return Compiled(evidence_diagram(task, self.limits, self.deadline), variables)


def _shape(part: Part, choice_of: Mapping[int, Choice], die_of: Callable[[Choice], Die]) -> _Shape:
    order: list[int] = []
    number: dict[int, int] = {}
    choices: dict[Choice, int] = {}

    def renamed(body: Iterable[int]) -> Body:
        for x in body:
            if x not in number:
                order.append(abs(x))
                number[abs(x)], number[-abs(x)] = TRUE + len(order), -TRUE - len(order)
        return tuple([number[x] for x in body])

    required, forbidden = renamed(part.required), tuple(map(renamed, part.forbidden))
    atoms: list[_Option | tuple[Body, ...]] = []
    for atom in order:
        if atom in part.rules:
            atoms.append(tuple(map(renamed, part.rules[atom])))
        else:
            choice = choice_of[atom]
            local = choices.setdefault(choice, len(choices))
            atoms.append(_Option(local, die_of(choice), choice.atoms.index(atom)))
    return _Shape(required, forbidden, tuple(atoms))
