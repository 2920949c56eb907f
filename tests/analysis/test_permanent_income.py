import numpy as np
import pytest

from ksim.analysis.permanent_income import income_variances
from ksim.backends.cross_section import Households


@pytest.mark.parametrize(
    ("var_p", "var_psi"), [(2.5, 0.015), (7.5, 0.018), (3.1, 0.015), (3.6, 0.016), (5.2, 0.017)]
)
def test_table_3_of_carroll_slacalek_and_tokuoka(var_p, var_psi):
    # If one household in 1 + v has all the income, income over its mean has variance v.
    households = Households(np.array([var_p, 1]), np.zeros(2), np.array([0.0, 7.0]))
    variances = income_variances(households)
    assert variances["var_p"] == pytest.approx(var_p)
    assert round(variances["var_psi_annual"], 3) == var_psi
