"""Results as tables in Jupyter."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

_MAX_ROWS = 25


class Displayed:
    """A base for result classes: figures first, then a table for each collection."""

    def _repr_html_(self) -> str:
        public = ((name, value) for name, value in vars(self).items() if name[0] != "_")
        fields = {name: value for name, value in public if value not in (None, (), {})}
        if fields.get("interrupted") is False:
            del fields["interrupted"]
        simple = {n: v for n, v in fields.items() if not isinstance(v, Mapping | tuple | Displayed)}
        tables = [_table("", (), [(_title(name), value) for name, value in simple.items()])]
        for name, value in fields.items():
            if isinstance(value, Displayed):
                tables.append(value._repr_html_())
            elif isinstance(value, Mapping):
                rows = sorted(value.items(), key=lambda row: row[1] is False)
                tables.append(_table(name, (), rows))
            elif isinstance(value, tuple) and hasattr(value[0], "__dict__"):
                tables.append(_table(name, list(vars(value[0])), [vars(v).values() for v in value]))
            elif isinstance(value, tuple):
                tables.append(
                    _table(name, (), [v if isinstance(v, tuple) else (v,) for v in value])
                )
        return "".join(tables)


def _title(name: str) -> str:
    return name.replace("_", " ")


def _cell(value: object) -> str:
    import html

    if isinstance(value, Mapping):
        value = tuple(name for name, taken in value.items() if taken)
    if isinstance(value, tuple):
        return ", ".join(map(_cell, value[:6])) + ", ..." * (len(value) > 6)
    text = f"{value:.6g}" if isinstance(value, float) else "" if value is None else str(value)
    # Jupyter reads text between dollar signs as mathematics, unless they are in separate tags.
    return html.escape(text[:200]).replace("$", "<span>$</span>")


def _table(caption: str, header: Sequence[str], rows: Sequence[Iterable[object]]) -> str:
    lines = [f"<caption>{_title(caption)}</caption>"] * bool(caption)
    lines += ["<tr>" + "".join(f"<th>{_title(h)}</th>" for h in header) + "</tr>"] * bool(header)
    lines += [
        "<tr>" + "".join(f"<td>{_cell(c)}</td>" for c in r) + "</tr>" for r in rows[:_MAX_ROWS]
    ]
    if len(rows) > _MAX_ROWS:
        lines.append(f"<tr><td>... and {len(rows) - _MAX_ROWS:,} more</td></tr>")
    return f"<table>{''.join(lines)}</table>" if rows else ""
