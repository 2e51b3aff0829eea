"""Learn probabilities from data, and say how likely sequences are."""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from dtproblog.api.display import Displayed
from dtproblog.api.model import Model
from dtproblog.api.theories import Theory
from dtproblog.cptl.learning import Transitions, marked_rules
from dtproblog.cptl.sequences import Replay, read_sequences
from dtproblog.errors import InputError, Source, listing, warn
from dtproblog.files import Path, read_source
from dtproblog.grounding.declarations import clauses_of
from dtproblog.language.slips import first_places
from dtproblog.learning import em
from dtproblog.learning.examples import given_examples, read_examples
from dtproblog.learning.factors import Factor, Factoriser
from dtproblog.learning.interpretations import Interpretations
from dtproblog.learning.likelihood import Likelihood, log_probability
from dtproblog.learning.parameters import Site, marked_clauses
from dtproblog.learning.rewriting import estimates, rewritten
from dtproblog.limits import DEFAULT_LIMITS, Deadline, Limits, Progress, paused_gc


@dataclass(frozen=True, kw_only=True)
class Learned(Displayed):
    parameters: tuple[float | None, ...]
    """In the order written. One that nothing informs keeps its start, or is None without one."""
    names: tuple[str, ...]
    """For each parameter, its outcome and its line."""
    uninformed: tuple[str, ...]
    log_likelihood: float
    history: tuple[float, ...]
    """The log-likelihood after each iteration of the best run."""
    converged: bool
    """Whether the best run reached a local maximum; a higher one may exist."""
    files: Mapping[str, str] = field(repr=False)
    """For each file that has parameters, its text with the learned numbers in it."""
    interrupted: bool = False

    @property
    def text(self) -> str:
        """The learned file, ready for `parse` or `parse_theory`."""
        if len(self.files) > 1:
            message = f"the parameters stand in several files: {listing(list(self.files))}"
            raise InputError(message, hint="Move them to one, or use Learned.files from Python.")
        return next(iter(self.files.values()))


@dataclass(frozen=True, kw_only=True)
class SequenceLikelihood(Displayed):
    log_likelihood: float
    """The natural logarithm, given each sequence's first state and its actions."""
    sequences: int
    transitions: int


def learn(
    model: Model | Theory,
    *examples: Path | Iterable[Any],
    prior: float = 0.0,
    restarts: int = 0,
    seed: int = 0,
    max_iterations: int = 1000,
    tolerance: float = 1e-6,
    time_limit: float | None = None,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | None = None,
) -> Learned:
    """Fit the probabilities marked `t(...)` to files of examples, or for a theory of sequences.

    A program's examples may also be a DataFrame, or mappings such as `{"rain": True}`.
    `prior` imagines that many more observations of each outcome. `restarts` adds runs from random
    starts. A run ends when an iteration gains at most `tolerance`. At `time_limit` or Ctrl-C, the
    best parameters so far are returned.
    """
    if not (0 <= prior < math.inf and tolerance >= 0 and restarts >= 0 and max_iterations >= 1):
        raise InputError("expected prior, tolerance and restarts >= 0, and max_iterations >= 1")
    deadline = Deadline(time_limit, progress)
    factoriser = Factoriser(limits, deadline)
    paths = [each for each in examples if isinstance(each, str | os.PathLike)]
    given = [each for each in examples if not isinstance(each, str | os.PathLike)]
    if given and isinstance(model, Theory):
        raise InputError("a theory learns from files of sequences")
    sources = _sources(paths) if paths or not given else []
    deadline.report("grounding")
    with paused_gc():
        if isinstance(model, Theory):
            sites, counts = _from_sequences(model, sources, factoriser)
        else:
            sites, counts = _from_examples(model, sources, factoriser, given)
        data = Likelihood(counts)
    settings = em.Settings(
        prior, restarts, seed, max_iterations, tolerance, isinstance(model, Model)
    )
    fit = em.fit(data, sites, settings, deadline)
    found = [estimate for site in sites for estimate in estimates(site, fit.shares)]
    uninformed = [estimate.name for estimate in found if not estimate.is_informed]
    if uninformed:
        warn(f"no example informs these parameters, so they stay as written: {listing(uninformed)}")
    return Learned(
        parameters=tuple(estimate.value for estimate in found),
        names=tuple(estimate.name for estimate in found),
        uninformed=tuple(uninformed),
        log_likelihood=fit.history[-1],
        history=tuple(fit.history),
        converged=fit.converged,
        files=rewritten(sites, fit.shares),
        interrupted=fit.interrupted,
    )


def likelihood(
    theory: Theory,
    *sequences: Path,
    time_limit: float | None = None,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | None = None,
) -> SequenceLikelihood:
    """The exact probability of fully observed sequences. An impossible one is an error."""
    deadline = Deadline(time_limit, progress)
    with paused_gc():
        episodes = [e for source in _sources(sequences) for e in read_sequences(source)]
        replay = Replay(theory._definition, episodes, limits, deadline)
        counts = Transitions(replay, {}, Factoriser(limits, deadline)).counts(episodes)
    return SequenceLikelihood(
        log_likelihood=log_probability(counts),
        sequences=len(episodes),
        transitions=sum(len(episode) - 1 for episode in episodes),
    )


def _sources(paths: Sequence[Path]) -> list[Source]:
    if not paths:
        raise InputError("name at least one file of examples or sequences")
    return [read_source(path) for path in paths]


def _require(sites: Sequence[Site], name: str) -> None:
    if not sites:
        hint = "Mark a probability with t(_)::, or with t(0.3):: to give it a start."
        raise InputError(f"{name}: there is no parameter to learn", hint=hint)


def _from_examples(
    model: Model, sources: list[Source], factoriser: Factoriser, given: Iterable[object] = ()
) -> tuple[list[Site], Counter[Factor]]:
    program, sites = marked_clauses(model._program)
    _require(list(sites), model._name)
    for clause in [*clauses_of(program, ("evidence", 1)), *clauses_of(program, ("evidence", 2))][
        :1
    ]:
        warn("learning ignores the model's own evidence; put it in the examples", clause.place)
    defined = first_places(program)
    examples = [example for source in sources for example in read_examples(source, defined)]
    examples += (example for rows in given for example in given_examples(rows, defined))
    standing_in = Model(program, model._name, model._externals)
    engine = standing_in._declarations(factoriser.limits, factoriser.deadline).engine
    return list(sites), Interpretations(engine, sites, examples, factoriser).counts()


def _from_sequences(
    theory: Theory, sources: list[Source], factoriser: Factoriser
) -> tuple[list[Site], Counter[Factor]]:
    definition, sites, marked = marked_rules(theory._definition)
    _require(sites, str(definition.place))
    episodes = [episode for source in sources for episode in read_sequences(source)]
    replay = Replay(definition, episodes, factoriser.limits, factoriser.deadline)
    return sites, Transitions(replay, marked, factoriser).counts(episodes)
