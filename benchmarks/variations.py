"""Proved-optimal strategies on one network under budgets, risk limits and other changes."""

from __future__ import annotations

from pathlib import Path

from benchmarks.measure import header, measure, row
from benchmarks.networks import RULES, network

_MARKET = "?::market(P) :- person(P).\n"
_LEVELS = """\
?::market(P); ?::mail(P); ?::skip(P) :- person(P).
0.15::buys(P) :- mail(P).
utility(mail(P), -0.9) :- person(P).
"""
_PRICE = """\
?::price(low); ?::price(high).
0.4::persuaded(_) :- price(low).
0.3::persuaded(_) :- price(high).
utility(price(low), -100).
"""
VARIATIONS = {
    "`--max-decisions 20`": (RULES, ["--max-decisions", "20"]),
    "`--max-decisions 100`": (RULES, ["--max-decisions", "100"]),
    "`--top 10`": (RULES, ["--top", "10"]),
    "a required probability": (RULES + "require_probability(\\+buys(p40), 0.7).\n", []),
    "a loss if one person buys": (RULES + "utility(buys(p40), -30).\n", []),
    "one price for all": (RULES.replace("0.3::persuaded(_).\n", _PRICE), []),
    "three levels for each person": (RULES.replace(_MARKET, _LEVELS), []),
}


def run(folder: Path, files: list[Path], limit: float) -> None:
    header("acyclic-1000 with", "dtproblog solve --method exact", "expected utility", "status")
    for name, (rules, flags) in VARIATIONS.items():
        program = network(folder, 1000, cyclic=False, rules=rules)
        command = ["dtproblog", "solve", program, "--method", "exact", "--time-limit", str(limit)]
        ours = measure([*command, *flags, "--json"], limit + 20, repeats=1)
        row(name, ours, f"{ours.json.get('expected_utility', 0):.6f}", ours.json.get("status"))
