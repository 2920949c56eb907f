"""What `ksim.calibrate` returns."""

from __future__ import annotations

import html
import os
import zlib
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ksim.analysis.findings import Findings
from ksim.analysis.permanent_income import RATIO_GROUPS
from ksim.analysis.ranking import TOP_GROUPS
from ksim.backends.population import Population
from ksim.equilibrium.options import Options
from ksim.equilibrium.solve import constant_equilibrium
from ksim.errors import InputError
from ksim.io.atomic import check_writable, write_text
from ksim.io.model_file import format_model
from ksim.model.calendar import period_adjective
from ksim.model.economy import Economy
from ksim.model.model import Model
from ksim.model.targets import PORTFOLIO
from ksim.report.labels import readable
from ksim.results.mpc_text import mpc_text
from ksim.results.solution import Solution
from ksim.results.solve import solve
from ksim.results.tables import frame
from ksim.studies.calibration.goal import Goal
from ksim.studies.calibration.search import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

MISSED = 0.05  # a relative gap that draws a note


def check_model_destination(path: Path) -> None:
    """A calibrated model goes in a new file, or over an earlier one that nobody has edited."""
    check_writable(path.parent)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name the model file to write, such as {path / 'fitted.toml'}.")
    if path.exists():
        with path.open("rb") as file:
            text = file.read(1_000_000).decode(errors="replace")
        if text != _stamped(text.partition("\n")[2]):
            raise InputError(f"{path} exists, and no calibration wrote it as it is now. Choose another name.")


def _stamped(text: str) -> str:
    """The checksum tells a file that may be replaced from one that has been edited."""
    return f"# Calibrated by ksim (checksum {zlib.crc32(text.encode()):08x})\n{text}"


