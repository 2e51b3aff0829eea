"""A ground decision problem, and its division into parts that can be solved apart."""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

from dtproblog.decisions.constraints import Budget, Requirement, ground_budgets, ground_requirements
from dtproblog.errors import InputError, nearest, warn
from dtproblog.graphs import linked_groups
from dtproblog.grounding.declarations import Attribute, Declarations, Target, decision_names
from dtproblog.grounding.ground_program import FALSE, Choice, GroundProgram
from dtproblog.grounding.simplify import assume, simplify
from dtproblog.inference.evidence import EvidenceBlocks
from dtproblog.language.reader import read_term
from dtproblog.language.terms import negated
from dtproblog.language.writer import brief, show

Strategy: TypeAlias = Mapping[Choice, int]
"""The outcome of each decision; one that is missing has its default."""

_EMPTY = GroundProgram({}, (), {}, ())


@dataclass(frozen=True, eq=False)
class Part:
    """What a decision problem asks about some of its decisions."""

    program: GroundProgram
    decisions: Sequence[Choice]
    attributes: Sequence[Attribute]
    evidence: Sequence[Target]
    requirements: Sequence[Requirement] = ()
    budgets: Sequence[Budget] = ()
    queries: Sequence[Target] = ()

    @property
    def goals(self) -> list[Target]:
        return [target for target, _ in (*self.attributes, *self.requirements)]

    @property
    def targets(self) -> list[Target]:
        return [*self.goals, *self.queries, *self.evidence]

    def on(self, program: GroundProgram, literals: Iterable[int]) -> Self:
        """The same question about another program, in which `targets` have these literals."""
        new = (Target(t.term, literal, t.place) for t, literal in zip(self.targets, literals))
        return replace(
            self,
            program=program,
            attributes=[Attribute(next(new), a.reward) for a in self.attributes],
            requirements=[Requirement(next(new), r.least) for r in self.requirements],
            queries=[next(new) for _ in self.queries],
            evidence=list(new),
        )

    def trimmed(self) -> Self:
        """With only as much of the program as the targets need."""
        return replace(self, program=self.program.restrict(t.literal for t in self.targets))

    def under(self, strategy: Strategy) -> Part:
        """What is left to compute once every decision is made; it is often far simpler."""
        outcomes = {choice: strategy.get(choice, choice.default) for choice in self.decisions}
        made = self.on(*assume(self.program, outcomes, [t.literal for t in self.targets]))
        return replace(made, decisions=[], budgets=[])

    def parts(self) -> list[Part]:
        """Parts that share no decision, and so can be solved apart."""
        evidence = EvidenceBlocks(self.program, self.evidence)
        island = self.program.islands(lambda choice: choice.is_decision)
        home = {c: island[atom] for atom, c in self.program.choice_of.items() if c.is_decision}

        def islands(targets: Iterable[Target]) -> list[object]:
            return [island[abs(t.literal)] for t in targets if abs(t.literal) in island]

        block_keys = list(map(islands, evidence.blocks))
        items: list[tuple[object, list[int], list[object]]] = []
        for goal in (*self.attributes, *self.requirements):
            assert isinstance(goal, Attribute | Requirement)
            items.append(
                (goal, list(evidence.touched_by(goal.target.literal)), islands([goal.target]))
            )
        items += [(None, [block], []) for block in range(len(block_keys))]
        items += [
            (b, [], [home.get(choice, choice) for choice in b.costs] or [id(b)])
            for b in self.budgets
        ]
        items += [(choice, [], [home.get(choice, choice)]) for choice in self.decisions]
        links = (
            [*keys, *(key for block in blocks for key in block_keys[block])] or [tuple(blocks)]
            for _, blocks, keys in items
        )
        parts = []
        for group in linked_groups(links):
            members = [items[at][0] for at in group]
            blocks = sorted({block for at in group for block in items[at][1]})
            part = Part(
                self.program,
                [member for member in members if isinstance(member, Choice)],
                [member for member in members if isinstance(member, Attribute)],
                [target for block in blocks for target in evidence.blocks[block]],
                [member for member in members if isinstance(member, Requirement)],
                [member for member in members if isinstance(member, Budget)],
            )
            parts.append(part.trimmed())
        return parts


@dataclass(frozen=True, eq=False)
class Problem:
    whole: Part
    names: Mapping[Choice, tuple[str, ...]]
    """Every decision, also those that change nothing, with the name of each option."""

    def named(self, strategy: Strategy) -> dict[str, bool]:
        return {
            name: strategy.get(choice, choice.default) == option
            for choice, names in self.names.items()
            for option, name in enumerate(names)
        }

    def strategy(
        self, stated: Iterable[str] | Mapping[str, bool], needed: Container[Choice] | None = None
    ) -> dict[Choice, int]:
        """Take the named decisions and no others. Each `needed` group must have one named."""
        if not isinstance(stated, Mapping):
            stated = dict.fromkeys([stated] if isinstance(stated, str) else stated, True)
        known = {
            name: (choice, at)
            for choice, each in self.names.items()
            for at, name in enumerate(each)
        }
        strategy: dict[Choice, int] = {}
        for text, taken in stated.items():
            choice, option = known[text if text in known else _spelling(text, known)]
            if taken and strategy.setdefault(choice, option) != option:
                other = self.names[choice][strategy[choice]]
                raise InputError(f"{other} and {text} are options of one group; take only one")
        for choice, each in self.names.items():
            if choice not in strategy and len(each) > 1 and (needed is None or choice in needed):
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


def ground_problem(
    declarations: Declarations,
    max_decisions: int | None = None,
    with_queries: bool = False,
    extra_queries: Sequence[Target] = (),
) -> Problem:
    attributes, evidence = declarations.attributes(), declarations.evidence()
    queries = [*(declarations.queries() if with_queries else ()), *extra_queries]
    requirements = ground_requirements(declarations)
    decisions = declarations.choices()
    budgets = ground_budgets(declarations, decisions, max_decisions)
    whole = Part(_EMPTY, decisions, attributes, evidence, requirements, budgets, queries)
    problem = _simplified(whole, declarations, ())
    _warn_of_impossible(problem.whole.attributes)
    _warn_of_spread(problem.whole.attributes)
    return problem


def ground_questions(declarations: Declarations, all_chances: bool) -> Problem:
    """Only the queries and the evidence; if there are none, with `all_chances`, every chance."""
    queries, evidence = declarations.queries(), declarations.evidence()
    chances = declarations.choices(False) if all_chances and not (queries or evidence) else []
    whole = Part(_EMPTY, declarations.choices(), [], evidence, queries=queries)
    return _simplified(whole, declarations, [choice.atoms[0] for choice in chances])


def _simplified(whole: Part, declarations: Declarations, kept: Sequence[int]) -> Problem:
    store, literals = declarations.engine.store, [target.literal for target in whole.targets]
    program, literals = simplify(store, [*literals, *kept])
    names = decision_names(whole.decisions, store.names)
    return Problem(whole.on(program, literals), dict(zip(whole.decisions, names)))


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


def _warn_of_spread(attributes: Sequence[Attribute]) -> None:
    sized = [attribute for attribute in attributes if attribute.reward]
    if sized:
        least, most = (pick(sized, key=lambda a: abs(a.reward)) for pick in (min, max))
        if abs(most.reward) > 1e11 * abs(least.reward):
            message = f"beside this reward, one of {least.reward:g} can be lost in rounding"
            warn(f"{message}; to forbid an outcome, use require_probability/2", most.target.place)
