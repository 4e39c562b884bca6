"""JSON that can be read in only one way."""

import json
from collections import Counter
from collections.abc import Callable
from typing import Any


def _table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"the key {key[:80]!r} is repeated")
    return table


def loads(text: str | bytes, parse_float: Callable[[str], Any] = float) -> Any:
    """Raises ValueError for a repeated key: a person reads the first, and a parser the last."""
    try:
        return json.loads(text, object_pairs_hook=_table, parse_float=parse_float)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
