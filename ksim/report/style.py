"""One look for every figure, fit for print: restrained, and legible in grey and to the colour-blind."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.axes import Axes

from ksim.errors import InputError

# Okabe and Ito's palette.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#8a8a8a"
DASHES = ("-", "--", "-.", ":", (0, (5, 1)), (0, (3, 1, 1, 1, 1, 1)), (0, (1, 3)))
MARKERS = ("o", "s", "^", "D", "v", "P")

_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS, linestyle=DASHES),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
    "figure.constrained_layout.use": True,
    "figure.figsize": (6.0, 3.8),
    "font.size": 10,
    "legend.frameon": False,
    "lines.linewidth": 1.6,
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
    "savefig.dpi": 200,
    "text.parse_math": False,  # a dollar sign in a user's label is a dollar sign
    "axes.formatter.use_mathtext": False,
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw and save inside this block. It leaves the user's own settings alone."""
    # Not rc_context, which restores every setting: a notebook's first figure turns `interactive` on for good.
    users = {name: mpl.rcParams[name] for name in _STYLE}
    mpl.rcParams.update(_STYLE)
    try:
        yield
    finally:
        mpl.rcParams.update(users)


@contextmanager
def drawing(ax: Axes | None) -> Iterator[Axes]:
    """The axes to draw on in our style: the user's, or those of a new pyplot figure."""
    if not isinstance(ax, Axes | None):
        raise InputError(f"ax must be matplotlib axes, not {ax!r}. Pass other arguments by name.")
    with styled():
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots()[1]
        yield ax


def legend_text(label: object, width: int = 40) -> str:
    """A user's label on one short line. matplotlib would leave out one that starts with an underscore."""
    text = " ".join(str(label).split())
    text = text if len(text) <= width else text[: width - 1] + "…"
    return f" {text}" if text.startswith("_") else text
