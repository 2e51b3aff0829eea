"""The commands that find policies and plans for a theory."""

from __future__ import annotations

from collections.abc import Callable

import dtproblog
from dtproblog.cli import common
from dtproblog.cli.common import Commands, Options, Parser, at_least, figure
from dtproblog.cli.progress import status_line
from dtproblog.cli.theories import discount

_MEANINGS = {
    "goal-probability": "probability of reaching the goal",
    "steps": "expected steps to the goal",
    "reward": "expected reward",
}


def add_commands(commands: Commands, add_input: Callable[[Parser], None]) -> None:
    plan = common.add_command(commands, "plan", "find the best policy; -o writes it", _plan)
    add_input(plan)
    flag = plan.add_argument
    flag("--objective", choices=list(_MEANINGS), help="what to optimise (picked from the theory)")
    flag("--horizon", type=at_least(0), metavar="H", help="steps at most (no limit)")
    flag("--discount", type=discount, default=1.0, metavar="G", help="discount for a step (1)")
    methods = ("auto", "iteration", "search")
    flag("--method", choices=methods, default="auto", help="all states, or those needed (auto)")
    flag("--policy", metavar="FILE", help="give this policy's exact value instead")
    common.add_seed(plan)
    common.add_limits(plan)

    summary = "write a decision program whose best strategy is the best fixed plan"
    unroll = common.add_command(commands, "unroll", summary, _unroll)
    add_input(unroll)
    flag = unroll.add_argument
    flag("--horizon", type=at_least(1), required=True, metavar="H", help="steps in the plan")
    flag("--discount", type=discount, default=1.0, metavar="G", help="discount for a step (1)")
    common.add_limits(unroll)


def _plan(options: Options) -> int:
    if options.policy is not None:
        return _evaluate(options)
    with status_line(not options.quiet) as progress:
        result = dtproblog.plan(
            options.theory(options),
            objective=options.objective,
            horizon=options.horizon,
            discount=options.discount,
            method=options.method,
            progress=progress,
            **common.bounds(options),
        )
    lower, upper = (
        "none" if bound is None else figure(bound)
        for bound in (result.lower_bound, result.upper_bound)
    )
    status = {
        "optimal": f"optimal (proved to within {result.tolerance:g})",
        "feasible": "feasible (the value is exact, but a better policy may exist)",
        "estimated": "estimated (the value is approximate)",
    }[result.status]
    lines = [*_heading(options, result.objective, result.value), f"Status: {status}"]
    if result.status != "optimal":
        lines.append(f"Bounds on the best value: lower {lower}, upper {upper}")
    lines.append(f"Method: {result.method}, over {result.states:,} states")
    if result.status == "estimated" or (result.status == "feasible" and not result.value):
        lines.append("Allow more time, or try simulate --policy online.")
    # -o names the policy file, so the result itself always goes to standard output.
    path, options.output = options.output, "-"
    common.report(options, {k: v for k, v in common.record(result).items() if k[0] != "_"}, lines)
    if path != "-":
        result.write_policy(path)
    return common.INTERRUPTED if result.interrupted else 0


def _evaluate(options: Options) -> int:
    with status_line(not options.quiet) as progress:
        result = dtproblog.policy_value(
            options.theory(options),
            options.policy,
            objective=options.objective,
            horizon=options.horizon,
            discount=options.discount,
            progress=progress,
            **common.bounds(options),
        )
    error = result.error_bound
    is_exact = error is not None and error <= 1e-6 * max(1, abs(result.value))
    note = "exact" if is_exact else "approximate, because of rounding,"
    lines = _heading(options, result.objective, result.value)
    lines.append(f"The value is {note} for {options.policy}, over {result.states:,} states.")
    status = "feasible" if is_exact else "estimated"
    common.report(options, common.record(result) | {"status": status}, lines)
    return 0


def _heading(options: Options, objective: str, value: float) -> list[str]:
    picked = "" if options.objective else " (picked from the theory; --objective names another)"
    return [
        f"Objective: {objective}{picked}",
        f"{_MEANINGS[objective].capitalize()}: {figure(value)}",
    ]


def _unroll(options: Options) -> None:
    text = dtproblog.unroll(
        options.theory(options),
        horizon=options.horizon,
        discount=options.discount,
        **common.bounds(options),
    )
    common.report(options, {"program": text}, [text.removesuffix("\n")])
