import pickle
import pickletools

import pytest
from scipy import stats

import skpce

INPUTS = {"R": stats.lognorm(0.1, scale=30), "S": stats.gumbel_r(14, 1.5)}


def margin(X):
    return X[:, 0] - X[:, 1]


@pytest.mark.slow
def test_new_pickles_name_no_private_module(tmp_path):
    X = skpce.JointDistribution(INPUTS).sample(40, 0)
    regressors = [name for name in skpce.__all__ if name.endswith(("Regressor", "Features"))]
    things = [getattr(skpce, name)(distribution=INPUTS).fit(X, margin(X)) for name in regressors]
    study = skpce.SequentialReliabilityEstimator(distribution=INPUTS, system="series")
    things += [
        study.set_params(random_state=0).fit(limit_state=lambda R, S: (R - S, 45 - R)),
        skpce.form(margin, INPUTS),
        skpce.sobol_indices(skpce.PCERegressor(2, distribution=INPUTS).fit(X, margin(X))),
        skpce.LimitState(sum, store=tmp_path / "runs"),
        skpce.SparseGridRefinement(),
        skpce.SparseGridDesign(),
    ]
    words = [word for _, word, _ in pickletools.genops(pickle.dumps(things))]
    modules = {word for word in words if isinstance(word, str) and word.startswith("skpce")}
    assert "skpce" in modules and not [module for module in modules if "._" in module]


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("reliability._results", "FormResult"),
        ("reliability._results", "SormResult"),
        ("reliability._results", "SamplingResult"),
        ("reliability._approximation", "form"),
        ("reliability._adaptive", "AdaptiveRefinement"),
        ("reliability._components", "ComponentSurrogates"),
        ("surrogates._trend", "SparseTrend"),
    ],
)
def test_the_paths_in_old_pickles_are_served(module, name):
    assert pickle.loads(f"cskpce.{module}\n{name}\n.".encode()).__name__ == name
