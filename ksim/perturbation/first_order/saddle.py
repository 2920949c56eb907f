"""The stable solution of a linear rational-expectations model."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigvals

from ksim.errors import ConvergenceError
from ksim.numerics.arrays import Floats

MAX_DOUBLINGS = 30  # a root that has not died out after 2^30 periods counts as a unit root


class Link(NamedTuple):
    """How the ends of a stretch of time hang together, for states x and forward-looking variables v:

    x_end = x_by_x @ x_start + x_by_v @ v_end,    v_start = v_by_x @ x_start + v_by_v @ v_end
    """

    x_by_x: Floats
    x_by_v: Floats
    v_by_x: Floats
    v_by_v: Floats

    def doubled(self) -> "Link":
        """Two such stretches in a row, with the date between them solved out."""
        x_by_x, x_by_v, v_by_x, v_by_v = self
        middle = np.linalg.solve(np.eye(len(x_by_x)) - x_by_v @ v_by_x, np.hstack([x_by_x, x_by_v @ v_by_v]))
        later, earlier, count = x_by_x @ middle, v_by_v @ v_by_x @ middle, len(x_by_x)
        return Link(
            later[:, :count],
            x_by_v + later[:, count:],
            v_by_x + earlier[:, :count],
            v_by_v @ v_by_v + earlier[:, count:],
        )

    def closed_loops(self) -> list[Floats]:
        """What a stretch does to the past and to the future, when more such stretches lie on both sides."""
        x_by_x, x_by_v, v_by_x, v_by_v = self
        pairs = ((x_by_v @ v_by_x, x_by_x), (v_by_x @ x_by_v, v_by_v))
        return [np.linalg.solve(np.eye(len(echo)) - echo, effect).astype(float) for echo, effect in pairs]


def stable_policy(period: Link) -> Floats:
    """The matrix that gives v from x on the only path that does not explode.

    Doubling reaches the infinite horizon in a few matrix products, far sooner than a QZ decomposition. The
    solution is unique and stable exactly if both the distant past and the distant future cease to matter.
    """
    link = period
    with np.errstate(all="ignore"):
        for done in range(MAX_DOUBLINGS):
            past, future = np.abs(link.x_by_x).max(), np.abs(link.v_by_v).max(initial=0)
            if not past + future < 1e100:
                break
            try:
                if past * future < 1e-17:  # the policy is final, so only stability is left to check
                    if all(_dies_out(loop, MAX_DOUBLINGS - done) for loop in link.closed_loops()):
                        return link.v_by_x
                    break
                link = link.doubled()
            except np.linalg.LinAlgError:
                break
    raise ConvergenceError(_diagnosis(period))


def _dies_out(matrix: Floats, doublings: int) -> bool:
    for _ in range(doublings):
        size = np.abs(matrix).sum(axis=1).max(initial=0)
        if not 0.5 < size < 1e100:
            return bool(size <= 0.5)
        matrix = matrix @ matrix
    return False


def _diagnosis(period: Link) -> str:
    """Blanchard and Kahn's count."""
    x_by_x, x_by_v, v_by_x, v_by_v = period
    states, others = x_by_v.shape
    start = np.block([[x_by_x, np.zeros_like(x_by_v)], [-v_by_x, np.eye(others)]])
    end = np.block([[np.eye(states), -x_by_v], [np.zeros_like(v_by_x), v_by_v]])
    above, below = np.abs(eigvals(start, end, homogeneous_eigvals=True))
    stable = int((above < (1 - 1e-8) * below).sum())
    if stable > states:
        verdict = "has many stable solutions, so expectations can fulfil themselves"
    elif stable < states:
        verdict = "has no stable solution"
    else:
        verdict = "has no unique stable solution, because a root lies on the unit circle or the rank condition fails"
    return (
        f"The linearised economy {verdict}: it has {stable} stable roots for {states} state variables. "
        "A strong externality, or a debt_response too weak to repay the debt, can cause this."
    )
