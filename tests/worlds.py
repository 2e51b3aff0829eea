"""Random propositional programs, and their meaning by enumeration. Nothing here uses dtproblog."""

import itertools
import math
import random
from dataclasses import dataclass, field


def text_of(literal):
    atom, positive = literal
    return atom if positive else f"\\+ {atom}"


@dataclass
class Clause:
    heads: list
    labels: list | str | None  # probabilities, "?" or None
    body: list
    stratum: int

    def text(self):
        labels = ["?"] * len(self.heads) if self.labels == "?" else self.labels
        head = "; ".join(map("{}::{}".format, labels, self.heads)) if labels else self.heads[0]
        return head + (" :- " + ", ".join(map(text_of, self.body)) if self.body else "") + "."


@dataclass
class Program:
    clauses: list
    atoms: list
    utilities: list = field(default_factory=list)
    evidence: list = field(default_factory=list)
    extra: str = ""

    def text(self):
        lines = [f":- dynamic {atom}/0." for atom in self.atoms]
        lines += [clause.text() for clause in self.clauses]
        lines += [f"utility({text_of(x)}, {reward})." for x, reward in self.utilities]
        lines += [f"evidence({text_of(x)})." for x in self.evidence]
        return "\n".join([*lines, self.extra])

    def strategies(self):
        """Every set of decisions that can be taken."""
        options = [
            c.heads if len(c.heads) > 1 else [None, *c.heads]
            for c in self.clauses
            if c.labels == "?"
        ]
        return [frozenset(filter(None, picked)) for picked in itertools.product(*options)]

    def worlds(self, taken=frozenset()):
        """Each selection of heads, with its probability and its least model."""
        options = []
        for clause in self.clauses:
            if clause.labels == "?":
                options.append([(next((h for h in clause.heads if h in taken), None), 1)])
            elif clause.labels:
                rest = round(1 - sum(clause.labels), 12)
                options.append([*zip(clause.heads, clause.labels), (None, rest)])
            else:
                options.append([(clause.heads[0], 1)])
        for picked in itertools.product(*([o for o in each if o[1]] for each in options)):
            yield picked, math.prod(p for _, p in picked), self.model([h for h, _ in picked])

    def model(self, heads):
        true = set()
        for stratum in sorted({clause.stratum for clause in self.clauses}):
            rules = [(h, c.body) for h, c in zip(heads, self.clauses) if h and c.stratum == stratum]
            while new := {h for h, body in rules if h not in true and holds(body, true)}:
                true |= new
        return true

    def distribution(self, taken=frozenset()):
        """The models that fit the evidence, with probabilities that sum to one; or None."""
        fitting = [(p, true) for _, p, true in self.worlds(taken) if holds(self.evidence, true)]
        total = sum(p for p, _ in fitting)
        return [(p / total, true) for p, true in fitting] if total else None

    def values(self):
        """The expected utility of each strategy under which the evidence is possible."""
        return {
            taken: sum(r * probability([x], worlds) for x, r in self.utilities)
            for taken in self.strategies()
            if (worlds := self.distribution(taken))
        }


def holds(literals, true):
    return all((atom in true) == positive for atom, positive in literals)


def probability(literals, worlds):
    return sum(p for p, true in worlds if holds(literals, true))


def random_program(seed, decisions=True, evidence=True, negation=True, linear=False):
    """Cycles within a stratum, negation across strata, disjunctions, groups and decision rules."""
    rng = random.Random(seed)
    clauses, lower, names = [], [], itertools.count()
    worlds = strategies = 1

    def literals(count, same):
        own = [(a, True) for a in rng.sample(same, min(len(same), 1 if linear else 2))]
        others = [(a, not negation or rng.random() < 0.6) for a in lower]
        pool = own * 3 + others
        return list(dict.fromkeys(rng.sample(pool, min(count, len(pool)))))

    for stratum in range(rng.randint(2, 4)):
        atoms = [f"a{next(names)}" for _ in range(rng.randint(2, 4))]
        made = []
        while decisions and strategies < 9 and rng.random() < (0.4 if stratum else 0.8):
            heads = [f"d{next(names)}" for _ in range(rng.choice([1, 1, 1, 2, 3]))]
            # A body of chance facts keeps the decision from being grounded away.
            facts = [c.heads[0] for c in clauses if not c.body and c.labels not in (None, "?")]
            body = [(rng.choice(facts), True)] if facts and stratum else []
            clauses.append(Clause(heads, "?", body, stratum))
            strategies *= max(2, len(heads))
            made += heads
        for _ in range(rng.randint(3, 7) if stratum else len(atoms)):
            heads = rng.sample(atoms, min(len(atoms), rng.choice([1, 1, 1, 2, 3])))
            body = literals(rng.randint(1, 3), atoms) if stratum else []
            if worlds < 40 and rng.random() < (0.45 if stratum else 0.7):
                cuts = sorted(rng.randint(1, 10) for _ in heads)
                labels = [(b - a) / 10 for a, b in itertools.pairwise([0, *cuts])]
                worlds *= len(heads) + 1
                clauses.append(Clause(heads, labels, body, stratum))
            elif stratum:
                clauses.append(Clause(heads[:1], None, body, stratum))
        lower += atoms + made

    def literal():
        return rng.choice(lower), not negation or rng.random() < 0.7

    program = Program(clauses, lower)
    rewards = [(literal(), rng.randint(-20, 20)) for _ in range(rng.randint(2, 8))]
    program.utilities = list(dict.fromkeys(rewards))
    program.evidence = [literal() for _ in range(rng.choice([0, 0, 1, 2]) if evidence else 0)]
    return program
