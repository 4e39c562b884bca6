"""The threads of the linear algebra libraries."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_libraries = cache(ThreadpoolController)


def one_thread_each() -> AbstractContextManager[Any]:
    """Keeps BLAS to one thread for a while: on matrices this small, more only get in the way."""
    return _libraries().limit(limits=1)
