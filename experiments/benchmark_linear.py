"""The linear methods against sequence-jacobian, and against a Krusell-Smith solve.

    python -m experiments.benchmark_linear [--cpu]

Both packages get the Krusell-Smith economy of sequence-jacobian's own example: seven income states, the same
500 asset points, beta solved from the interest rate, and transitions of the same length. Each time is the
least of several interleaved runs, after one that compiles. sequence-jacobian runs both with one BLAS thread
and with all, and its better time counts. --cpu takes processor time, for a machine that is busy.
"""

import resource
import subprocess
import sys
import time
from collections.abc import Callable

import numpy as np

import ksim
from ksim.household.grids import asset_grid
from ksim.model.economy import Economy
from ksim.numerics.blas import one_blas_thread
from ksim.perturbation.responses import RUN_OUT

POINTS, HORIZON, RUNS = 500, 100, 5
ALPHA, DELTA, RATE = 0.11, 0.025, 0.01
MODEL = ksim.Model(
    alpha=ALPHA,
    delta=DELTA,
    capital_output=ALPHA / (RATE + DELTA),
    var_persistent=0.5**2 * (1 - 0.966**2),
    rho_persistent=0.966,
    aggregate_risk="ar1",
    tfp_sd=0.01,
    tfp_rho=0.8,
)


def peer(model: ksim.Model, points: int, periods: int) -> Callable[[bool], dict[str, np.ndarray]]:
    """A function that solves the steady state in sequence-jacobian, and then the linear or nonlinear response."""
    import sequence_jacobian as sj

    savings = asset_grid(Economy.of(model.replace(capital_output=0)).averaged, points).savings
    spread = np.sqrt(model.var_persistent / (1 - model.rho_persistent**2))
    levels, _, chain = sj.grids.markov_rouwenhorst(model.rho_persistent, spread, model.persistent_states)

    def grids():
        a_grid, Pi = savings, chain
        return a_grid, Pi

    def income(w):
        y = w * levels
        return y

    @sj.simple
    def firm(K, Z, alpha, delta):
        Y = Z * K(-1) ** alpha
        r = alpha * Y / K(-1) - delta
        w = (1 - alpha) * Y
        return Y, r, w

    @sj.simple
    def market(A, K):
        excess = A - K
        return excess

    economy = sj.create_model([sj.hetblocks.hh_sim.hh.add_hetinputs([grids, income]), firm, market])
    capital = model.capital_output ** (1 / (1 - model.alpha))
    ceiling = 1 / (1 - model.delta + model.alpha / model.capital_output)
    values = {"K": capital, "Z": 1.0, "alpha": model.alpha, "delta": model.delta, "eis": 1 / model.crra}
    log_tfp = model.tfp_sd * model.tfp_rho ** np.arange(periods)

    def solve(nonlinear: bool) -> dict[str, np.ndarray]:
        bracket = {"beta": (0.98 * ceiling, 0.999 * ceiling)}
        steady = economy.solve_steady_state(values, bracket, {"excess": 0.0}, solver="brentq")
        if nonlinear:
            path = economy.solve_impulse_nonlinear(
                steady, ["K"], ["excess"], {"Z": np.expm1(log_tfp)}, verbose=False
            )
        else:
            path = economy.solve_impulse_linear(steady, ["K"], ["excess"], {"Z": log_tfp})
        names = {"saving": "K", "output": "Y", "consumption": "C", "wage": "w"}
        return {ours: 100 * path[theirs] / steady[theirs] for ours, theirs in names.items()}

    return solve


def ours(method: str):
    return ksim.linearize(MODEL, method=method, grid=POINTS).irf(horizon=HORIZON)


def fastest(jobs: dict[str, Callable[[], object]], clock: Callable[[], float]) -> dict[str, float]:
    times = {name: [] for name in jobs}
    for _ in range(RUNS + 1):
        for name, job in jobs.items():
            started = clock()
            job()
            times[name].append(clock() - started)
    return {name: min(seconds[1:]) for name, seconds in times.items()}


def peak_gigabytes(*arguments: str) -> float:
    """Of a ksim command, measured by a parent process of its own so that no earlier child counts."""
    command = [sys.executable, __file__, "--memory", *arguments]
    return float(subprocess.run(command, capture_output=True, text=True, check=True).stdout)


def measure(
    clock: Callable[[], float] = time.perf_counter, memory: bool = True
) -> list[tuple[str, float, str]]:
    theirs = peer(MODEL, POINTS, HORIZON + RUN_OUT)
    seconds = fastest(
        {
            "their linear": lambda: theirs(False),
            "their linear, one thread": lambda: one_blas_thread()(theirs)(False),
            "their nonlinear, one thread": lambda: one_blas_thread()(theirs)(True),
            "reiter": lambda: ours("reiter"),
            "their nonlinear": lambda: theirs(True),
            "mit": lambda: ours("mit"),
            "jedc": lambda: ksim.solve("jedc"),
            "state space": lambda: ksim.linearize("jedc", grid=700),
        },
        clock,
    )
    print(", ".join(f"{name} {value:.3f} s" for name, value in seconds.items()), file=sys.stderr)
    for name in ("their linear", "their nonlinear"):
        seconds[name] = min(seconds[name], seconds[f"{name}, one thread"])
    gaps = []
    for method in ("reiter", "mit"):
        found, expected = ours(method), theirs(method == "mit")
        gaps += [
            np.abs(found[name] - path[:HORIZON]).max() / np.abs(path).max() for name, path in expected.items()
        ]
    rows = [
        (
            "sequence-jacobian's linear response over reiter's",
            seconds["their linear"] / seconds["reiter"],
            "at least 2",
        ),
        (
            "sequence-jacobian's nonlinear transition over mit's",
            seconds["their nonlinear"] / seconds["mit"],
            "at least 2",
        ),
        ("largest gap from sequence-jacobian, percent of the peak", 100 * float(max(gaps)), "below 0.1"),
        (
            "state space with 1,400 states over a default jedc solve",
            seconds["state space"] / seconds["jedc"],
            "below 2",
        ),
    ]
    if memory:
        rows.append(
            ("ksim crosscheck beta-dist-ks, GB", peak_gigabytes("crosscheck", "beta-dist-ks"), "below 2")
        )
    return rows


if __name__ == "__main__":
    if sys.argv[1:2] == ["--memory"]:
        subprocess.run([sys.executable, "-m", "ksim", *sys.argv[2:]], capture_output=True, check=True)
        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
        print(peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024))
    else:
        for what, measured, target in measure(
            time.process_time if "--cpu" in sys.argv else time.perf_counter
        ):
            print(f"{what}: {measured:.3g} (target: {target})")
