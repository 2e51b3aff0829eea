"""The choice between compiling and sampling."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeVar, get_args

from dtproblog.circuits.reach import is_out_of_reach
from dtproblog.decisions.problem import Part
from dtproblog.errors import InputError, LimitError, warn
from dtproblog.inference.marginals import Marginals
from dtproblog.limits import Deadline, Limits

if TYPE_CHECKING:
    from concurrent.futures import Executor

T = TypeVar("T")
Inference = Literal["auto", "exact", "sample"]
INFERENCE: tuple[Inference, ...] = get_args(Inference)


def check_options(method: str, methods: Sequence[str], **counts: int | None) -> None:
    if method not in methods:
        raise InputError(f"unknown method {method!r}", hint=f"Use one of {', '.join(methods)}.")
    for name, count in counts.items():
        if count is not None and count < 1:
            raise InputError(f"{name} must be at least 1")


def if_it_compiles(part: Part, deadline: Deadline, attempt: Callable[[], T]) -> T | None:
    """The attempt's result; None, with a word to the user, if it is time to sample instead."""
    reason = "the program is too entangled to compile"
    if not is_out_of_reach(part.program):
        try:
            with deadline.share(0.5):
                return attempt()
        except LimitError:
            reason = "the program does not compile within the limits"
    warn(f"{reason}, so possible worlds are sampled and the result is an estimate")
    return None


class Computed(NamedTuple):
    probabilities: dict[int, float]
    worlds: int = 0
    """How many sampled worlds are behind the probabilities; 0 if they are exact."""
    standard_error: float = 0.0


def probabilities(
    part: Part,
    method: Inference,
    sampling: tuple[int | None, int, int | None, Executor | None],
    limits: Limits,
    deadline: Deadline,
) -> Computed:
    """For the goals and queries of a part whose decisions are made."""
    literals = [target.literal for target in (*part.goals, *part.queries)]

    def exact() -> Computed:
        hasty = method == "auto"
        compiled = Marginals(part.program, literals, part.evidence, limits, deadline, hasty=hasty)
        return Computed(compiled.probabilities())

    if method == "exact":
        return exact()
    if method == "auto" and (found := if_it_compiles(part, deadline, exact)):
        return found
    from dtproblog.decisions.sampled import Sampling, estimate

    sampled = estimate(part, Sampling(*sampling), limits, deadline)
    shares = (sampled.counts / sampled.fitting).tolist()
    return Computed(dict(zip(literals, shares)), sampled.fitting, sampled.standard_error)
