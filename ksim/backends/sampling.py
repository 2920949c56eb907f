"""Drawing a panel's shocks with as little noise as possible. Each agent's own chances stay exact."""

from typing import NamedTuple

import numpy as np

from ksim.numerics.arrays import Booleans, Floats, Integers
from ksim.numerics.jit import kernel
from ksim.numerics.power import float_bits


class Groups(NamedTuple):
    """Agents by their state in a Markov chain, listed so that a period costs only as much as its movers."""

    state: Integers  # [agent]
    members: Integers  # [state, place], of which the first `size[state]` are in use
    size: Integers  # [state]
    movers: Integers  # [agent], scratch space


def grouped(state: Integers, states: int) -> Groups:
    members = np.empty((states, len(state)), np.uint32)
    for each in range(states):
        agents = np.flatnonzero(state == each)
        members[each, : len(agents)] = agents
    return Groups(
        state.astype(np.uint16), members, np.bincount(state, minlength=states), np.empty_like(members[0])
    )


@kernel
def round_flows(size: Integers, transition: Floats, rng: np.random.Generator) -> Integers:
    """[from, to]: whole numbers of agents, each within one of its expectation and right on average."""
    flows = np.zeros(transition.shape, np.int64)
    for origin in range(len(size)):
        expected, assigned = rng.random(), 0
        for target in range(len(size)):
            expected += size[origin] * transition[origin, target]
            flows[origin, target] = min(int(expected), size[origin]) - assigned
            assigned += flows[origin, target]
        flows[origin, origin] += size[origin] - assigned
    return flows


@kernel
def hold_unemployment(flows: Integers, jobless: Booleans, target: int) -> None:
    """Undo the rounding of `flows` where it is least felt, until `target` agents end up jobless."""
    states, excess = len(jobless), -target
    for origin in range(states):
        for state in range(states):
            excess += flows[origin, state] if jobless[state] else 0
    while excess != 0:
        best, best_origin, best_from, best_to = -1, 0, 0, 0
        for origin in range(states):
            shrink = grow = -1
            for state in range(states):
                if jobless[state] == (excess > 0):
                    shrink = state if shrink < 0 or flows[origin, state] > flows[origin, shrink] else shrink
                else:
                    grow = state if grow < 0 or flows[origin, state] > flows[origin, grow] else grow
            if shrink >= 0 and grow >= 0 and flows[origin, shrink] > 0:
                room = min(flows[origin, shrink], flows[origin, grow])
                if room > best:
                    best, best_origin, best_from, best_to = room, origin, shrink, grow
        if best < 0:
            return
        flows[best_origin, best_from] -= 1
        flows[best_origin, best_to] += 1
        excess -= 1 if excess > 0 else -1


@kernel
def move_agents(groups: Groups, flows: Integers, rng: np.random.Generator) -> None:
    """Pick who makes each move, at random."""
    state, members, size, movers = groups
    moved = 0
    for origin in range(len(size)):
        left = size[origin]
        for target in range(len(size)):
            for _ in range(flows[origin, target] if target != origin else 0):
                place = np.uint64(rng.random() * left)
                left -= 1
                agent = members[origin, place]
                members[origin, place] = members[origin, left]
                state[agent], movers[moved] = target, agent
                moved += 1
        size[origin] = left
    for i in range(moved):
        target = state[movers[i]]
        members[target, size[target]] = movers[i]
        size[target] += 1


@kernel
def sort_by_wealth(wealth: Floats, scale: float, order: Integers) -> None:
    """A counting sort into bins 3% wide, which is order enough for stratifying."""
    starts, bins = np.zeros(1025, np.int64), np.empty(len(wealth), np.uint16)
    for i in range(len(wealth)):
        bins[i] = min((float_bits(max(wealth[i], 0.0) + scale) - float_bits(scale)) >> 47, 1023)
        starts[bins[i] + 1] += 1
    for i in range(1024):
        starts[i + 1] += starts[i]
    for i in range(len(wealth)):
        order[starts[bins[i]]] = i
        starts[bins[i]] += 1


@kernel
def even_step(count: int, irrational: float) -> float:
    """A step around the unit circle that visits `count` evenly spaced points, far apart in turn."""
    step = max(int(count * irrational), 1)
    while True:
        a, b = count, step
        while b:
            a, b = b, a % b
        if a == 1:
            return step / count
        step += 1
