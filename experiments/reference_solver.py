"""A plain, damped NumPy solver of the `jedc` economy, written as a textbook would.

It shares no code with ksim, and differs where it can: rules are kept on a fixed grid of capital, they are
linear in K, and the law is found by damping. The tests check ksim against it, and the benchmark times it
when no other peer is given.
"""

import numpy as np

ALPHA, DELTA, HOURS, BENEFIT = 0.36, 0.025, 1 / 0.9, 0.15
TFP, JOBLESS = np.array([0.99, 1.01]), np.array([0.10, 0.04])
AGGREGATE = np.array([[0.875, 0.125], [0.125, 0.875]])
STAY = np.array([[0.6, 0.25], [0.75, 1 / 3]])
LOSE = (JOBLESS - JOBLESS[:, None] * STAY) / (1 - JOBLESS[:, None])
EMPLOYMENT = np.array([[STAY, 1 - STAY], [LOSE, 1 - LOSE]]).transpose(2, 3, 0, 1)  # [z, z', e, e']


def budget(z: int, capital: float) -> tuple[float, np.ndarray]:
    """The gross return, and the incomes of the unemployed and the employed."""
    labour = HOURS * (1 - JOBLESS[z])
    output = TFP[z] * capital**ALPHA * labour ** (1 - ALPHA)
    wage, tax = (1 - ALPHA) * output / labour, BENEFIT * JOBLESS[z] / labour
    return 1 - DELTA + ALPHA * output / capital, wage * np.array([BENEFIT, (1 - tax) * HOURS])


def between(nodes: np.ndarray, x: float, table: np.ndarray) -> np.ndarray:
    i = min(max(np.searchsorted(nodes, x) - 1, 0), len(nodes) - 2)
    return table[i] + (x - nodes[i]) / (nodes[i + 1] - nodes[i]) * (table[i + 1] - table[i])


def solve_households(
    saving: np.ndarray,
    grid: np.ndarray,
    nodes: np.ndarray,
    law: np.ndarray,
    beta: float,
    crra: float,
    tol: float,
) -> np.ndarray:
    """saving[z, K, employment, k]"""
    while True:
        new = np.empty_like(saving)
        for z, i in np.ndindex(2, len(nodes)):
            future, expected = np.exp(law[z, 0] + law[z, 1] * np.log(nodes[i])), 0.0
            for following in range(2):
                gross, income = budget(following, future)
                spent = gross * grid + income[:, None] - between(nodes, future, saving[following])
                expected += AGGREGATE[z, following] * gross * EMPLOYMENT[z, following] @ spent**-crra
            gross, income = budget(z, nodes[i])
            held = ((beta * expected) ** (-1 / crra) + grid - income[:, None]) / gross
            new[z, i] = [np.interp(grid, line, grid) for line in held]
        if np.abs(new - saving).max() < tol:
            return new
        saving = new


def simulate(
    saving: np.ndarray, grid: np.ndarray, nodes: np.ndarray, shocks: np.ndarray, assets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The path of K from the distribution `assets`, and the distribution at its end."""
    mass, path, size = np.outer([JOBLESS[shocks[0]], 1 - JOBLESS[shocks[0]]], assets), [], len(grid)
    for z, following in zip(shocks, np.append(shocks[1:], shocks[-1]), strict=True):
        path.append(mass.sum(axis=0) @ grid)
        chosen = between(nodes, path[-1], saving[z]).clip(0, grid[-1])
        cell = np.searchsorted(grid[1:-1], chosen)
        up = mass * (chosen - grid[cell]) / np.diff(grid)[cell]
        saved = [
            np.bincount(cell[e], mass[e] - up[e], size) + np.bincount(cell[e] + 1, up[e], size)
            for e in (0, 1)
        ]
        mass = EMPLOYMENT[z, following].T @ saved
    return np.array(path), mass.sum(axis=0)


def solve(
    shocks: np.ndarray,
    burn_in: int = 100,
    points: int = 100,
    capital_points: int = 4,
    tol: float = 1e-8,
    beta: float = 0.99,
    crra: float = 1.0,
) -> tuple[np.ndarray, np.ndarray]:
    """The law as [state, intercept or slope], and the path of K."""
    grid, nodes = 600 * np.linspace(0, 1, points) ** 3, np.linspace(35, 44, capital_points)
    saving = np.tile(0.95 * grid, (2, capital_points, 2, 1))
    law, assets = np.array([[0.035 * np.log(39.3), 0.965]] * 2), np.eye(points)[np.searchsorted(grid, 39)]
    for _ in range(500):
        saving = solve_households(saving, grid, nodes, law, beta, crra, 100 * tol)
        path, final = simulate(saving, grid, nodes, shocks, assets)
        x, y, state = np.log(path[burn_in:-1]), np.log(path[burn_in + 1 :]), shocks[burn_in:-1]
        fitted = np.array([np.polyfit(x[state == z], y[state == z], 1)[::-1] for z in (0, 1)])
        gap = np.abs(fitted - law).max()
        if gap < tol:
            return fitted, path
        law, assets = law + 0.3 * (fitted - law), final if gap > 1e-3 else assets
    raise RuntimeError("The reference solver did not converge.")
