"""`dtproblog learn` on smokers beside `problog lfi`, on a WebKB-sized task, and on blocks."""

from __future__ import annotations

import random
import re
import statistics
import time
import warnings
from itertools import pairwise
from pathlib import Path

import dtproblog
from benchmarks.measure import Measurement, header, measure, row, speed_up

STACKS = Path(__file__).parent.parent / "domains" / "stacks.cptl"
SMOKERS = (0.2, 0.3, 0.1, 0.3)
WORDS, CLASSES = 771, 6


def _evidence(atom: str, value: bool) -> str:
    return f"evidence({atom},{str(value).lower()}).\n"


def smokers(people: int, examples: int, missing: float) -> tuple[str, str]:
    """Friends in a ring, and examples from which a share of the atoms is missing."""
    rng = random.Random(0)
    friends = [(p, (p + step) % people) for p in range(people) for step in (1, -1)]
    model = (
        "t(_)::stress(X) :- person(X).\n"
        "t(_)::influences(X,Y) :- friend(X,Y).\n"
        "t(_)::cancer(X) :- person(X).\n"
        "t(_)::cancer(X) :- smokes(X).\n"
        "smokes(X) :- stress(X).\n"
        "smokes(X) :- friend(X,Y), influences(Y,X), smokes(Y).\n"
    )
    model += "".join(f"person({p}).\n" for p in range(people))
    model += "".join(f"friend({p},{q}).\n" for p, q in friends)
    stress, influence, spontaneous, by_smoke = SMOKERS
    texts = []
    for _ in range(examples):
        stressed = {p for p in range(people) if rng.random() < stress}
        edges = [pair for pair in friends if rng.random() < influence]
        smoking = set(stressed)
        for _ in range(people):
            smoking |= {q for p, q in edges if p in smoking}
        atoms = {f"influences({p},{q})": (p, q) in edges for p, q in friends}
        for p in range(people):
            ill = rng.random() < spontaneous or (p in smoking and rng.random() < by_smoke)
            atoms |= {f"stress({p})": p in stressed, f"smokes({p})": p in smoking}
            atoms[f"cancer({p})"] = ill
        texts.append("".join(_evidence(a, v) for a, v in atoms.items() if rng.random() >= missing))
    return model, "---\n".join(texts)


def web(pages: int) -> tuple[str, str]:
    """Pages whose classes follow from their words and links: 771 * 6 + 6 * 6 parameters."""
    rng = random.Random(0)
    lines = [
        "t(_,W,C)::class(P,C) :- word(P,W), kind(C).",
        "t(_,C,D)::class(P,C) :- link(Q,P), kind(C), kind(D), class(Q,D).",
        *(f"kind({c})." for c in range(CLASSES)),
    ]
    kinds = [rng.randrange(CLASSES) for _ in range(pages)]
    for page, kind in enumerate(kinds):
        words = rng.sample(range(WORDS), 30) + rng.sample(range(kind, WORDS, CLASSES), 10)
        lines += [f"word({page},{word})." for word in sorted(set(words))]
    lines += [f"link({rng.randrange(pages)},{page})." for page in range(pages)]
    seen = (
        _evidence(f"class({p},{c})", c == k) for p, k in enumerate(kinds) for c in range(CLASSES)
    )
    return "\n".join(lines) + "\n", "".join(seen)


def _written(folder: Path, texts: tuple[str, str]) -> list[Path]:
    paths = [folder / "model.pl", folder / "examples.txt"]
    for path, text in zip(paths, texts):
        path.write_text(text)
    return paths


def _learn(paths: list[Path], limit: float, *flags: str) -> Measurement:
    return measure(["dtproblog", "learn", *paths, "--json", *flags], limit, repeats=3)


def _outcome(run: Measurement) -> tuple[object, ...]:
    iterations = f"{len(run.json.get('history', ()))}{'' if run.json.get('converged') else '+'}"
    return run, iterations, f"{run.json.get('log_likelihood', 0):.4f}"


def beside_problog(folder: Path, limit: float) -> None:
    header("smokers", "learn", "iterations", "log-likelihood", "problog lfi", "its fit", "speed-up")
    model, examples = smokers(people=4, examples=200, missing=0.3)
    paths = _written(folder, (model, examples))
    ours, peer = _learn(paths, limit), measure(["problog", "lfi", *paths], limit, repeats=1)
    fit = ""
    if found := re.search(r"\[([-+0-9.e, ]+)\]", peer.output or ""):
        # The score that it prints is not the examples' likelihood, so score its parameters here.
        for number in found[1].split(","):
            model = model.replace("t(_)", number.strip(), 1)
        scored = _learn(_written(folder, (model + "t(_)::unused.\n", examples)), limit)
        fit = f"{scored.json['log_likelihood']:.4f}"
    row("200 examples", *_outcome(ours), peer, fit, speed_up(ours, peer))


def web_sized(folder: Path, limit: float, sizes: tuple[int, ...] = (500, 1000)) -> None:
    header("pages", "parameters", "learn, 10 iterations", "median iteration")
    for pages in sizes:
        paths = _written(folder, web(pages))
        whole = _learn(paths, limit, "--max-iterations", "10")
        row(pages, len(whole.json.get("parameters", ())), whole, f"{_iteration(*paths):.2f} s")


def _iteration(model: Path, examples: Path) -> float:
    moments = []

    def note(status: str) -> None:
        moments.extend([time.perf_counter()] * status.startswith("learning"))

    with warnings.catch_warnings(action="ignore"):
        dtproblog.learn(dtproblog.load(model), examples, max_iterations=10, progress=note)
    return statistics.median(after - before for before, after in pairwise(moments))


def blocks(folder: Path, limit: float, sizes: tuple[int, ...] = (10, 20)) -> None:
    header("50 blocks, 50 steps", "learn", "iterations", "log-likelihood", "parameters")
    true, unknown, trace = (folder / name for name in ("true.cptl", "unknown.cptl", "trace.txt"))
    true.write_text(STACKS.read_text().replace("between(1, 5, B)", "between(1, 50, B)"))
    unknown.write_text(re.sub(r"0\.\d+::", "t(_)::", true.read_text()))
    for count in sizes:
        flags = ["--horizon", "50", "--episodes", str(count), "--trace", str(trace)]
        measure(["dtproblog", "simulate", true, *flags], limit, repeats=1)
        run = _learn([unknown, trace], limit)
        found = " ".join(f"{p:.3f}" for p in run.json.get("parameters", ()))
        row(f"{count} sequences", *_outcome(run), found)


def run(folder: Path, files: list[Path], limit: float) -> None:
    # The last one grows this process, from whose size a command's peak memory starts.
    for benchmark in (beside_problog, blocks, web_sized):
        benchmark(folder, limit)
