"""sweep.csv."""

import csv
import io
from collections.abc import Iterable

from gridcert.report.summary import printable
from gridcert.results.sweep import COLUMNS, Row, Value, heading


def _cell(value: Value | None) -> Value | None:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def as_csv(keys: Iterable[str], rows: Iterable[Row]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*(_cell(heading(key)) for key in keys), *COLUMNS])
    for row in rows:
        writer.writerow(map(_cell, [*row.values.values(), *(getattr(row, c) for c in COLUMNS)]))
    return text.getvalue().encode()
