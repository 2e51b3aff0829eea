"""Pictures of results. Each function draws on `ax`, or on a new figure, and returns the axes."""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from dtproblog.errors import InputError
from dtproblog.files import Path, atomic_output

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    import dtproblog

__all__ = [
    "contributions",
    "cumulative_reward",
    "curve",
    "diagram",
    "distribution",
    "explanation",
    "learning",
    "network",
    "reversals",
    "save",
    "tornado",
]

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_BLUE, _RED = _COLOURS[:2]
_STYLES = ("-", "--", "-.", ":")
_FORMATS = ("png", "svg", "pdf")
_MAX_BARS = 12
_MAX_MEMBERS = 300


def _axes(ax: Axes | None, width: float = 7.0, height: float = 4.2) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(width, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _text(text: str, most: int = 34) -> str:
    """Users' text, cut in the middle if long, and never read as mathematics."""
    if len(text) > most:
        text = text[: most // 2 - 1] + "…" + text[-most // 2 :]
    return text.replace("$", r"\$")


def _gaps(values: Sequence[float | None]) -> list[float]:
    return [math.nan if value is None else value for value in values]


def save(picture: Axes | Figure, path: Path) -> None:
    """Write PNG, SVG or PDF, as the name says."""
    figure: Any = picture.figure
    suffix = os.path.splitext(path)[1][1:].lower()
    if suffix not in _FORMATS:
        raise InputError(f"{os.fspath(path)}: a plot's name ends in .png, .svg or .pdf")
    with atomic_output(path) as stream:
        figure.savefig(stream, format=suffix, dpi=130)


def curve(result: dtproblog.Curve, ax: Axes | None = None) -> Axes:
    ax = _axes(ax)
    xs = [point.x for point in result.points]
    best = _gaps([point.expected_utility for point in result.points])
    if result.kind == "budget":
        ax.plot(xs, best, "o-", color=_BLUE, markersize=7, label="optimal")
        greedy = _gaps([point.greedy for point in result.points])
        ax.plot(xs, greedy, "x--", color=_RED, label="greedy")
        ax.locator_params(axis="x", integer=all(x.is_integer() for x in xs))
    else:
        ax.plot(xs, best, color="0.8", linewidth=8, solid_capstyle="round", label="best")
        is_few = len(result.lines) <= len(_COLOURS)
        for at, line in enumerate(result.lines if is_few else ()):
            name = (
                ", ".join(line.taken) if len(line.taken) < 4 else f"{len(line.taken):,} decisions"
            )
            style = _STYLES[at % len(_STYLES)]
            label = _text(f"take {name or 'nothing'}", 44)
            ax.plot(xs, _gaps(line.values), style, color=_COLOURS[at], label=label)
        for at, line in enumerate(() if is_few else result.lines[:: 1 + len(result.lines) // 30]):
            label = "" if at else "strategies that are best somewhere"
            ax.plot(xs, _gaps(line.values), color=_BLUE, linewidth=0.6, label=label)
        for at, x in enumerate(result.switches if len(result.lines) <= 30 else ()):
            label = "the best changes" if not at else ""
            ax.axvline(x, color="0.5", linewidth=0.7, zorder=0, label=label)
        if is_few:
            top = ax.secondary_xaxis("top")
            top.set_xticks(result.switches, _tick_labels(result.switches, xs[-1] - xs[0]))
    ax.set(xlabel=_text(result.label, 70), ylabel="expected utility")
    ax.legend(fontsize="small")
    return ax


def _tick_labels(ticks: Sequence[float], span: float) -> list[str]:
    """A label that would run into the one before it stands a line higher."""
    labels, height = [], 0
    for before, x in zip([-math.inf, *ticks], ticks):
        height = height + 1 if x - before < span / 12 else 0
        labels.append(f"{x:.3g}" + "\n" * height)
    return labels


def _bars(ax: Axes, rows: list[tuple[str, float]], label: str) -> Axes:
    shown = sorted(rows, key=lambda row: -abs(row[1]))[:_MAX_BARS]
    values = [value for _, value in shown]
    ax.barh(range(len(shown)), values, color=[_BLUE if value >= 0 else _RED for value in values])
    return _rows(ax, [name for name, _ in shown], len(rows), 0, label)


def _rows(ax: Axes, names: list[str], total: int, centre: float, label: str) -> Axes:
    ax.set_yticks(range(len(names)), list(map(_text, names)), fontsize="small")
    ax.set_ylim(max(len(names), 1) - 0.4, -0.6)
    ax.axvline(centre, color="black", linewidth=0.8)
    ax.locator_params(axis="x", nbins=5)
    ax.set_xlabel(label + (f"\n(largest {len(names)} of {total:,})" if total > len(names) else ""))
    return ax


def contributions(
    result: dtproblog.Explanation | dtproblog.Evaluation, ax: Axes | None = None
) -> Axes:
    rows = [(attribute.literal, attribute.share) for attribute in result.attributes]
    return _bars(_axes(ax), rows, "share of expected utility")


def reversals(result: dtproblog.Explanation, ax: Axes | None = None) -> Axes:
    rows = [
        (f"{'drop' if each.taken else 'take'} {each.decision}", each.loss)
        for each in result.reversals
        if each.loss is not None
    ]
    others = "chosen anew" if result.others_chosen_anew else "unchanged"
    return _bars(_axes(ax), rows, f"loss, with the others {others}")


def tornado(result: dtproblog.Explanation, ax: Axes | None = None) -> Axes:
    ax, shown, base = _axes(ax), result.sensitivities[:_MAX_BARS], result.expected_utility
    sides = (
        ([s.lower for s in shown], _RED, "0.1 lower"),
        ([s.higher for s in shown], _BLUE, "0.1 higher"),
    )
    for shift, (values, colour, label) in zip((-0.2, 0.2), sides):
        rows = [at + shift for at in range(len(shown))]
        ax.barh(rows, [v - base for v in _gaps(values)], 0.4, base, color=colour, label=label)
    ax.use_sticky_edges = False
    if shown:
        ax.legend(
            title="probability",
            fontsize="small",
            ncols=2,
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
            frameon=False,
        )
    names = [each.parameter for each in shown]
    return _rows(ax, names, len(result.sensitivities), base, "expected utility of this strategy")


def distribution(result: dtproblog.Explanation, ax: Axes | None = None) -> Axes:
    ax = _axes(ax)
    totals, chances = zip(*result.distribution)
    colours = [_RED if total < 0 else _BLUE for total in totals]
    ax.vlines(totals, 0, chances, colors=colours, linewidth=max(1.5, min(8, 120 / len(totals))))
    ax.axvline(result.expected_utility, color="black", linestyle="--", linewidth=1, label="mean")
    sampled = ", sampled" * result.distribution_sampled
    label = f"total utility (chance of a loss {result.chance_of_loss:.1%}{sampled})"
    ax.set(xlabel=label, ylabel="probability", ylim=(0, 1.2 * max(chances)))
    ax.locator_params(axis="x", nbins=5)
    ax.legend(fontsize="small")
    return ax


def explanation(result: dtproblog.Explanation) -> Figure:
    """`contributions`, `reversals`, `tornado` and `distribution` in one figure."""
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(2, 2, figsize=(12, 7.5), layout="constrained")
    for panel, ax in zip((contributions, reversals, tornado, distribution), axes.flat):
        panel(result, ax)
    figure.suptitle(
        f"Expected utility {result.expected_utility:.6g}" + " (sampled)" * result.sampled
    )
    return figure


def diagram(result: dtproblog.Drawing, ax: Axes | None = None) -> Axes:
    """For small diagrams; Graphviz lays out large ones better."""
    nodes, order = result.nodes, [len(result.nodes) - 1]
    for at in order:
        order += [c for c in (nodes[at].low, nodes[at].high) if c is not None and c not in order]
    order.sort(key=lambda at: nodes[at].low is None and nodes[at].label == "1")
    rows = {level: row for row, level in enumerate(sorted({node.level for node in nodes}))}
    widths, seen, position = Counter(node.level for node in nodes), Counter[int](), {}
    for at in order:
        level = nodes[at].level
        seen[level] += 1
        x = (seen[level] - 0.5) / widths[level]
        # Lone nodes go down a slope, which leaves room for the edges that pass them.
        is_lone = widths[level] == 1 and max(widths.values()) <= 2 < len(rows)
        position[at] = 0.7 - 0.5 * rows[level] / (len(rows) - 2) if is_lone else x, -rows[level]
    longest = max(len(_text(node.label)) for node in nodes)
    width = min(40, max(4.5, max(widths.values()) * (0.3 + 0.08 * longest)))
    ax = _axes(ax, width, min(40, 1.2 + 0.85 * len(rows)))
    for at, (x, y) in position.items():
        node = nodes[at]
        for child, style, bend in ((node.low, "--", 0.25), (node.high, "-", -0.25)):
            if child is not None:
                skips = y - position[child][1] > 1
                arrow = {
                    "arrowstyle": "->",
                    "linestyle": style,
                    "shrinkB": 12,
                    "connectionstyle": f"arc3,rad={bend * skips}",
                }
                ax.annotate("", position[child], (x, y), arrowprops=arrow, zorder=1)
        shape = (
            "round,pad=0.4" if node.low is not None and not node.is_decision else "square,pad=0.4"
        )
        fill = "0.92" if node.low is None else "#F5D78E" if node.is_decision else "#CFE8F7"
        box = {"boxstyle": shape, "facecolor": fill}
        ax.text(x, y, _text(node.label), ha="center", va="center", fontsize="small", bbox=box)
    ax.set(xlim=(0, 1), ylim=(0.5 - len(rows), 0.5))
    ax.set_title(f"{_text(result.title)} (dashed: false)", fontsize="medium")
    ax.axis("off")
    return ax


def network(result: dtproblog.NetworkView, ax: Axes | None = None) -> Axes:
    import networkx as nx

    ax = _axes(ax, 7, 5.2)
    graph = nx.DiGraph(result.edges)
    members = sorted(graph, key=lambda member: -graph.degree(member))[:_MAX_MEMBERS]
    kept = set(members)
    shown = nx.DiGraph()
    shown.add_nodes_from(members)
    shown.add_edges_from(edge for edge in result.edges if kept.issuperset(edge))
    if len(graph) > len(members):
        # Strays would be flung far off, and the rest squeezed into a dot.
        kept = max(nx.weakly_connected_components(shown), key=len)
        members = [member for member in members if member in kept]
        shown.remove_nodes_from(set(shown) - kept)
    position = nx.spring_layout(shown.to_undirected(), seed=1, iterations=200)
    is_small, chosen = len(members) <= 40, set(result.chosen)
    size = 260 if is_small else 30
    nx.draw_networkx_edges(
        shown,
        position,
        ax=ax,
        edge_color="0.6",
        node_size=size,
        arrows=is_small,
        width=1 if is_small else 0.3,
    )
    for marker, label, is_chosen in (("o", "not chosen", False), ("s", "chosen", True)):
        group = [member for member in members if (member in chosen) == is_chosen]
        dots = ax.scatter(
            [position[member][0] for member in group],
            [position[member][1] for member in group],
            size,
            [result.probabilities[member] for member in group],
            marker=marker,
            vmin=0,
            vmax=max(result.probabilities.values(), default=1) or 1,
            edgecolors=_RED if is_chosen else "0.3",
            linewidths=1.8 if is_chosen else 0.5,
            zorder=3,
        )
        ax.plot([], [], marker, color=_RED if is_chosen else "0.3", fillstyle="none", label=label)
    for member in members if is_small else ():
        ax.annotate(
            _text(member, 18),
            position[member],
            (0, 14),
            textcoords="offset points",
            ha="center",
            zorder=4,
        )
    label = f"probability of {_text(result.outcome)}" + " (sampled)" * result.sampled
    ax.figure.colorbar(dots, ax=ax, label=label, shrink=0.8)
    if len(graph) > len(members):
        ax.set_title(f"the {len(members)} best connected of {len(graph):,}", fontsize="medium")
    ax.legend(fontsize="small", ncols=2, loc="upper center", bbox_to_anchor=(0.5, 0), frameon=False)
    ax.margins(0.12)
    ax.axis("off")
    return ax


def cumulative_reward(
    result: dtproblog.Comparison | dtproblog.Simulation, ax: Axes | None = None
) -> Axes:
    """With 95% confidence bands. The simulation must have run with `over_time=True`."""
    ax, lines, names = _axes(ax), [], []
    for at, run in enumerate(getattr(result, "simulations", None) or [result]):
        if not getattr(run, "cumulative", ()):
            raise InputError("to plot reward over time, simulate with over_time=True")
        means, errors = zip(*run.cumulative)
        steps, colour = range(len(means)), _COLOURS[at % len(_COLOURS)]
        low, high = ([m + side * 1.96 * e for m, e in zip(means, errors)] for side in (-1, 1))
        ax.fill_between(steps, low, high, color=colour, alpha=0.2, linewidth=0)
        lines += ax.plot(steps, means, _STYLES[at % len(_STYLES)], color=colour)
        names.append(_text(os.path.basename(run.policy)))
    ax.set(xlabel="steps", ylabel="mean cumulative reward, with 95% band")
    ax.locator_params(axis="x", integer=True)
    ax.legend(lines, names, fontsize="small")
    return ax


def learning(history: Sequence[float], ax: Axes | None = None) -> Axes:
    """EM's progress, from a learning result's `history`."""
    ax = _axes(ax)
    ax.plot(range(1, len(history) + 1), history, "o-", color=_BLUE, markersize=4)
    ax.set(xlabel="iteration", ylabel="log-likelihood")
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.locator_params(axis="x", integer=True)
    return ax
