import pytest

import ksim
from ksim.model.methods import require_method, usable_methods


@pytest.mark.parametrize(
    ("name", "overrides", "methods"),
    [
        ("jedc", {}, ("histogram", "panel", "reiter", "mit")),
        ("beta-point", {}, ("histogram", "panel")),
        ("bkm", {}, ("histogram", "panel", "reiter", "mit")),
        ("bkm", {"aggregate_risk": "none"}, ("histogram", "panel")),
        ("bkm", {"unemployment": 0.05}, ("histogram", "panel")),
        ("bkm", {"externality": 0.2}, ("reiter", "mit")),
        ("bkm", {"externality": 0.2, "death": 0.01}, ()),
    ],
)
def test_a_refusal_names_the_methods_that_work(name, overrides, methods):
    model = ksim.preset(name, **overrides)
    assert usable_methods(model) == methods
    for method in {"histogram", "panel", "reiter", "mit"} - set(methods):
        with pytest.raises(ksim.InputError, match=".*".join(["cannot solve", *methods])):
            require_method(model, method)


@pytest.mark.parametrize(
    ("name", "overrides", "message"),
    [
        ("bkm", {"beta": 0.98}, "solved from capital_output"),
        ("beta-point", {"frisch": 1}, "hours cannot be combined with permanent income shocks"),
        ("bkm", {"beta_types": 3}, "several discount factors"),
        ("bkm", {"debt_response": 0.1}, "transfer_response is 0"),
        ("bkm", {"var_persistent": 0.0983}, "standard deviation of 2.53"),
        ("jedc", {"tfp_sd": 0.01}, "needs aggregate_risk = 'ar1'"),
        ("reiter2009", {"pareto_tail": 3}, "needs transitory = 'pareto'"),
        ("reiter2009", {"prices": "fixed"}, "without aggregate risk"),
    ],
)
def test_parameters_that_cannot_take_effect_are_refused(name, overrides, message):
    with pytest.raises(ksim.InputError, match=message):
        ksim.preset(name, **overrides)
