"""Learning from partial interpretations: the examples of a program, as factors."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial

from dtproblog.errors import InfeasibleError, InputError, LimitError
from dtproblog.grounding.declarations import Target
from dtproblog.grounding.engine import Engine
from dtproblog.grounding.ground_program import Choice
from dtproblog.grounding.simplify import simplify
from dtproblog.inference.evidence import conflict_error
from dtproblog.language.clauses import Clause
from dtproblog.language.terms import Struct, Term, is_ground
from dtproblog.learning.dice import Die, FixedDice
from dtproblog.learning.examples import Observation
from dtproblog.learning.factors import Factor, Factoriser
from dtproblog.learning.parameters import Site
from dtproblog.limits import TimeLimitError


class Interpretations:
    """The program is grounded once, for all the atoms that any example observes."""

    def __init__(
        self,
        engine: Engine,
        sites: Mapping[Site, Clause],
        examples: Sequence[Sequence[Observation]],
        factoriser: Factoriser,
    ) -> None:
        self.examples, self.factoriser = examples, factoriser
        literals: dict[Term, int] = {}
        for example in examples:
            for atom, _, place in example:
                if atom not in literals:
                    literals[atom] = engine.literal(atom, place)
        self.program, roots = simplify(engine.store, list(literals.values()))
        self.literals = dict(zip(literals, roots))
        self._sites = {site.place: site for site in sites}
        self._fixed = FixedDice()
        self._dice = {c: self._die(c) for c in self.program.choices if not c.is_decision}
        for site, clause in sites.items():
            if site.tie:
                _list_instances(site, clause, engine)

    def _die(self, choice: Choice) -> Die:
        site = self._sites.get(choice.template.place)
        if site is None:
            return self._fixed[choice.probabilities]
        names = choice.template.variables
        return site.disjunctions[0].die(site.key(lambda v: choice.grounding[names.index(v.name)]))

    def counts(self) -> Counter[Factor]:
        repeats: dict[frozenset[int], list[int]] = {}
        for at, example in enumerate(self.examples):
            observed = frozenset(sign * self.literals[atom] for atom, sign, _ in example)
            repeats.setdefault(observed, []).append(at)
        counts = Counter[Factor]()
        for observed, (at, *others) in repeats.items():
            self.factoriser.deadline.report(f"compiling: example {at + 1:,}")
            die_of = partial(self._observed_die, at)
            factors = self.factoriser.factors(self.program, sorted(observed, key=abs), die_of)
            if factors is None:
                raise self._impossible(at)
            for factor in factors:
                counts[factor] += 1 + len(others)
        return counts

    def _observed_die(self, at: int, choice: Choice) -> Die:
        if choice.is_decision:
            name = self.program.name(choice.atoms[0])
            raise InputError(
                f"example {at + 1} depends on the decision {name}, but does not observe it",
                self.examples[at][0].place,
                f"Say whether it was taken, as in evidence({name}, false).",
            )
        return self._dice[choice]

    def _impossible(self, at: int) -> InfeasibleError:
        def die_of(choice: Choice) -> Die:
            # A decision that is left open may have gone any way.
            size = len(choice.atoms) + 1
            even = (1 / choice.outcomes,) * choice.outcomes + (0.0,) * (size - choice.outcomes)
            return self._dice.get(choice) or self._fixed[even]

        def possible(some: Sequence[Target]) -> bool:
            observed = [target.literal for target in some]
            return self.factoriser.factors(self.program, observed, die_of) is not None

        evidence = [
            Target(atom if sign > 0 else Struct("\\+", (atom,)), sign * self.literals[atom], place)
            for atom, sign, place in self.examples[at]
        ]
        error = conflict_error(evidence, possible, " whatever the parameters")
        error.message = f"example {at + 1}: {error.message}"
        error.hint = "Correct the example, or give the model a rule that allows it."
        if len({(atom, sign) for atom, sign, _ in self.examples[at]}) > len(
            {atom for atom, _, _ in self.examples[at]}
        ):
            error.hint = "If these are several examples, put a line of --- between them."
        return error


def _list_instances(site: Site, clause: Clause, engine: Engine) -> None:
    """Add the instances of `t(_, X)` that no example reaches, if the body can list them all."""
    predicate = engine.database.auxiliary(site.tie, [clause.body], clause.place)
    try:
        keys = dict.fromkeys(key for key, _ in engine.machine.solve(predicate, site.tie).rows())
    except TimeLimitError:
        raise
    except (InputError, LimitError):
        return
    (disjunction,) = site.disjunctions
    if (
        keys
        and all(is_ground(x) for key in keys for x in key)
        and keys.keys() >= set(disjunction.dice)
    ):
        site.is_listed = True
        for key in keys:
            disjunction.die(key)
