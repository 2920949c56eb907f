"""Threads that go through one kernel together, each with some of the rows, and meet to add up.

They meet thousands of times a second, which is too often for a lock. So a member that is early watches the
others' counters, and offers its core to other work while it does.
"""

import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ksim.numerics.arrays import Floats, Integers
from ksim.numerics.jit import subroutine
from ksim.numerics.machine import thread_count

CAN_YIELD = hasattr(os, "sched_yield")  # without it, waiting could take the core from the one waited for
PATIENCE = 2000  # looks at a counter before the first offer
APART = 16  # numbers between two counters, so that they share no cache line
SUMS = 3
FAIR_SHARE, LONG_ENOUGH = 0.5, 0.02  # of a core; seconds


class Member(NamedTuple):
    number: int
    first: int  # its rows
    stop: int
    meetings: Integers  # [member, APART]: how many each has come to. One more line says that the work is off
    board: Floats  # [meeting, odd or even; row; SUMS]


def _type_load(typing_context: Any, line: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(
            context.make_array(line)(context, builder, arguments[0]).data, "acquire", 8
        )

    return types.int64(line), generate


def _type_store(typing_context: Any, line: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = context.make_array(line)(context, builder, arguments[0]).data
        builder.store_atomic(arguments[1], address, "release", 8)

    return types.void(line, types.int64), generate


def _type_yield(typing_context: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        if CAN_YIELD:
            kind = ir.FunctionType(ir.IntType(32), [])
            builder.call(cgutils.get_or_insert_function(builder.module, kind, "sched_yield"), [])

    return types.void(), generate


# Of a line's first number. Whoever loads a value also sees all that was written before it was stored.
_load: Any = intrinsic(_type_load)
_store: Any = intrinsic(_type_store)
_yield: Any = intrinsic(_type_yield)


@subroutine
def add_up(member: Member, own: Floats) -> tuple[float, float, float]:
    """The sums of own[row, SUMS] over everyone's rows, in an order that does not depend on who has which.

    Afterwards, all that any member wrote before it is there to be read.
    """
    meetings = member.meetings
    count = meetings[member.number, 0] + 1
    board = member.board[count % 2]  # a slow member may still be reading the other
    for row in range(len(own)):
        for column in range(SUMS):
            board[member.first + row, column] = own[row, column]
    _store(meetings[member.number], count)
    for other in range(len(meetings) - 1):
        looks = 0
        while _load(meetings[other]) < count and _load(meetings[-1]) == 0:
            looks += 1
            if looks > PATIENCE:
                _yield()
    first = second = third = 0.0
    for row in range(len(board)):
        first, second, third = first + board[row, 0], second + board[row, 1], third + board[row, 2]
    return first, second, third


def _members(edges: list[int]) -> list[Member]:
    meetings, board = np.zeros((len(edges), APART), np.int64), np.zeros((2, edges[-1], SUMS))
    return [Member(number, *rows, meetings, board) for number, rows in enumerate(pairwise(edges))]


def alone(rows: int) -> Member:
    return _members([0, rows])[0]


def team(costs: Floats, most: int) -> list[Member]:
    """Up to `most` members, as far as there are cores, with nearly equal shares of costs[row]."""
    size, done = max(min(most, thread_count() if CAN_YIELD else 1), 1), np.cumsum(costs)
    cuts = np.abs(done[:, None] - done[-1] * np.arange(1, size) / size).argmin(axis=0) + 1
    return _members(sorted({0, *cuts.tolist(), len(costs)}))


class Agenda:
    """Numbered stretches of work, in each of which the members meet.

    On a crowded machine they wait out other programs' turns at every meeting. So the agenda ends early if the
    first member does not get its core, and `stop` is then the first stretch that is left to do.
    """

    def __init__(self, stretches: int) -> None:
        self.stop = stretches

    def of(self, member: Member) -> Iterator[int]:
        stretch = 0
        while stretch < self.stop and not member.meetings[-1, 0]:
            began, used = time.perf_counter(), time.thread_time()
            yield stretch
            stretch, taken = stretch + 1, time.perf_counter() - began
            if member.number == 0 and taken > LONG_ENOUGH and time.thread_time() - used < FAIR_SHARE * taken:
                self.stop = min(self.stop, stretch + 1)  # the others may have begun one more, but not two


def together(work: Callable[[Member], None], members: list[Member]) -> None:
    """Run each member's work at the same time. If one fails or is interrupted, the others stop waiting for it."""
    if len(members) == 1:
        return work(members[0])
    called_off = members[0].meetings[-1]

    def guarded(member: Member) -> None:
        try:
            work(member)
        except BaseException:
            called_off[0] = 1
            raise

    with ThreadPoolExecutor(len(members) - 1) as pool:
        try:
            others = [pool.submit(guarded, member) for member in members[1:]]
            work(members[0])
        except BaseException:
            called_off[0] = 1
            raise
        for other in others:
            other.result()
