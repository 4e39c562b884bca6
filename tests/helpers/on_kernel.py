"""Arrays into the kernel, and results out of it, for tests of single operations."""

from types import SimpleNamespace

import numpy as np

from gridcert.proof.enclosure.taylor import Taylor
from gridcert.proof.kernel.kernel import Kernel
from gridcert.proof.kernel.rows import Table, inputs, lookup, stack

_PARTS = ("coefficients", "errors", "sizes")
_ROWS = ("centre", "remainder", "size", "variation", "deviation", "magnitude")
_KNOWN = {}


class _Given(Table):
    """It has one line for each cell."""


def given(values):
    """Rows that hold a (rows, cells) array. A single cell stands for all."""
    return lookup(_Given(np.array(values, dtype=float, ndmin=2).T, float), inputs(1))


def computed(*rows, cells=1):
    """(rows, cells), for as many cells as were given."""
    kernel = Kernel([stack(rows)])
    cells = max([cells, *(len(t.values) for t in kernel.layout.tables if isinstance(t, _Given))])
    return kernel(np.arange(cells, dtype=float)[None])


def value(row):
    return computed(row)[0]


def known(model, cells=1):
    """A model with arrays in place of its rows."""
    if not isinstance(model, Taylor):
        return model
    if model not in _KNOWN:
        parts = [getattr(model, name) for name in (*_PARTS, *_ROWS)]
        arrays = np.split(computed(*parts, cells=cells), np.cumsum([*map(len, parts)])[:-1])
        fields = dict(zip(_PARTS, arrays, strict=False))
        fields |= {name: each[0] for name, each in zip(_ROWS, arrays[len(_PARTS) :], strict=True)}
        _KNOWN[model] = SimpleNamespace(space=model.space, **fields)
    return _KNOWN[model]
