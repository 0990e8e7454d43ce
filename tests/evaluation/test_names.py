import re

import pytest
from scipy import stats

from skpce import LimitStateError, form


def test_a_micro_sign_is_matched_although_python_respells_it():
    g = eval("lambda \u00b5=0.0, x=0.0: 3 - \u00b5")
    assert form(g, {"\u00b5": stats.norm(), "x": 1}).reliability_index == pytest.approx(3)


@pytest.mark.parametrize("name", ["lambda", "f y"])
@pytest.mark.parametrize("g", [lambda X: X.R, lambda R, other: R - other])
def test_the_advice_for_a_name_that_is_no_argument_runs(name, g):
    inputs = {"R": stats.norm(3, 1), name: stats.norm()}
    with pytest.raises((TypeError, LimitStateError)) as caught:
        form(g, inputs)
    header, reading = re.findall("`(.*?)`", str(caught.value))
    exec(f"{header}: return 2 - {reading}", scope := {})
    assert form(scope["g"], inputs).reliability_index == pytest.approx(2)
