"""One module for each page of docs/results.

A module has `PARTS`, which maps a part's name to the function that measures the part, and `page`,
which turns the stored figures of all the parts into paragraphs and tables.
"""

from importlib import import_module
from types import ModuleType

NAMES = ("gallery", "published", "basins", "many_states", "sweeps", "sos", "quick", "soundness")


def module_of(page: str) -> ModuleType:
    return import_module(f"experiments.pages.{page}")
