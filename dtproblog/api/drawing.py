"""Decision diagrams and networks, to look at."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from dtproblog.analysis.diagrams import Node, atom_bdd, utility_add
from dtproblog.api.display import Displayed
from dtproblog.api.methods import probabilities
from dtproblog.api.model import Model
from dtproblog.decisions.problem import ground_problem
from dtproblog.errors import InputError, Place, Source, listing
from dtproblog.language.reader import read_term
from dtproblog.language.terms import Struct, Var, args_of, compound
from dtproblog.language.writer import show
from dtproblog.limits import DEFAULT_LIMITS, Deadline, Limits, paused_gc


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") + '"'


@dataclass(frozen=True, kw_only=True)
class Drawing:
    title: str
    nodes: tuple[Node, ...]
    """Each has `label`, `level`, `is_decision`, and the indices `low` and `high` unless a leaf."""

    def to_dot(self) -> str:
        """Graphviz: boxes are decisions, ellipses chances, and dashed edges mean false."""
        lines = ["digraph {", f"  label={_quoted(self.title)};"]
        for at, node in enumerate(self.nodes):
            shape = "plaintext" if node.low is None else "box" if node.is_decision else "ellipse"
            lines.append(f"  n{at} [label={_quoted(node.label)}, shape={shape}];")
            if node.low is not None:
                lines.append(f"  n{at} -> n{node.high};  n{at} -> n{node.low} [style=dashed];")
        return "\n".join([*lines, "}\n"])


@dataclass(frozen=True, kw_only=True)
class NetworkView(Displayed):
    outcome: str
    probabilities: Mapping[str, float]
    """For each member, the probability of the outcome."""
    chosen: tuple[str, ...]
    edges: tuple[tuple[str, str], ...]
    sampled: bool

    def to_dot(self) -> str:
        lines, chosen = ["digraph {"], set(self.chosen)
        for name, p in self.probabilities.items():
            label, shape = _quoted(f"{name}: {p:.2f}"), "box" if name in chosen else "ellipse"
            lines.append(f"  {_quoted(name)} [label={label}, shape={shape}];")
        lines += [f"  {_quoted(a)} -> {_quoted(b)};" for a, b in self.edges]
        return "\n".join([*lines, "}\n"])


def draw(
    model: Model,
    atom: str | None = None,
    *,
    time_limit: float | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> Drawing:
    """The BDD of an atom, or without one the ADD of expected utility."""
    deadline = Deadline(time_limit)
    if atom is None:
        if not model._has(("utility", 2)):
            hint = "Name the atom to draw with --atom."
            raise InputError(f"{model._name}: the program has no utility/2", hint=hint)
        nodes = utility_add(model._problem(limits, deadline), limits, deadline)
        return Drawing(title="expected utility", nodes=tuple(nodes))
    declarations = model._declarations(limits, deadline, model._has(("utility", 2)))
    target = declarations.target(read_term(atom, "--atom"), Place(Source("--atom", ""), 0))
    problem = ground_problem(declarations, extra_queries=[target])
    nodes = atom_bdd(problem, problem.whole.queries[0].literal, deadline)
    return Drawing(title=target.name, nodes=tuple(nodes))


def network(
    model: Model,
    strategy: Iterable[str] | Mapping[str, bool],
    *,
    edges: str,
    outcome: str | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> NetworkView:
    """The graph of `edges/2`, whom a strategy chooses in it, and each member's `outcome/1`.

    The outcome may be left out if just one such predicate has a utility and is no decision.
    """
    deadline, place = Deadline(time_limit), Place(Source("--network", ""), 0)
    with paused_gc():
        declarations = model._declarations(limits, deadline)
        found = declarations.engine.answers(Struct(edges, (Var(), Var())), place)
        pairs = [args_of(term, edges, 2) for term, _ in found]
        members = list(dict.fromkeys(member for pair in pairs for member in pair))
        if outcome is None:
            names = declarations.engine.store.names
            decided = {names[c.atoms[0]][0] for c in declarations.choices()}
            terms = (attribute.target.term for attribute in declarations.attributes())
            unary = {t.name for t in terms if type(t) is Struct and len(t.args) == 1}
            candidates = sorted(unary - decided - {"\\+"})
            if len(candidates) != 1:
                hint = f"With a utility: {listing(candidates) or 'none'}."
                raise InputError("say with --outcome which predicate to show", hint=hint)
            outcome = candidates[0]
        shown = [declarations.target(compound(outcome, [member]), place) for member in members]
        problem = ground_problem(declarations, extra_queries=shown)
    outcomes = problem.strategy(strategy)
    part = problem.whole.under(outcomes)
    result = probabilities(part, "auto", (None, seed, None, None), limits, deadline)
    taken = (c.atoms[o] for c, o in outcomes.items() if o < len(c.atoms))
    chosen = {arg for atom in taken for arg in part.program.names[atom][1]}
    return NetworkView(
        outcome=outcome,
        probabilities={
            show(m): result.probabilities[t.literal] for m, t in zip(members, part.queries)
        },
        chosen=tuple(show(member) for member in members if member in chosen),
        edges=tuple((show(a), show(b)) for a, b in pairs),
        sampled=bool(result.worlds),
    )
