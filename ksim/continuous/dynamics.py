"""Markets and shocks around linear households, and the one path that does not explode."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm, matrix_balance, schur

from ksim.continuous.derivatives import inputs, wage_names
from ksim.errors import ConvergenceError
from ksim.model.continuous import ContinuousEconomy
from ksim.numerics.arrays import Floats

RATES = ("interest_rate", "liquid_rate", "growth_rate")
_PRODUCTIVITY = {"tfp": "tfp", "unskilled": "unskilled_productivity", "capital": "capital_productivity"}
STEP = 1e-5
INSTANTS, LONGEST = 4, 50_000
RETURN = 2.0  # per year: how fast a gap in the liquid market would close. None ever opens, but a zero root is no test


class NotUnique(ConvergenceError):
    """There is no stable solution, or there are many."""


class Block(NamedTuple):
    """Households with states g, forward-looking variables v and inputs p. Each matrix has the columns (g, v, p)."""

    steady: dict[str, float]  # each total's level
    states: Floats  # dg/dt
    values: Floats  # dv/dt
    totals: Floats


@dataclass(frozen=True, eq=False)
class Dynamics:
    """dx = transition x dt + impact dW, where x is g and then the shocks."""

    transition: Floats
    impact: Floats  # [state, shock]
    steady: dict[str, float]
    readout: Floats  # [variable, state], in `units`
    values: Floats  # [v, state]
    inputs: Floats  # [p, state]

    @property
    def units(self) -> dict[str, float]:
        return _units(self.steady)

    @cached_property
    def one_period(self) -> Floats:
        return expm(self.transition)

    @property
    def memory(self) -> int:
        """The periods after which a shock has died out."""
        return int(min(-12 / np.linalg.eigvals(self.transition).real.max(), LONGEST)) + 10

    def follow(self, start: Floats, periods: int) -> Floats:
        """[path, period, variable] at whole periods from start[state, path]."""
        blocks, leap = self.readout[None], self.one_period
        while len(blocks) < min(periods, 256):
            blocks, leap = np.concatenate([blocks, blocks @ leap]), leap @ leap
        parts = []
        for _ in range(0, periods, len(blocks)):
            parts.append(blocks @ start)
            start = leap @ start
        return np.concatenate(parts)[:periods].transpose(2, 0, 1)

    def brownian(self, periods: int | None = None) -> Floats:
        """[shock, instant, period, variable]: responses at the ends of periods to innovations of unit variance at a few
        instants of the first. By Gauss's rule they have the covariances of shocks that arrive all the time."""
        nodes, weights = np.polynomial.legendre.leggauss(INSTANTS)
        pairs = zip((nodes + 1) / 2, np.sqrt(weights / 2), strict=True)
        starts = np.stack([size * expm(left * self.transition) @ self.impact for left, size in pairs], axis=2)
        paths = self.follow(starts.reshape(len(starts), -1), periods or self.memory)
        return paths.reshape(-1, INSTANTS, *paths.shape[1:])

    def _row(self, name: str) -> Floats:
        return self.readout[list(self.steady).index(name)]

    def _with_integrals(self, rows: Mapping[str, Floats]) -> "Dynamics":
        """With the integrals of these rows as further states, and as further variables under their names."""
        count, states = len(rows), len(self.transition)
        transition = np.pad(np.vstack([self.transition, *rows.values()]), ((0, 0), (0, count)))
        return replace(
            self,
            transition=transition,
            impact=np.pad(self.impact, ((0, count), (0, 0))),
            steady=self.steady | dict.fromkeys(rows, 1.0),
            readout=np.vstack(
                [np.pad(self.readout, ((0, 0), (0, count))), np.eye(count, states + count, states)]
            ),
        )

    def with_level(self) -> "Dynamics":
        """With the log level of productivity, if it grows."""
        return (
            self._with_integrals({"permanent_level": self._row("growth_rate")})
            if "growth_rate" in self.steady
            else self
        )

    def averages(self, names: tuple[str, ...]) -> Floats:
        """[innovation, period, name]: as `brownian`, for averages within periods, and with growth put back."""
        whole = self.with_level()
        level = whole._row("permanent_level") if whole is not self else 0.0
        rows = {f"total {name}": whole._row(name) + level * (name not in RATES) for name in names}
        totals = whole._with_integrals(rows).brownian(self.memory)[..., -len(names) :]
        return np.diff(np.concatenate(totals), axis=1, prepend=0)

    def relative_gap(self, other: "Dynamics", periods: int) -> float:
        """The largest gap between two solutions' responses, over the peak of the variable's response to any shock."""
        ours, theirs = (each.follow(each.impact, periods) for each in (self, other))
        peaks = np.abs(ours).max(axis=(0, 1))
        return float((np.abs(ours - theirs) / np.maximum(peaks, 1e-3 * peaks.max())).max())


def _units(steady: Mapping[str, float]) -> dict[str, float]:
    return {name: 1.0 if name in RATES else abs(level) or 1.0 for name, level in steady.items()}


