"""Do seeded random economies converge with default options?

python -m experiments.random_economies [COUNT]
"""

import sys

import numpy as np
import pandas as pd

import ksim
from experiments.common import show_table

RANGES = {
    "crra": (0.5, 6.0),
    "beta": (0.95, 0.995),
    "alpha": (0.25, 0.42),
    "delta": (0.01, 0.1),
    "benefit": (0.0, 0.6),
    "tfp_gap": (0.0, 0.04),
}


def random_economy(number: int) -> ksim.Model:
    rng = np.random.default_rng(number)
    return ksim.preset("jedc", **{name: rng.uniform(*ends) for name, ends in RANGES.items()})


def main(count: int) -> None:
    rows = []
    for number in range(count):
        model = random_economy(number)
        try:
            solution = ksim.solve(model)
        except ksim.ConvergenceError as error:
            print(f"Economy {number} failed: {error}\n{model}")
            continue
        rows.append(
            {"iterations": solution.iterations, "seconds": solution.seconds, **solution.accuracy()["value"]}
        )
    summary = pd.DataFrame(rows).agg(["min", "median", "max"]).T
    show_table("random_economies", summary, f"{len(rows)} of {count} converged", digits=6)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
