"""Keeping BLAS to one thread.

The matrices here have a few hundred rows. BLAS threads gain little on those, make the last digits depend on
the machine, and slow a solve twentyfold when they wait for a core that is busy with something else.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import scipy.linalg  # noqa: F401  (it has a BLAS of its own, which must be loaded to be found)
from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """A context, or a decorator."""
    with _controller().limit(limits=1, user_api="blas"):
        yield
