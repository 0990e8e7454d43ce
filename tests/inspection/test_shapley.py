import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from support import ISHIGAMI, ishigami

from skpce import (
    JointDistribution,
    PCERegressor,
    RandomField,
    mixture,
    shapley_effects,
    sobol_indices,
)

LAWS = {"a": stats.norm(), "b": stats.norm(), "c": stats.norm(0, 2)}
DEPENDENT = JointDistribution(LAWS, correlation={("b", "c"): 0.9})
OF_THE_SUM = [0.1042, 0.4182, 0.4776]


def total(X):
    return X.sum(axis=1)


def test_a_sum_of_dependent_inputs():
    found = shapley_effects(total, DEPENDENT)
    assert found.names == ("a", "b", "c")
    assert_allclose(found.effects, OF_THE_SUM, atol=0.005)
    assert (np.abs(found.effects - OF_THE_SUM) < 3 * found.errors + 1e-4).all()
    assert not found.includes_surrogate_error
    assert "Shapley" in found._repr_html_()


def test_ishigami():
    assert_allclose(
        shapley_effects(ishigami, ISHIGAMI).effects, [0.4357, 0.4424, 0.1218], atol=0.005
    )


def test_the_errors_of_a_poor_surrogate_hold_the_truth():
    X = ISHIGAMI.sample(40, 0)
    found = shapley_effects(PCERegressor(2, distribution=ISHIGAMI).fit(X, ishigami(X)))
    misses = np.abs(found.effects - [0.4357, 0.4424, 0.1218])
    assert found.includes_surrogate_error and misses.max() > 0.1
    assert (misses < 1.96 * found.errors).all()


def test_groups_constants_fields_and_outputs():
    laws = {"a": stats.norm(), "k": 2.0, "b": stats.norm(), "c": stats.norm()}
    laws["field"] = RandomField(np.linspace(0, 1, 5), stats.norm(), length=0.5)

    def model(a, k, b, c, field):
        return np.column_stack([k * a + b + c + np.sqrt(2) * field[:, 0], a])

    found = shapley_effects(model, laws, groups={"pair": ["b", "c"]})
    assert found.names == ("pair", "a", "k", "field")
    assert_allclose(found.effects, [[0.25, 0.5, 0, 0.25], [0, 1, 0, 0]], atol=0.005)


def test_a_rare_event_gets_its_share():
    rare = mixture([0.0, 100.0], [1 - 1e-4, 1e-4])
    assert_allclose(shapley_effects(total, [stats.norm(), rare]).effects, [0.5, 0.5], atol=0.01)


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.floats(-0.95, 0.95))
def test_an_input_that_is_never_read_gets_half_of_what_it_tells(rho):
    inputs = JointDistribution([stats.norm()] * 2, correlation=rho)
    effects = shapley_effects(lambda X: X[:, 0], inputs).effects
    assert effects.sum() == pytest.approx(1)
    assert effects[1] == pytest.approx(rho**2 / 2, abs=0.005)


def test_a_constant_has_no_shares():
    with pytest.warns(UserWarning, match="constant"):
        assert np.isnan(shapley_effects(lambda X: 0 * X[:, 0] + 3, LAWS).effects).all()


@pytest.mark.parametrize(
    ("groups", "words"),
    [({"g": ["a", "b"], "h": ["b"]}, "'b' in more than one"), ({"a": ["b", "c"]}, "another name")],
)
def test_groups_that_cannot_sum_to_1_are_refused(groups, words):
    with pytest.raises(ValueError, match=words):
        shapley_effects(total, LAWS, groups=groups)


def test_inputs_that_fix_one_another_must_be_grouped():
    inputs = JointDistribution(LAWS, correlation={("b", "c"): 1.0})
    with pytest.raises(ValueError, match=r"singular.*groups="):
        shapley_effects(total, inputs)
    assert_allclose(
        shapley_effects(total, inputs, groups={"g": [1, 2]}).effects, [0.9, 0.1], atol=0.005
    )


def test_the_refusal_of_sobol_indices_names_it():
    with pytest.raises(ValueError, match="shapley_effects"):
        sobol_indices(total, DEPENDENT)
