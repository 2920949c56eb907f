"""Sharing work among the machine's cores."""

import math
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar, cast

import numba

from ksim.numerics.cgroups import cpu_quota

Item = TypeVar("Item")
Result = TypeVar("Result")

_quota = cache(cpu_quota)


_share = threading.local()  # of the cores, in a thread that is one of several


def thread_count() -> int:
    """The cores that this process may use, or NUMBA_NUM_THREADS as in a sweep's workers, up to any CPU quota.

    Work that runs beside other work has only its share of them.
    """
    return getattr(_share, "cores", 0) or math.ceil(min(cast(Any, numba.config).NUMBA_NUM_THREADS, _quota()))


def in_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Map over independent pieces of work. The pieces never depend on the thread count, so nor do results."""
    pieces, cores = list(items), thread_count()
    if (threads := min(cores, len(pieces))) < 2:
        return [work(piece) for piece in pieces]
    with ThreadPoolExecutor(
        threads, initializer=setattr, initargs=(_share, "cores", cores // threads)
    ) as pool:
        return list(pool.map(work, pieces))


def both(first: Callable[[], Item], second: Callable[[], Result]) -> tuple[Item, Result]:
    """Two jobs at once. Each may use all the cores, since the other may end long before it."""
    if (cores := thread_count()) < 2:
        return first(), second()
    with ThreadPoolExecutor(1, initializer=setattr, initargs=(_share, "cores", cores)) as pool:
        coming = pool.submit(second)
        return first(), coming.result()


def one_ahead(items: Iterator[Item]) -> Iterator[Item]:
    """Yield the items, while another thread prepares the next one."""
    if thread_count() < 2:
        yield from items
        return
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = pool.submit(next, items, None)
            yield item
