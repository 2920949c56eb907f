"""Consumption and deposits at each point of the grid, given the value function.

The slope of v is taken on the side to which a choice moves wealth. Consumption and the deposit both move b, so there
are two ways to say which side that is:

    net     by their sum. A household can then live on its withdrawals and keep b where it is.
    ahn     by each alone, as Ahn and others do. That household then moves both up and down, a risk that only the grid
            creates. It drives the rich away from b = 0, and the more so the more they dislike risk.

Either way the choice is the best one in a Markov chain, so policy iteration converges.
"""

import numpy as np

from ksim.numerics.arrays import Floats
from ksim.numerics.jit import kernel, subroutine

MOST_SPENT = 100.0  # times all that a household has, per period: it bounds choices while v is still wrong


@subroutine
def utility(consumption: float, crra: float) -> float:
    return np.log(consumption) if crra == 1.0 else consumption ** (1 - crra) / (1 - crra)


@subroutine
def _marginal(consumption: float, crra: float) -> float:
    return 1 / consumption if crra == 1.0 else consumption**-crra


@subroutine
def _demand(marginal: float, crra: float) -> float:
    return 1 / marginal if crra == 1.0 else marginal ** (-1 / crra)


@subroutine
def _consume(up: float, down: float, income: float, crra: float) -> tuple[float, float]:
    """Given the slopes of v towards more and less b, infinite where there is no neighbour. Also what it is worth."""
    saver, spender = _demand(up, crra), _demand(down, crra)
    best, worth = income, -np.inf
    if up < np.inf and saver < income:
        best, worth = saver, utility(saver, crra) + up * (income - saver)
    if down < np.inf and spender > income:
        other = utility(spender, crra) + down * (income - spender)
        if other > worth:
            best, worth = spender, other
    return best, utility(income, crra) if worth == -np.inf and income > 0 else worth


@subroutine
def _deposit(premium: float, account: float, chi: Floats) -> tuple[float, float]:
    """The deposit, and its cost, when a unit of a is worth 1 + premium of b."""
    excess = abs(premium) - chi[0]
    if not excess > 0:
        return 0.0, 0.0
    size = account * (excess / (chi[1] * chi[2])) ** (1 / (chi[2] - 1))
    return size if premium > 0 else -size, size * (chi[0] + excess / chi[2])


@subroutine
def _deposit_at_still_b(
    slope: float, income: float, account: float, crra: float, chi: Floats
) -> tuple[float, float]:
    """If b stays as it is, what is not consumed is deposited. Newton's method in the premium, within a bracket."""
    worth = slope / _marginal(income, crra) - 1 if income > 0 else -1.0
    if not abs(worth) > chi[0]:
        return 0.0, 0.0
    low, high = (chi[0], worth) if worth > 0 else (worth, -chi[0])
    premium = (low + high) / 2
    for _ in range(100):
        deposit, cost = _deposit(premium, account, chi)
        wanted = _demand(slope / (1 + premium), crra)
        gap = wanted + deposit + cost - income
        low, high = (low, premium) if gap > 0 else (premium, high)
        rise = wanted / crra / (1 + premium) + (1 + premium) * abs(deposit) / (chi[2] - 1) / (
            abs(premium) - chi[0]
        )
        if abs(gap) < 1e-13 * (wanted + abs(deposit)) or high - low < 1e-15:
            break
        premium = premium - gap / rise if low < premium - gap / rise < high else (low + high) / 2
    return deposit, cost


@subroutine
def _net(
    up: float,
    down: float,
    more: float,
    less: float,
    income: float,
    paid: float,
    account: float,
    crra: float,
    chi: Floats,
) -> tuple[float, float]:
    """The deposit and its cost, given the slopes along b and along a. Each pair of directions gives a candidate.

    a moves by the deposit plus `paid`.
    """
    best, best_cost = -paid, abs(paid) * chi[0] + chi[1] * abs(paid / account) ** chi[2] * account
    most = _consume(up, down, income - (best + best_cost), crra)[1]
    for side in range(2):
        slope, found = less if side else more, False
        for way in range(3 if slope < np.inf else 0):
            price = down if way else up
            if way < 2 and price < np.inf:
                deposit, cost = _deposit(slope / price - 1, account, chi)
                spent = _demand(price, crra)
                moves = income - deposit - cost - spent
                if moves >= 0 if way else moves <= 0:
                    continue
                found = True
            elif way == 2 and not found:
                deposit, cost = _deposit_at_still_b(slope, income, account, crra, chi)
                spent, price, moves = income - deposit - cost, 0.0, 0.0
            else:
                continue
            if spent > 0 and (deposit + paid < 0 if side else deposit + paid > 0):
                worth = utility(spent, crra) + price * moves + slope * (deposit + paid)
                if worth > most:
                    best, best_cost, most = deposit, cost, worth
    return best, best_cost


@subroutine
def _apart(
    up: float, down: float, more: float, less: float, account: float, chi: Floats
) -> tuple[float, float]:
    best = best_cost = most = 0.0
    if more > down and more < np.inf:
        best, best_cost = _deposit(more / down - 1, account, chi)
        most = more * best - down * (best + best_cost)
    if less < up and up < np.inf:
        deposit, cost = _deposit(less / up - 1, account, chi)
        if less * deposit - up * (deposit + cost) > most:
            best, best_cost = deposit, cost
    return best, best_cost


@kernel
def choose(
    value: Floats,
    income: Floats,
    paid: Floats,
    steps: Floats,
    a: Floats,
    b: Floats,
    crra: float,
    chi: Floats,
    net: bool,
    out: Floats,
) -> None:
    """out is consumption, saving, the deposit, its cost and utility. chi is chi0, chi1, chi2 and the floor."""
    for j in range(len(a)):
        account = max(a[j], chi[3])
        for i in range(len(b)):
            for z in range(value.shape[2]):
                here, earned = value[j, i, z], income[i, z]
                least = _marginal(MOST_SPENT * (abs(earned) + a[j] + b[i] - b[0]), crra)
                up = max((value[j, i + 1, z] - here) / (b[i + 1] - b[i]), least) if i + 1 < len(b) else np.inf
                down = max((here - value[j, i - 1, z]) / (b[i] - b[i - 1]), least) if i > 0 else np.inf
                more = (
                    max((value[j + 1, i, z] - here) * steps[1, j, 0, z], least) if j + 1 < len(a) else np.inf
                )
                less = max((here - value[j - 1, i, z]) * steps[0, j, 0, z], least) if j > 0 else np.inf
                deposit = cost = 0.0
                if len(a) > 1 and net:
                    deposit, cost = _net(up, down, more, less, earned, paid[j], account, crra, chi)
                elif len(a) > 1:
                    deposit, cost = _apart(up, down, more, less, account, chi)
                moved = deposit + cost if net else 0.0
                spent = _consume(up, down, earned - moved, crra)[0]
                out[0, j, i, z], out[1, j, i, z] = spent, moved if spent == earned - moved else earned - spent
                out[2, j, i, z], out[3, j, i, z], out[4, j, i, z] = deposit, cost, utility(spent, crra)
