"""A sweep as short text, and as a table for notebooks."""

import html
import math
from collections.abc import Sequence

from gridcert.report.summary import printable, table
from gridcert.results.sweep import Change, Row, SweepData, Value, heading
from gridcert.support.rounding import rate_text

_SHOWN_COLUMNS = ("verdict", "rate", "floquet_rate", "volume", "multiplier", "change", "condition")
_ESTIMATED = ("floquet_rate", "volume", "coverage", "multiplier", "change")
_MOST_SHOWN_ROWS, _MOST_CHANGES = 40, 12


def _short(value: Value | None) -> str:
    if value is None:
        return ""
    return f"{value:.6g}" if isinstance(value, float) else printable(str(value))


def _row_cells(row: Row, columns: Sequence[str]) -> list[str]:
    """Neither the point nor the rate is rounded to one for which nothing was proved."""
    shown = {column: _short(getattr(row, column)) for column in columns}
    if row.rate is not None:
        shown["rate"] = rate_text(row.rate)
    if row.has_no_cycle:
        shown |= {"rate": "no cycle"} | {key: "" for key in ("volume",) if key in shown}
    return [*(printable(str(value)) for value in row.values.values()), *shown.values()]


def _headline(sweep: SweepData) -> str:
    counts = [f"{count:,} {verdict}" for verdict, count in sweep.counts.items()]
    if missing := sweep.size - len(sweep.rows):
        counts.append(f"{missing:,} not yet run")
    lost = sum(row.has_no_cycle for row in sweep.rows)
    ending = f". No cycle was found at {lost:,} of the points" if lost else ""
    return f"sweep of {printable(sweep.name)}: {', '.join(counts)}{ending}"


def _cells(sweep: SweepData) -> list[list[str]]:
    """The headings and the rows; of a long sweep, the first and the last few."""
    half, rows = _MOST_SHOWN_ROWS // 2, sweep.rows
    is_long = len(rows) > _MOST_SHOWN_ROWS
    columns = [c for c in _SHOWN_COLUMNS if c != "change" or any(row.change for row in rows)]
    if any(row.coverage is not None for row in rows):
        columns[columns.index("volume")] = "coverage"
    cells = [_row_cells(row, columns) for row in (rows[:half] + rows[-half:] if is_long else rows)]
    headings = [*(_short(heading(key, columns)) for key in sweep.keys), *columns]
    if is_long:
        cells.insert(half, ["..."] * len(headings))
    return [headings, *cells]


def _estimates(sweep: SweepData, headings: Sequence[str]) -> str:
    """This remark stands under the table, since a mark in each cell would hide the figures."""
    shown = headings[len(sweep.keys) :]
    estimated = (*_ESTIMATED, "rate") if "sampled" in sweep.counts else _ESTIMATED
    return f"{', '.join(each for each in shown if each in estimated)}: estimated, not proved"


def _edge_texts(sweep: SweepData) -> list[str]:
    verdict = "sampled" if "sampled" in sweep.counts else "proved"
    return [
        f"{verdict} at {edge.key} = {edge.inside!r}, but not at {edge.outside!r}"
        for edge in sweep.edges
    ]


def _change_text(change: Change, varying: Sequence[str]) -> str:
    others = "".join(f", {k} = {_short(change.values[k])}" for k in varying if k != change.key)
    what = "a cycle appears" if change.is_gained else change.kind
    if change.value is None or change.inside is None or change.outside is None:
        return f"{what} by {change.key} = {_short(change.values[change.key])}{others}"
    doubt = max(abs(change.outside - change.inside), math.ulp(change.value))
    value = round(change.value, -math.ceil(math.log10(2 * doubt))) + 0.0
    return f"{what} at {change.key} = {value:.12g}{others} (simulated)"


def _change_texts(sweep: SweepData) -> list[str]:
    varying = [key for key in sweep.keys if len({row.values[key] for row in sweep.rows}) > 1]
    texts = [_change_text(change, varying) for change in sweep.changes[:_MOST_CHANGES]]
    if more := len(sweep.changes) - len(texts):
        texts.append(f"and {more:,} more, which are in `changes` and in the JSON")
    return texts


def sweep_summary(sweep: SweepData) -> str:
    cells = _cells(sweep)
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = [("  " + "  ".join(map(str.ljust, row, widths))).rstrip() for row in cells]
    lines.append(f"  ({_estimates(sweep, cells[0])})")
    edges = table(("change", text) for text in _change_texts(sweep))
    edges += table(("edge", text) for text in _edge_texts(sweep))
    return "\n".join([_headline(sweep), *lines, *edges, *table(("note", n) for n in sweep.notes)])


def sweep_html(sweep: SweepData) -> str:
    def wrapped(tag: str, texts: list[str]) -> str:
        return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

    headings, *rows = _cells(sweep)
    body = "".join(f"<tr>{wrapped('td', row)}</tr>" for row in rows)
    texts = [_estimates(sweep, headings), *_change_texts(sweep), *_edge_texts(sweep), *sweep.notes]
    remarks = wrapped("p", texts)
    return (
        f"{wrapped('p', [_headline(sweep)])}<table><thead><tr>{wrapped('th', headings)}</tr>"
        f"</thead><tbody>{body}</tbody></table>{remarks}"
    )
