"""What the experiments share: where published figures are read from and results are written."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

DATA = Path(__file__).parents[1] / "data"
OUTPUT = Path(__file__).parent / "output"


def published(name: str, index: int | list[int] = 0) -> pd.DataFrame:
    """A table from data/. Its source is in the comment lines at its top."""
    return pd.read_csv(DATA / f"{name}.csv", comment="#", index_col=index)


def beside(name: str, ours: dict, levels: int) -> pd.DataFrame:
    """The paper's table, with each of its lines followed by ours."""
    paper = published(name, list(range(levels)))
    lines = {
        (*(key if levels > 1 else [key]), source): values
        for key in paper.index
        for source, values in ({"paper": paper.loc[key].to_numpy()} | ours[key]).items()
    }
    return pd.DataFrame(lines, index=paper.columns).T.rename_axis([*paper.index.names, "source"])


def show_table(name: str, table: pd.DataFrame, title: str, digits: int | str = 3) -> None:
    """Print a table, and keep it as CSV. `digits` are decimals, or a format."""
    form = digits if isinstance(digits, str) else f".{digits}f"
    OUTPUT.mkdir(exist_ok=True)
    table.to_csv(OUTPUT / f"{name}.csv")
    print(f"\n{title}\n{table.to_string(float_format=f'{{:{form}}}'.format, na_rep='-')}")


def save_figure(name: str, figure: Figure) -> None:
    OUTPUT.mkdir(exist_ok=True)
    figure.savefig(OUTPUT / f"{name}.png", dpi=200)
    print(f"Wrote {OUTPUT / name}.png")
