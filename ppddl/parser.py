"""A domain and a problem to one checked task."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from dtproblog.errors import InputError, Place, nearest, warn
from ppddl import model as m
from ppddl.definitions import Definition
from ppddl.formulas import Formulas
from ppddl.requirements import Requirements
from ppddl.sexpr import Group, Node, Word, application, expected, operands
from ppddl.vocabulary import Vocabulary, name_of

_FIELDS = (":parameters", ":precondition", ":effect")


def parse(domain: Definition, problem: Definition | None) -> m.Task:
    """All declarations are read first, so the order of the sections does not matter."""

    def sections(keyword: str) -> list[Group]:
        return domain.sections(keyword) + (problem.sections(keyword) if problem else [])

    def contents(keyword: str) -> list[Node]:
        return [item for section in sections(keyword) for item in section.items[1:]]

    def only(keyword: str, form: str) -> Node | None:
        found = sections(keyword)
        return operands(found[0], 1, f"({keyword} {form})")[0] if found else None

    vocabulary = Vocabulary(Requirements(contents(":requirements")))
    vocabulary.declare_types(section.items[1:] for section in sections(":types"))
    for section in sections(":constants") + sections(":objects"):
        vocabulary.declare_objects(section.items[1:])
    for node in contents(":predicates"):
        vocabulary.declare_predicate(node)
    for section in sections(":functions"):
        vocabulary.declare_functions(section.items[1:])
    for section in sections(":derived"):
        title, _ = operands(section, 2, "(:derived (PREDICATE ?x...) CONDITION)")
        vocabulary.requirements.use(":derived-predicates", section.place)
        vocabulary.declare_predicate(title)
        vocabulary.derived.add(application(title, "a predicate")[0].text)

    formulas = Formulas(vocabulary)
    goal, prize = only(":goal", "(and CONDITION...)"), only(":goal-reward", "NUMBER")
    if prize and not goal:
        warn("there is no :goal, so this reward is never paid", prize.place)
    return m.Task(
        domain=domain.name,
        problem=problem.name if problem else None,
        supertypes=vocabulary.supertypes,
        objects=vocabulary.objects,
        predicates=vocabulary.predicates,
        functions=vocabulary.functions,
        axioms=tuple(_axiom(section, formulas) for section in sections(":derived")),
        actions=_actions(sections(":action"), formulas),
        init=_Init(formulas).parse(contents(":init")),
        goal=formulas.condition(goal, {}) if goal else None,
        goal_reward=formulas.expression(prize, {}) if prize else None,
        has_rewards=":rewards" in vocabulary.requirements,
        metric=next((_metric(section, formulas) for section in sections(":metric")), None),
    )


def _axiom(section: Group, formulas: Formulas) -> m.Axiom:
    _, title, body = section.items
    word, declared = application(title, "a predicate")
    scope = formulas.vocabulary.parameters(Group(declared, title.place))
    return m.Axiom(word.text, tuple(scope.values()), formulas.condition(body, scope), title.place)


def _actions(sections: Sequence[Group], formulas: Formulas) -> tuple[m.Action, ...]:
    actions: dict[str, m.Action] = {}
    for section in sections:
        action = _action(section, formulas)
        if actions.setdefault(action.name, action) is not action:
            message = f"there is already an action called {action.name}"
            raise InputError(message, section.items[1].place, "Rename one.")
    return tuple(actions.values())


def _action(section: Group, formulas: Formulas) -> m.Action:
    if len(section.items) < 2:
        raise InputError("this action has no name", section.place)
    name = name_of(section.items[1], "the name of the action")
    fields: dict[str, Node] = {}
    rest = iter(section.items[2:])
    for key in rest:
        if not isinstance(key, Word) or key.text not in _FIELDS:
            hint = nearest(key.text, _FIELDS) if isinstance(key, Word) else "Join parts with and."
            raise expected(":parameters, :precondition or :effect", key, hint)
        if key.text in fields:
            raise InputError(f"a second {key.text}", key.place, "Keep only one.")
        value = next(rest, None)
        if value is None or (isinstance(value, Word) and value.text in _FIELDS):
            raise InputError(f"nothing follows {key.text}", key.place, "Write () for none.")
        fields[key.text] = value
    declared, precondition, effect = (fields.get(key, Group((), section.place)) for key in _FIELDS)
    scope = formulas.vocabulary.parameters(declared)
    condition = formulas.condition(precondition, scope)
    return m.Action(name, tuple(scope.values()), condition, formulas.effect(effect, scope))


def _metric(section: Group, formulas: Formulas) -> m.Metric:
    direction, value = operands(section, 2, "(:metric maximize (reward))")
    if not isinstance(direction, Word) or direction.text not in ("maximize", "minimize"):
        raise expected("maximize or minimize", direction)
    expression = formulas.expression(value, {}, in_metric=True)
    return m.Metric(direction.text == "maximize", expression, value.place)


# What a part of :init may say of each atom or fluent: its possible values, and where.
_Claims = dict[m.Atom | m.Fluent, tuple[frozenset[bool | Fraction], Place]]


class _Init:
    """Reads :init, and refuses one that can give an atom or a fluent two values at once."""

    def __init__(self, formulas: Formulas) -> None:
        self._formulas = formulas

    def parse(self, nodes: Sequence[Node]) -> m.Effect:
        return self._all(nodes, {})

    def _all(self, nodes: Sequence[Node], claims: _Claims) -> m.Effect:
        return m.All(tuple([self._element(node, claims) for node in nodes]))

    def _element(self, node: Node, claims: _Claims) -> m.Effect:
        formulas = self._formulas
        word, rest = formulas.keyword(node)
        if word == "and":
            return self._all(rest, claims)
        if word == "probabilistic":
            return self._draw(node, rest, claims)
        if word in ("=", "assign"):
            return self._value(node, claims)
        inner = operands(node, 1, "(not ATOM)")[0] if word == "not" else node
        atom = formulas.basic_atom(inner, {})
        _claim(claims, atom, frozenset([inner is node]), node.place)
        return m.Add(atom) if inner is node else m.NOTHING

    def _draw(self, node: Node, rest: Sequence[Node], claims: _Claims) -> m.Effect:
        possible: _Claims = {}

        def branch(each: Node) -> m.Effect:
            own: _Claims = {}
            effect = self._element(each, own)
            for subject, (values, place) in own.items():
                earlier = possible[subject][0] if subject in possible else frozenset()
                possible[subject] = values | earlier, place
            return effect

        draw = self._formulas.draw(node, rest, branch)
        for subject, (values, place) in possible.items():
            _claim(claims, subject, values, place)
        return draw

    def _value(self, node: Node, claims: _Claims) -> m.Effect:
        target, written = operands(node, 2, "(= (FUNCTION OBJECT...) NUMBER)")
        value = self._formulas.expression(written, {})
        if not isinstance(value, Fraction):
            raise expected("a number", written)
        if built_in := self._formulas.built_in(target):
            if value:
                warn(f"{built_in.function} starts at 0; this value is ignored", written.place)
            return m.NOTHING
        fluent = self._formulas.fluent(target, {})
        _claim(claims, fluent, frozenset([value]), node.place)
        return m.Update("assign", fluent, value)


def _claim(
    claims: _Claims, subject: m.Atom | m.Fluent, values: frozenset[bool | Fraction], place: Place
) -> None:
    earlier, where = claims.setdefault(subject, (values, place))
    if where is not place and len(earlier | values) > 1:
        raise InputError(f"this contradicts line {where.line} of :init", place, "Keep only one.")
