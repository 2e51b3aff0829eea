"""The theory's name for everything that the task names. No two things get the same one."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping

from dtproblog.grounding.engine import is_reserved
from dtproblog.language.operators import INFIX, PREFIX
from dtproblog.language.terms import Struct, Term, Var, compound
from dtproblog.language.writer import show_atom
from ppddl import model as m

_OPERATORS = frozenset([*INFIX, *PREFIX])
_KEYWORDS = _OPERATORS | frozenset(
    """action applicable goal goal_reward initial inertial reward nil value wanted policy state step
    previously earlier forall assign increase decrease scale_up scale_down utility query evidence
    decision decision_cost decision_budget require_probability observable concurrent
    true false fail maplist foldl scanl convlist include exclude partition""".split()
)


def _plain(name: str) -> str:
    return name.replace("-", "_").replace(" ", "_")


class _Namespace:
    def __init__(self, refuses: Callable[[str, int], bool], renamed: list[str]) -> None:
        self._refuses = refuses
        self._renamed = renamed
        self._taken: set[str] = set()
        self._numbers: dict[str, int] = {}

    def _claim(self, name: str, arity: int) -> bool:
        free = name not in self._taken and not self._refuses(name, arity)
        if free:
            self._taken.add(name)
        return free

    def numbered(self, stem: str, arity: int, first: int = 1) -> str:
        while True:
            number = self._numbers[stem] = self._numbers.get(stem, first - 1) + 1
            if self._claim(f"{stem}_{number}", arity):
                return f"{stem}_{number}"

    def fresh(self, stem: str, arity: int) -> str:
        return stem if self._claim(stem, arity) else self.numbered(stem, arity, first=2)

    def assign(self, kinds: Mapping[str, Mapping[str, int]]) -> dict[tuple[str, str], str]:
        """Names that need no change are served first, and those that need a suffix last."""
        wanted = [(kind, *item) for kind, arities in kinds.items() for item in arities.items()]
        given = {}
        for kind, name, arity in sorted(wanted, key=lambda each: _plain(each[1]) != each[1]):
            if self._claim(_plain(name), arity):
                given[kind, name] = _plain(name)
        for kind, name, arity in wanted:
            if (kind, name) not in given:
                given[kind, name] = new = self.fresh(f"{_plain(name)}_{kind}", arity)
                self._renamed.append(f"The {kind} {name} is called {show_atom(new)}.")
        return given


class Names:
    def __init__(self, task: m.Task, fixed_functions: Iterable[str]) -> None:
        self.renamed: list[str] = []
        """A sentence on each name that changed by more than its case and its hyphens."""
        self._relations = _Namespace(
            lambda name, arity: name in _KEYWORDS or is_reserved((name, arity)), self.renamed
        )
        fixed = {name: len(task.functions[name]) + 1 for name in fixed_functions}
        changing = {name: len(args) for name, args in task.functions.items() if name not in fixed}
        self._names = self._relations.assign(
            {
                "predicate": {name: len(args) for name, args in task.predicates.items()},
                "type": dict.fromkeys(task.supertypes, 1),
                "function": fixed,
            }
        )
        actions = {action.name: len(action.parameters) for action in task.actions}
        objects = dict.fromkeys(task.objects, 0)
        for kind, arities in (("function", changing), ("action", actions), ("object", objects)):
            space = _Namespace(lambda name, arity: arity > 0 and name in _OPERATORS, self.renamed)
            self._names |= space.assign({kind: arities})
        self.unions: dict[m.Types, str] = {}
        """The predicate made for each `either` that has been tested."""
        self._variables: dict[m.Variable, Var] = {}

    def of(self, kind: str, name: str) -> str:
        return self._names[kind, name]

    def helper(self, stem: str) -> str:
        """A new predicate without arguments."""
        return self._relations.numbered(stem, 0)

    def argument(self, argument: m.Argument) -> Term:
        if isinstance(argument, str):
            return self._names["object", argument]
        if argument not in self._variables:
            word = re.sub(r"[^a-z0-9]", "_", argument.name[1:])
            self._variables[argument] = Var(word.capitalize() if word[0].isalpha() else f"V{word}")
        return self._variables[argument]

    def term(self, kind: str, name: str, args: Iterable[m.Argument], *more: Term) -> str | Struct:
        return compound(self._names[kind, name], [*map(self.argument, args), *more])

    def atom(self, atom: m.Atom) -> str | Struct:
        return self.term("predicate", atom.predicate, atom.args)

    def fluent(self, fluent: m.Fluent) -> Term:
        return self.term("function", fluent.function, fluent.args)

    def type_test(self, types: m.Types, subject: Term) -> Term:
        if len(types) == 1:
            return Struct(self._names["type", types[0]], (subject,))
        if types not in self.unions:
            self.unions[types] = self._relations.fresh("_or_".join(map(_plain, types)), 1)
        return Struct(self.unions[types], (subject,))
