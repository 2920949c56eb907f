"""The idiosyncratic shocks of a panel, drawn again from the seed in every pass and never stored.

Deaths, permanent shocks and income draws are spread evenly over agents in order of wealth, as in
appendix B.3 of Carroll, Slacalek and Tokuoka. The order is that of a shadow panel, which has the same
luck but keeps to the stationary rules. Ordering by true wealth would reshuffle the shocks whenever the
law of motion changed a little, and the fixed point could never settle.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ksim.backends.agents import Guide, Luck, build_guide, live_period
from ksim.backends.dynamics import Dynamics, dynamics
from ksim.backends.population import Population
from ksim.backends.sampling import (
    Groups,
    even_step,
    grouped,
    hold_unemployment,
    move_agents,
    round_flows,
    sort_by_wealth,
)
from ksim.household.hours import Hours, hours_of
from ksim.model.aggregates import Aggregates, at_rest
from ksim.model.economy import Economy
from ksim.numerics.arrays import Booleans, Floats, Integers
from ksim.numerics.jit import kernel

DRAWS_PER_BATCH = 500_000


class Agents(NamedTuple):
    """A panel in its first period. Replicate i is agents edges[i] to edges[i + 1]."""

    row: Integers
    wealth: Floats
    permanent: Floats
    edges: Integers


class _Chains(NamedTuple):
    income: Floats  # [state, next state, income state, next income state]
    types: Floats  # [type, next type]
    jobless: Booleans  # [income state]
    unemployed: Integers  # [line of `Aggregates.shares`]: how many agents are in those income states
    thresholds: Floats  # [row, draw]: cumulative probabilities
    work: Floats  # [row * draws + draw]: efficiency times usual hours


@kernel
def _draw_fresh(
    world: Dynamics, thresholds: Floats, ages: bool, order: Integers, rng: np.random.Generator,
    income: Integers, permanent: Floats, newborn: Booleans,
) -> None:  # fmt: skip
    """One replicate's draws. Three sequences run along `order`, each from a random start."""
    death, psi, draw = rng.random(), rng.random(), rng.random()
    psi_step, draw_step = even_step(len(order), (5**0.5 - 1) / 2), even_step(len(order), 2**0.5 - 1)
    low, high = world.psi_probability[0], 1.0 - world.psi_probability[-1]
    draws = np.uint64(thresholds.shape[1])
    for agent in order:
        draw += draw_step
        draw -= draw >= 1.0
        row, drawn = income[agent] // draws, 0
        for each in range(thresholds.shape[1] - 1):
            drawn += draw >= thresholds[row, each]
        income[agent] += drawn
        if ages:
            psi += psi_step
            psi -= psi >= 1.0
            permanent[agent] *= world.psi[min(int(psi >= low) + int(psi >= high), len(world.psi) - 1)]
            death += world.death
            if death >= 1.0:  # once in every 1 / death agents
                death, permanent[agent], newborn[agent] = death - 1.0, 1.0, True


@kernel
def _draw_batch(
    chains: _Chains, incomes: Groups, types: Groups, edges: Integers,
    world: Dynamics, hours: Hours | None, guide: Guide, still: Aggregates,
    shadow: Floats, permanent: Floats, given: Aggregates, start: int, rng: np.random.Generator, luck: Luck,
) -> None:  # fmt: skip
    agents, draws, states = len(shadow), chains.thresholds.shape[1], given.state
    units, unused = np.empty(len(chains.work)), np.empty((5, 1))
    income_states, order = (
        len(chains.jobless),
        np.empty(edges[1] + 1, np.uint32),
    )  # replicates differ by one at most
    for period in range(len(luck.income)):
        t, income, newborn = start + period, luck.income[period], luck.newborn[period]
        if t > 0:
            flows = round_flows(incomes.size, chains.income[states[t - 1], states[t]], rng)
            hold_unemployment(flows, chains.jobless, chains.unemployed[given.share_index[t]])
            move_agents(incomes, flows, rng)
            move_agents(types, round_flows(types.size, chains.types, rng), rng)
        for i in range(agents):
            income[i] = (types.state[i] * income_states + incomes.state[i]) * draws
        bill, labour = 0.0, given.usual_labour[t] / given.scale[t]
        after_tax = 1.0 - given.benefit[t] * given.unemployment[t] / labour
        for line in range(len(units)):
            units[line] = after_tax * chains.work[line] if chains.work[line] > 0.0 else given.benefit[t]
        if draws == 1 and world.death == 0.0:
            for state in range(income_states):
                bill += incomes.size[state] * units[state]
            luck.wage_scale[period] = labour * agents / bill
            continue

        for replicate in range(len(edges) - 1):
            first, last = edges[replicate], edges[replicate + 1]
            ranked = order[: last - first]
            sort_by_wealth(shadow[first:last], guide.offset, ranked)
            ages = t > 0 and world.death > 0.0
            _draw_fresh(
                world,
                chains.thresholds,
                ages,
                ranked,
                rng,
                income[first:last],
                permanent[first:last],
                newborn[first:last],
            )
        # The population's permanent income has mean one. The panel's would wander, and take K with it.
        total = 0.0
        for i in range(agents):
            total += permanent[i]
            bill += permanent[i] * units[income[i]]
        for i in range(luck.permanent.shape[1]):
            luck.permanent[period, i] = permanent[i] = permanent[i] * (agents / total)
        luck.wage_scale[period] = labour * total / bill
        live_period(world, hours, guide, still, 0, luck, period, shadow, unused)


def draw_luck(
    economy: Economy, start: Population, agents: Agents, given: Aggregates, rng: np.random.Generator
) -> Iterator[tuple[int, Luck]]:
    """Batches of periods, each with the number of its first. Their size does not grow with the history."""
    count, income_states = len(agents.row), len(economy.income.states)
    jobless = economy.income.efficiency.max(axis=1) == 0
    thresholds = np.cumsum(economy.draw_probability, axis=1)
    chains = _Chains(
        np.ascontiguousarray(economy.income.transition),
        economy.types.transition,
        jobless,
        np.rint(count * given.shares[:, jobless].sum(axis=1)).astype(np.int64),
        np.where(thresholds > 1 - 1e-12, 2.0, thresholds),
        economy.model.hours * economy.efficiency.ravel(),
    )
    incomes = grouped(agents.row % income_states, income_states)
    types = grouped(agents.row // income_states, len(economy.types.beta))
    still, states = at_rest(start.economy, start.pricing_capital), given.state
    guide = build_guide(start.economy, start.rules, still)
    at_steady_state = dynamics(start.economy, start.rules), hours_of(start.economy), guide, still
    shadow, permanent = agents.wealth.copy(), agents.permanent.copy()
    length = max(DRAWS_PER_BATCH // count, 1)
    for first in range(0, len(states), length):
        periods = min(length, len(states) - first)
        mortal = (periods, count if economy.model.death else 0)
        luck = Luck(
            np.empty((periods, count), np.uint16), np.empty(periods), np.empty(mortal), np.zeros(mortal, bool)
        )
        _draw_batch(
            chains, incomes, types, agents.edges, *at_steady_state, shadow, permanent, given, first, rng, luck
        )
        yield first, luck
