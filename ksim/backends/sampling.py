"""Drawing a panel's shocks with as little noise as possible. Each agent's own chances stay exact."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ksim.numerics.arrays import Booleans, Floats, Integers
from ksim.numerics.jit import kernel, subroutine
from ksim.numerics.power import float_bits


def new_stream(rng: np.random.Generator) -> Integers:
    return rng.integers(2**64, size=1, dtype=np.uint64)


@subroutine
def uniform(stream: Integers) -> float:
    """The next draw from [0, 1), by SplitMix64. A call to NumPy's would cost more than the rest of a move."""
    bits = stream[0] = stream[0] + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53


class Groups(NamedTuple):
    """Agents by their state in a Markov chain, listed so that a period costs only as much as its movers."""

    state: Integers  # [agent]
    edges: Integers  # part i of the panel is agents edges[i] to edges[i + 1]
    members: (
        Integers  # [state, edges[part] + place], of which the first `held[part, state]` places are in use
    )
    held: Integers  # [part, state]
    size: Integers  # [state], in all parts
    movers: Integers  # [agent], scratch space
    moved: Integers  # [part], likewise


def grouped(state: Integers, states: int, edges: Integers) -> Groups:
    members, held = np.empty((states, len(state)), np.uint32), np.empty((len(edges) - 1, states), np.int64)
    for part, (first, last) in enumerate(pairwise(edges)):
        for each in range(states):
            agents = first + np.flatnonzero(state[first:last] == each)
            members[each, first : first + len(agents)], held[part, each] = agents, len(agents)
    scratch = np.empty(len(state), np.uint32), np.zeros(len(held), np.int64)
    return Groups(state.astype(np.uint16), edges, members, held, held.sum(axis=0), *scratch)


@kernel
def round_flows(size: Integers, transition: Floats, stream: Integers) -> Integers:
    """[from, to]: whole numbers of agents, each within one of its expectation and right on average."""
    flows = np.zeros(transition.shape, np.int64)
    for origin in range(len(size)):
        expected, assigned = uniform(stream), 0
        for target in range(len(size)):
            expected += size[origin] * transition[origin, target]
            flows[origin, target] = min(int(expected), size[origin]) - assigned
            assigned += flows[origin, target]
        flows[origin, origin] += size[origin] - assigned
    return flows


@subroutine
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
def move_agents(groups: Groups, flows: Integers, stream: Integers) -> None:
    """Pick who makes each move, at random. Each part of the panel takes its share of a flow, to within one agent."""
    state, edges, members, held, size, movers, moved = groups
    for origin in range(len(size)):
        for target in range(len(size)):
            flow = flows[origin, target]
            if target == origin or flow == 0:
                continue
            owed = int(uniform(stream) * size[origin])  # in units of 1 / size[origin] agents
            for part in range(len(held)):
                listed, left, end = (
                    members[origin, edges[part] :],
                    held[part, origin],
                    edges[part] + moved[part],
                )
                count, owed = divmod(owed + flow * left, size[origin])
                for i in range(count):
                    place = np.uint64(int(uniform(stream) * (left - i)))
                    agent = listed[place]
                    listed[place] = listed[np.uint64(left - i - 1)]
                    state[agent], movers[np.uint64(end + i)] = target, agent
                held[part, origin] -= count
                moved[part] += count
            size[origin] -= flow
    for part in range(len(held)):
        for agent in movers[edges[part] : edges[part] + moved[part]]:
            target = state[agent]
            members[target, np.uint64(edges[part] + held[part, target])] = agent
            held[part, target] += 1
            size[target] += 1
        moved[part] = 0


@kernel
def sort_by_wealth(wealth: Floats, scale: float, order: Integers) -> None:
    """A counting sort into bins 3% wide, which is order enough for stratifying."""
    starts, bins = np.zeros(1025, np.uint32), np.empty(len(wealth), np.uint16)
    for i in range(len(wealth)):
        bins[i] = min((float_bits(max(wealth[i], 0.0) + scale) - float_bits(scale)) >> 47 & 0xFFFF, 1023)
    for i in range(len(wealth)):
        starts[np.uint64(bins[i] + 1)] += 1
    for i in range(1024):
        starts[i + 1] += starts[i]
    for i in range(len(wealth)):
        order[starts[bins[i]]] = i
        starts[bins[i]] += 1


@subroutine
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
