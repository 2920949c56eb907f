import io

import numpy as np
import pandas as pd
import pytest

from ksim.errors import InputError

WEALTH = np.random.default_rng(0).lognormal(11, 1, 97).round()


def stata(labels, version=118, **columns):
    file = io.BytesIO()
    pd.DataFrame(columns).to_stata(file, version=version, value_labels=labels, write_index=False)
    return file.getvalue()


def csv(*extra):
    return "wealth,wgt\n" + "".join(f"{value:.0f},1\n" for value in [*extra, *WEALTH])


@pytest.mark.parametrize(
    ("code", "label", "kind"),
    [
        (9999998, "Don't know", "int32"),
        (99999998, "Refused", "float32"),
        (-2, "Does not apply", "float64"),
        (-1, "Ei osaa sanoa", "float64"),
        (5000001, "Vet ikke", "float64"),
        (0, "No answer", "float64"),
    ],
)
def test_a_labelled_code_is_left_out_and_counted(read, code, label, kind):
    file = stata({"wealth": {code: label, -77: label}}, wealth=np.append(WEALTH, [code] * 3).astype(kind))
    survey = read(file)
    np.testing.assert_array_equal(survey._households.wealth, WEALTH)
    ((reason, count),) = survey.left_out.items()
    assert (label in reason, count) == (True, 3)
    assert read(file, missing="none").rows == 100


@pytest.mark.parametrize(
    ("code", "label"),
    [
        (0, "None"),
        (0, "Inap.: no assets"),
        (9999997, "$9,999,997 or more"),
        (5000000, "Top-coded"),
        (-99999, "Less than -99,998"),
    ],
)
def test_a_labelled_amount_stays(read, code, label):
    file = stata({"wealth": {code: label}}, wealth=np.append(WEALTH, [code] * 3))
    survey = read(file)
    assert (survey.rows, label in survey.notes[0]) == (100, True)
    assert read(file, missing=code).rows == 97


def test_labels_are_found_under_the_name_of_their_set(read):
    file = stata({"wealth": {7: "DK"}}, 114, other=[7, 7, 7], wealth=[7, 5, 9])
    name, rest = file.split(b"wealth", 1)  # the variable's own name; the set's follows twice
    survey = read(name + b"wealth" + rest.replace(b"wealth", b"dk_lbl"))
    assert survey.left_out == {"wealth coded 7 (DK)": 1}


def test_codes_in_the_other_used_columns(read):
    file = stata(
        {"wgt": {-1: "Missing"}, "age": {98: "Refused", 90: "90+"}, "norminc": {99: "Don't know"}},
        wealth=[1, 2, 3, 4],
        wgt=[-1, 1, 1, 1],
        age=[70, 98, 90, 70],
        norminc=[5, 5, 5, 99],
    )
    record = read(file, ages="65-")._record()
    assert record["left_out"] == {"weight coded -1 (Missing)": 1, "age coded 98 (Refused)": 1}
    assert record["permanent_income"]["left_out"] == {"income coded 99 (Don't know)": 1}


def test_brackets_are_not_amounts(read):
    with pytest.raises(InputError, match="categories, not amounts"):
        read(stata({"wealth": {1: "Under 10,000", 2: "10,000 to 50,000", 3: "More"}}, wealth=[1, 2, 3, 2]))


@pytest.mark.parametrize("codes", [[9999998] * 3, [999999999], [-9] * 3 + [-8] * 4, [-9999] * 3])
def test_unlabelled_codes_are_asked_about_and_the_advice_works(read, codes):
    with pytest.raises(InputError, match="may be codes") as refusal:
        read(csv(*codes))
    advice = str(refusal.value).split("--missing=")[1].split(", or")[0]
    survey = read(csv(*codes), missing=advice)
    np.testing.assert_array_equal(survey._households.wealth, WEALTH)
    assert sum(survey.left_out.values()) == len(codes)
    assert read(csv(*codes), missing="none").rows == 97 + len(codes)


@pytest.mark.parametrize(
    "text",
    [csv(-999, 99999), csv(*[0] * 30), csv(999999, 4e7), "wealth,wgt\n" + "-1,1\n-2,1\n40,1\n250,1\n" * 9],
)
def test_ordinary_amounts_raise_no_alarm(read, text):
    survey = read(text)
    assert (survey.left_out, survey.notes) == ({}, [])


@pytest.mark.parametrize("missing", ["dk", "1,000,000", "", [None]])
def test_codes_must_be_numbers(read, missing):
    with pytest.raises(InputError, match="--missing takes numbers"):
        read(csv(), missing=missing)
