import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from ksim.report.labels import Maths, readable, setting
from ksim.report.latex import as_latex
from ksim.report.tables import Table, as_csv, as_text

WORDS = "A deep & long recession, with β ≥ 5% of_all WORKERS unemployed for many quarters"


def hard_tables():
    rng = np.random.default_rng(0)
    numbers = pd.DataFrame(rng.normal(size=(200, 15)) * 10.0 ** rng.integers(-7, 7, (200, 15)))
    numbers.columns = [f"statistic number {n} of mine" for n in range(15)]
    axes = pd.MultiIndex.from_arrays([[WORDS, "W" * 90, "m" * 40]] * 8, names=[f"axis_{n}" for n in range(8)])
    return [
        Table("sweep", "Wide and long", numbers.set_axis([f"{WORDS} {n}" for n in range(200)]), WORDS),
        Table("axes", WORDS * 2, numbers.head(3).set_axis(axes), "x" * 200),
        Table("failures", "Failures", pd.DataFrame({"status": [WORDS * 40, "[1]", "*", 2.5] * 5})),
        Table("states", "States", pd.DataFrame(np.eye(40), columns=[f"{n}" + "M" * 30 for n in range(40)])),
    ]


def test_keys_become_words_and_decimals_line_up():
    frame = pd.DataFrame(
        {"without_risk": [29.6, -0.785, np.nan, 100]}, ["top1", "gini", "R&D", "capital_output"]
    )
    table = Table("fit", "Fit", frame, Maths("$K/Y$ is 10% off."))
    expected = [
        r" & Without aggregate risk \\",
        r"\midrule",
        r"Top 1\% & $29.6\phantom{00}$ \\",
        r"Gini & $-0.785$ \\",
        r"R\&D & -- \\",
        r"$K/Y$ & $100\phantom{.000}$ \\",
        r"\bottomrule",
    ]
    assert "\n".join(expected) in as_latex(table)
    assert r"$K/Y$ is 10\% off." in as_latex(table) and "K/Y is 10% off." in as_text(table)
    assert as_csv(table).startswith(",without_risk\ntop1,")


def test_exponents_and_infinity_are_mathematics():
    latex = as_latex(Table("t", "T", pd.DataFrame({"x": [-2.5e-7, 1e20, np.inf]})))
    assert all(part in latex for part in (r"$-2.5\times10^{-7}$", r"\times10^{20}$", r"$\infty"))


@pytest.mark.parametrize("heading", [readable, setting])
def test_only_our_own_labels_are_formulas(heading):
    for text in (r"$\input{x}$", "corr($x$)", "Type 1 (beta = $)"):
        assert not isinstance(heading(text), Maths)


def test_a_table_that_is_continued_keeps_every_number_once_and_repeats_its_labels():
    frame = pd.DataFrame(np.arange(10**6, 10**6 + 1200).reshape(60, 20), [f"Case {n}" for n in range(60)])
    latex = as_latex(Table("t", "T", frame))
    assert sorted(map(int, re.findall(r"\$(\d{7})\$", latex))) == list(frame.to_numpy().flat)
    assert latex.count("Case 0 &") == latex.count("Case 59 &") > 1
    assert latex.count(r"\label") == 1 < latex.count("(continued)")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_hard_tables_compile_with_booktabs_alone_and_fit_the_page(tmp_path):
    head = r"\documentclass[12pt]{article}\usepackage{booktabs}\begin{document}"  # the size with least room
    (tmp_path / "paper.tex").write_text(
        "\n".join([head, *map(as_latex, hard_tables()), r"\end{document}"]), "utf-8"
    )
    done = subprocess.run(
        ["pdflatex", "-draftmode", "-interaction=nonstopmode", "paper.tex"], cwd=tmp_path, capture_output=True
    )
    assert re.findall(rb"(?m)^!.*|Overfull.*|Float too large.*", done.stdout) == []
    assert done.returncode == 0