def _firm(economy: ContinuousEconomy, capital: float, shocks: Mapping[str, float]) -> dict[str, float]:
    """What follows from K and productivity alone."""
    made = economy.firm.at(capital, shocks)
    found = {"output": made.output, "interest_rate": made.rate} | dict(
        zip(wage_names(economy), made.wages, strict=True)
    )
    if economy.model.skills:
        works = economy.work > 0
        logs, share = np.log((made.wages[economy.skill] * economy.work)[works]), economy.share[works]
        share, order = share / share.sum(), logs.argsort()
        low, high = logs[order][np.searchsorted(share[order].cumsum(), [0.1, 0.9])]
        found |= {
            "earnings_sd": np.sqrt(share @ (logs - share @ logs) ** 2),
            "earnings_90_10": np.exp(high - low),
        }
    return {name: float(value) for name, value in found.items()}


def _stable_rule(system: Floats, states: int, advice: str) -> Floats:
    """The forward-looking variables by the states, from an ordered Schur decomposition."""
    with np.errstate(invalid="ignore"):  # SciPy casts the scales to integers too, for a permutation
        balanced, (scale, _) = matrix_balance(system, permute=False, separate=True)
    _, vectors, stable = schur(balanced, sort="lhp")
    if stable == states and np.linalg.cond(vectors[:states, :states]) < 1e12:
        rule = np.linalg.solve(vectors[:states, :states].T, vectors[states:, :states].T).T
        return scale[states:, None] * rule / scale[:states]
    verdict = "many stable solutions" if stable > states else "no stable solution"
    raise NotUnique(
        f"The linearised economy has {verdict}: it has {stable} stable roots for {states} state variables.{advice}"
    )


def solve_dynamics(economy: ContinuousEconomy, block: Block) -> Dynamics:
    """Every quantity is built as a row: its slopes in g, the shocks and v."""
    model, shocks, names = economy.model, economy.model._normal_shocks, inputs(economy)
    held, states = len(block.states), len(block.states) + len(shocks)
    unit = np.eye(states + len(block.values))
    own, shock = np.vstack([unit[:held], unit[states:]]), dict(zip(shocks, unit[held:], strict=False))
    stocks = dict(zip(block.steady, block.totals[:, :held] @ unit[:held], strict=True))
    growth = shock.pop("tfp") if model.tfp_form == "growth" and "tfp" in shock else 0 * unit[0]
    capital = block.steady["capital"]
    firm = _firm(economy, capital, {})

    def slopes(of: str) -> Floats:
        ends = [_firm(economy, capital * np.exp(step * (not of)), {of: step}) for step in (STEP, -STEP)]
        return np.array([ends[0][name] - ends[1][name] for name in firm]) / (2 * STEP)

    causes = shock | {"": stocks["capital"] / capital}
    moved = np.column_stack([slopes(of) for of in causes]) @ np.array(list(causes.values()))
    rows = dict(zip(firm, moved, strict=True))
    faced = rows | {"interest_rate": rows["interest_rate"] - growth, "liquid_rate": -growth}
    faced["discount"] = (model.crra - 1) * growth
    every = np.vstack([own, *(faced[name] for name in names)])
    steady, advice = block.steady | firm | {"investment": model.delta * capital}, ""
    if model.illiquid and model.illiquid.liquid_supply == "fixed" and "liquid_wealth" in stocks:
        # Liquid wealth is a state, so the rate clears its market by keeping it from changing.
        change, place = stocks["liquid_wealth"][:held] @ block.states, len(own) + names.index("liquid_rate")
        if abs(change[place]) < 1e-9 * firm["output"]:
            raise ConvergenceError(
                "No liquid rate clears the market, as nobody holds the liquid asset. "
                "Set illiquid.liquid_supply = 'elastic'."
            )
        wanted = -RETURN / model.periods_per_year * stocks["liquid_wealth"]
        rows["liquid_rate"] = (wanted - change @ every) / change[place]
        every[place] += rows["liquid_rate"]
        steady["liquid_rate"] = model.illiquid.liquid_rate
        advice = (
            " Households are net liquid debtors, so a higher liquid rate does not raise their saving at once. "
            "Set illiquid.liquid_supply = 'elastic', or raise illiquid.liquid_rate."
        ) * bool(change[place] < 0)
    sd, persistence = np.array(list(shocks.values())).T
    system = np.vstack(
        [block.states @ every, np.log(persistence)[:, None] * unit[held:states], block.values @ every]
    )
    rows |= dict(zip(block.steady, block.totals @ every, strict=True))
    rows["investment"] = rows["capital"] @ system + model.delta * rows["capital"] + capital * growth
    rows |= {_PRODUCTIVITY[name]: row for name, row in shock.items()}
    steady |= {_PRODUCTIVITY[name]: 1.0 for name in shock}
    if growth.any():
        rows["growth_rate"], steady["growth_rate"] = growth, 0.0
    if "liquid_rate" in steady:
        del steady["liquid_wealth"]
    first = (
        "capital",
        "output",
        "consumption",
        "investment",
        *wage_names(economy),
        "interest_rate",
        "liquid_rate",
    )
    steady = {name: steady[name] for name in (*first, *steady) if name in steady}
    by_state = np.vstack([np.eye(states), _stable_rule(system, states, advice)])
    readout = np.array([rows[name] / size for name, size in _units(steady).items()])
    return Dynamics(
        system[:states] @ by_state,
        np.eye(states)[:, held:] * sd,
        steady,
        readout @ by_state,
        by_state[states:],
        every[len(own) :] @ by_state,
    )
