"""Finding points on a grid. Indices are unsigned, which spares numba a test for negative ones."""

from typing import Any

import numpy as np

from ksim.numerics.arrays import Floats, Integers
from ksim.numerics.jit import kernel, subroutine

ONE = np.uint64(1)


@subroutine
def locate(knots: Floats, points: Floats, scale: float, shift: float, cell: Integers, weight: Floats) -> None:
    """Place each `scale * point + shift` between `knots[cell]` and the next knot, `weight` of the way.

    Both sequences increase, so one walk along them replaces a search per point. The weight is zero
    below the first knot, and above one beyond the last.
    """
    last = np.uint64(len(knots) - 2)
    j = np.uint64(0)
    low, high = knots[0], knots[1]
    for i in range(len(points)):
        x = scale * points[i] + shift
        while x >= high and j < last:
            j += ONE
            low, high = high, knots[j + ONE]
        cell[i] = j
        weight[i] = max((x - low) / (high - low), 0.0)


@subroutine
def split(grid: Floats, cell: np.uint64, weight: float) -> tuple[float, float]:
    """The shares of a located mass that go to the two ends of its cell, which keep its mean.

    The last node stands for the whole tail above it: mass that lands there is scaled to keep its value.
    """
    if weight <= 1.0:
        return 1.0 - weight, weight
    return 0.0, weight + (1.0 - weight) * grid[cell] / grid[cell + ONE]


@subroutine
def scatter(grid: Floats, cell: Integers, weight: Floats, mass: Floats, share: float, out: Floats) -> None:
    """Young's lottery: add `share` of each located mass to the two nodes around it."""
    for i in range(len(mass)):
        j, moved = cell[i], share * mass[i]
        below, above = split(grid, j, weight[i])
        out[j] += below * moved
        out[j + ONE] += above * moved


@subroutine
def nearest_nodes(nodes: Floats, x: float, count: int) -> int:
    """The first of the `count` nodes around `x`."""
    low, high = 0, len(nodes)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if nodes[middle] <= x else (low, middle)
    return max(min(low - 1, len(nodes) - count), 0)


@subroutine
def lagrange(nodes: Floats, x: float, node: int) -> float:
    """A node's weight in the polynomial through all of them; zero if there is no such node."""
    if node >= len(nodes):
        return 0.0
    above = below = 1.0
    for other in range(len(nodes)):
        if other != node:
            above *= x - nodes[other]
            below *= nodes[node] - nodes[other]
    return above / below


@subroutine
def blend(table: Floats, first: int, weights: Any, row: int, base: Floats, add: bool, out: Floats) -> None:
    """The mix of table[first + node, row] by four weights, of which any spare are zero, plus `base` or `out`."""
    last = len(table) - 1
    a, b = table[first, row], table[min(first + 1, last), row]
    c, d = table[min(first + 2, last), row], table[min(first + 3, last), row]
    of_a, of_b, of_c, of_d = weights[0], weights[1], weights[2], weights[3]
    if add:
        for i in range(len(out)):
            out[i] += of_a * a[i] + of_b * b[i] + of_c * c[i] + of_d * d[i]
    else:
        for i in range(len(out)):
            out[i] = base[i] + of_a * a[i] + of_b * b[i] + of_c * c[i] + of_d * d[i]


@kernel
def cubic_stencils(nodes: Floats, points: Floats, first: Integers, weights: Floats) -> None:
    for i in range(len(points)):
        start = first[i] = nearest_nodes(nodes, points[i], weights.shape[1])
        for node in range(weights.shape[1]):
            weights[i, node] = lagrange(nodes[start : start + weights.shape[1]], points[i], node)


def stencils(nodes: Floats, points: Floats, count: int = 4) -> tuple[Integers, Floats]:
    """Lagrange weights on the nodes nearest to each point: first[...] and weights[..., node]."""
    count = min(count, len(nodes))
    first, weights = np.empty(points.shape, np.uint64), np.empty((*points.shape, count))
    cubic_stencils(nodes, np.ascontiguousarray(points).ravel(), first.ravel(), weights.reshape(-1, count))
    return first, weights


def polynomial_weights(nodes: Floats, points: Floats) -> Floats:
    """[..., node]: of the one polynomial through all the nodes."""
    return stencils(nodes, points, len(nodes))[1]


def lottery(grid: Floats, points: Floats) -> tuple[Integers, Floats]:
    """`locate` for points in any order and of any shape."""
    cell = grid[1:-1].searchsorted(points, side="right")
    weight = (points - grid[cell]) / (grid[cell + 1] - grid[cell])
    return cell.astype(np.uint64), np.maximum(weight, 0.0)


@subroutine
def add_scaled(out: Floats, scale: float, values: Floats) -> None:
    for i in range(len(out)):
        out[i] += scale * values[i]


@subroutine
def combine(weights: Floats, scale: float, lines: Floats, add: bool, out: Floats) -> None:
    """scale * weights @ lines[line, :], into or onto `out`. Four lines go in a pass, from any with a weight."""
    first, last = 0, len(weights) - 1
    while first <= last:
        if weights[first] == 0.0 and (add or first < last):
            first += 1
            continue
        a, b, c, d = (
            lines[first],
            lines[min(first + 1, last)],
            lines[min(first + 2, last)],
            lines[min(first + 3, last)],
        )
        of_a, of_b = scale * weights[first], scale * weights[first + 1] if first + 1 <= last else 0.0
        of_c = scale * weights[first + 2] if first + 2 <= last else 0.0
        of_d = scale * weights[first + 3] if first + 3 <= last else 0.0
        if add:
            for i in range(len(out)):
                out[i] += of_a * a[i] + of_b * b[i] + of_c * c[i] + of_d * d[i]
        else:
            for i in range(len(out)):
                out[i] = of_a * a[i] + of_b * b[i] + of_c * c[i] + of_d * d[i]
        first, add = first + 4, True
