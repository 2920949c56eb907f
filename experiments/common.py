"""What the experiments share: where published figures are read from and results are written."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

DATA = Path(__file__).parents[1] / "data"
OUTPUT = Path(__file__).parent / "output"


def published(name: str, index: int | list[int] = 0) -> pd.DataFrame:
    """A table from data/. Its source is in the comment lines at its top."""
    return pd.read_csv(DATA / f"{name}.csv", comment="#", index_col=index)


def show_table(name: str, table: pd.DataFrame, title: str, digits: int = 3) -> None:
    """Print a table, and keep it as CSV."""
    OUTPUT.mkdir(exist_ok=True)
    table.to_csv(OUTPUT / f"{name}.csv")
    print(f"\n{title}\n{table.to_string(float_format=f'{{:.{digits}f}}'.format, na_rep='-')}")


def save_figure(name: str, figure: Figure) -> None:
    OUTPUT.mkdir(exist_ok=True)
    figure.savefig(OUTPUT / f"{name}.png", dpi=200)
    print(f"Wrote {OUTPUT / name}.png")
