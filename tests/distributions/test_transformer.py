import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.preprocessing import StandardScaler

from skpce import JointDistribution, StandardNormalTransformer


def test_without_a_distribution_it_standardises(rng):
    X = np.c_[rng.normal(5, 3, (30, 2)), np.full(30, 0.1)]
    step = StandardNormalTransformer().fit(X)
    assert_allclose(step.transform(X), StandardScaler().fit_transform(X), atol=1e-12)
    assert_allclose(step.inverse_transform(step.transform(X)), X)


def test_correlated_inputs_become_independent_normals():
    joint = JointDistribution([stats.gumbel_r(), stats.expon()], correlation=0.6)
    U = StandardNormalTransformer(joint).fit_transform(joint.sample(50_000, 0))
    assert_allclose(np.cov(U.T), np.eye(2), atol=0.02)
    assert stats.kstest(U.ravel(), "norm").statistic < 0.01


def test_frames_keep_their_names_and_lose_their_constants():
    step = StandardNormalTransformer({"a": stats.norm(), "k": 3, "b": stats.norm(10, 2)})
    frame = pd.DataFrame({"b": [14.0, 8.0], "k": 3.0, "a": [1.0, 0.0]})
    U = step.set_output(transform="pandas").fit_transform(frame)
    assert U.to_dict("list") == {"b": [2, -1], "a": [1, 0]}
    assert_allclose(step.transform(frame[["a", "b", "k"]]), U)
    assert_allclose(step.inverse_transform(U[["a", "b"]]), frame)


def test_wrong_number_of_marginals():
    with pytest.raises(ValueError, match=r"distribution has 1 marginals.*2 columns"):
        StandardNormalTransformer([stats.norm()]).fit(np.eye(2))