class Calibration:
    """Fitted discount factors, and the economy that they give.

    beta, beta_spread: the centre and the half-width. model: the economy with them; in continuous time,
        with all that was fitted, and the grid that it was fitted on.
    on_edge: whether the best fit lies on the edge of the region searched; `notes` says which.
    seconds: the time that the search took.
    """

    converged = True  # a search that fails raises ConvergenceError

    def __init__(
        self,
        model: Model,
        fit: Fit,
        goal: Goal,
        population: Population | None,
        options: dict[str, Any],
        groups: list[str],
        seconds: float,
    ) -> None:
        self.beta, self.beta_spread, self.on_edge, self.seconds = (
            fit.beta,
            fit.spread,
            bool(fit.edge),
            seconds,
        )
        self.model = model.replace(**(fit.parameters or {"beta": fit.beta, "beta_spread": fit.spread}))
        self._parameters = {name: value for name, value in fit.parameters.items() if name != "asset_grid"}
        self._edge, self._goal, self._population, self._options = fit.edge, goal, population, options
        self._groups = groups

    @cached_property
    def solution(self) -> Solution:
        """The fitted economy, solved with its aggregate risk."""
        return solve(self.model, **self._options)

    def _moments(self, findings: Findings) -> dict[str, float]:
        goal = self._goal
        groups = sorted({*goal.data.groups, *(RATIO_GROUPS if goal.ratios else TOP_GROUPS)})
        table = findings.wealth_ratios(groups) if goal.ratios else findings.wealth(groups)
        return {"capital_output": findings.capital_output} | findings.portfolio | table["value"]

    @property
    def _targeted(self) -> list[str]:
        if self._goal.data.is_portfolio:
            return ["capital_output", "illiquid_output", *self._goal.portfolio(self.model)]
        return [f"top{group:g}" for group in self._goal.groups] + ["capital_output"] * (not self._goal.ratios)

    @cached_property
    def _columns(self) -> dict[str, dict[str, float]]:
        goal = self._goal
        measured = goal.data.survey.to_income if goal.data.survey else goal.data.capital_output
        targets = {"capital_output": goal.capital_output} | goal.data.values
        columns = {
            "data": ({"capital_output": measured} if measured else {}) | goal.data.values,
            "target": {name: targets[name] for name in self._targeted},
        }
        if self._population and Economy.of(self.model).has_aggregate_risk:
            columns["without_risk"] = self._moments(
                Findings(constant_equilibrium(self._population, Options()))
            )
        return columns | {"model": self._moments(self.solution._findings)}

    @property
    def notes(self) -> list[str]:
        goal, notes = self._goal, []
        if self._edge:
            notes.append(
                f"The best fit lies on the edge of the region where the economy exists: {self._edge}."
            )
        notes += goal.notes
        gaps = {
            name: self._columns["model"][name] / aim - 1 for name, aim in goal.portfolio(self.model).items()
        }
        if missed := [f"{name} by {gap:+.0%}" for name, gap in gaps.items() if abs(gap) > MISSED]:
            notes.append(f"The best fit that was found misses {', '.join(missed)}.")
        over = [
            f"top {group:g}%"
            for group in goal.data.groups
            if goal.data.values[f"top{group:g}"] > 100 and not goal.ratios
        ]
        if over and self.model.borrowing_limit == 0:
            notes.append(
                f"In the data the {' and the '.join(over)} hold over 100% of wealth, because the rest are in debt. "
                "No fit can match that without borrowing, which a negative borrowing_limit allows."
            )
        if goal.ratios:
            notes.append(
                "With ratios, their mean over households is held at the value for this K/Y, and K/Y itself is free."
            )
        if self._population and len(self._population.economy.income.states) < len(
            Economy.of(self.model).income.states
        ):
            notes.append(
                "The fit took employment to be drawn afresh each period, but this economy has spells of unemployment, "
                "which make the poor save more. To fit with them, use --keep-spells (keep_spells=True)."
            )
        return [*notes, *goal.data.notes, *self.model.notes]

    def moments(self) -> DataFrame:
        """The `data`, the `target` where the moment is `targeted`, and the `model`. A default K/Y is no data."""
        names = list(self._columns["model"])
        table = frame(self._columns, names).astype(float)
        return table.assign(targeted=[name in self._targeted for name in names])

    def mpc_table(self, *args: Any, **kwargs: Any) -> DataFrame:
        """As `Solution.mpc_table`, by default for the `groups` given to `calibrate`."""
        if not args:
            kwargs.setdefault("groups", self._groups)
        return self.solution.mpc_table(*args, **kwargs)

    def plot_lorenz(self, ax: Axes | None = None) -> Axes:
        from ksim.report.figures import plot_lorenz

        data = {"data": self._goal.data.values} if self._goal.data.groups and not self._goal.ratios else None
        return plot_lorenz(self.solution, data, ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model as a file that `ksim solve` and `ksim.read_model` take."""
        check_model_destination(Path(path))
        write_text(
            Path(path), _stamped(format_model(self.model, "\n".join([*self._provenance, *self.notes])))
        )

    def to_dict(self) -> dict[str, Any]:
        """What `ksim calibrate --json` prints."""
        solved, columns, goal = self.solution.to_dict(), self._columns, self._goal
        fitted = {
            name: value
            for name, value in columns["model"].items()
            if name not in ("capital_output", *PORTFOLIO)
        }
        record = {
            "converged": True,
            "seconds": self.seconds,
            "beta": self.beta,
            "beta_spread": self.beta_spread,
            "parameters": dict(self._parameters) or None,
            "on_edge": self.on_edge,
            "capital_output": solved["capital_output"],
            "portfolio": self.solution._findings.portfolio or None,
            "wealth": solved["wealth"] if goal.ratios else fitted,
            "wealth_ratios": fitted if goal.ratios else None,
            "targets": {"capital_output": goal.capital_output} | goal.data.values,
            "capital_output_source": goal.origin,
            "periods_per_year": goal.periods_per_year,
            "without_risk": dict(columns.get("without_risk", {})) or None,
            "mpc": solved["mpc"],
            "mpc_table": self.mpc_table(annual="both").to_dict("index"),
            "source": goal.data.source or None,
            "notes": list(dict.fromkeys(self.notes + solved.get("notes", []))) or None,
        }
        return {key: value for key, value in record.items() if value is not None}

    def _headline(self) -> str:
        spread = f", beta_spread = {self.beta_spread:.6f}" if self.model.beta_types > 1 else ""
        others = ", ".join(f"{name} = {value:.6g}" for name, value in self._parameters.items())
        return (
            f"{self.model.name}: {others or f'beta = {self.beta:.6f}{spread}'}, found in {self.seconds:.2f} s"
        )

    @property
    def _provenance(self) -> list[str]:
        return [*self._goal.data.source.splitlines(), self._goal.heading]

    @property
    def _measure(self) -> str:
        if self._goal.ratios:
            adjective = period_adjective(self._goal.periods_per_year)
            return f"Wealth over {adjective} permanent income where each top group begins"
        return (
            "Assets over annual output, households (%) and wealth shares (%)"
            if self.model.illiquid
            else "Wealth shares (%)"
        )

    def __repr__(self) -> str:
        moments = self.moments().drop(columns="targeted").rename(index=readable, columns=readable)
        blocks = [
            "\n".join([self._headline(), *self._provenance]),
            f"{self._measure}\n{moments.to_string(float_format='{:.3f}'.format, na_rep='-')}",
            mpc_text(self.solution, self._groups),
        ]
        return "\n\n".join(blocks + [f"Note: {note}" for note in self.to_dict().get("notes", [])])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"

    def write_report(self, folder: str | os.PathLike[str]) -> Path:
        """The fit, the Lorenz plot and the MPC table as files and one HTML page, whose path is returned."""
        from ksim.report.page import Chart, write_page
        from ksim.report.solution import annual_mpc_note
        from ksim.report.tables import Table

        fit = self.moments().replace({"targeted": {True: "yes", False: "no"}})
        on_fit = f"{self._measure}. {self._goal.heading}."
        if "without_risk" in fit:
            on_fit += " The fit is made without aggregate risk, and the model then solved with it."
        mpcs = self.mpc_table(annual="both").rename(
            columns={"compound": "MPC", "spending": "Spent in a year"}
        )
        on_mpcs = annual_mpc_note(
            self.solution, "Spent in a year is the share of a small transfer that is spent within a year."
        )
        parts: list[Table | Chart] = [
            Table("fit", "The model beside the data", fit, on_fit, ".3f"),
            Chart("lorenz", "Lorenz curve of wealth", self.plot_lorenz),
            Table("mpc", "Annual marginal propensity to consume", mpcs, on_mpcs, ".4f"),
        ]
        intro = "\n\n".join([f"{self._headline()}.", *self._provenance])
        return write_page(
            Path(folder), f"Calibration of {self.model.name}", intro, parts, self.to_dict().get("notes", [])
        )
