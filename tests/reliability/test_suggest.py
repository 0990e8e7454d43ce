import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import stats
from scipy.spatial.distance import cdist, pdist
from support import seeds

from skpce import JointDistribution, SequentialReliabilityEstimator, SparseGridRefinement
from skpce.problems import get_problem

INPUTS = {"R": stats.lognorm(0.1, scale=30), "k": 2 / 3, "S": stats.lognorm(0.2, scale=22.5)}
EXACT = stats.norm.sf(np.log(2) / np.sqrt(0.05))


def make(distribution=INPUTS, seed=0, **options):
    return SequentialReliabilityEstimator(distribution=distribution, random_state=seed, **options)


def margin(X):
    return X[:, 0] - X[:, 1] * X[:, 2]


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(3))
def test_a_loop_through_a_rounded_and_shuffled_file_with_gaps(seed):
    rng, X = np.random.default_rng(seed), make(seed=seed).suggest()
    y = margin(X)
    for _ in range(15):
        table = pd.DataFrame({"g": y, **dict(zip(INPUTS, X.T, strict=True))})[["S", "g", "k", "R"]]
        text = table.sample(frac=1, random_state=rng).to_csv(index=False, float_format="%.5g")
        runs = pd.read_csv(io.StringIO(text))
        done, lost = runs.dropna(), runs[runs["g"].isna()]
        study = make(seed=seed).fit(done.drop(columns="g"), done["g"])
        if study.converged_:
            break
        new = study.suggest(4, exclude=lost.drop(columns="g"))
        X, y = (
            np.vstack([X, new]),
            np.append(y, np.where(rng.random(4) < 0.15, np.nan, margin(new))),
        )
    assert study.converged_ and len(X) <= 50
    assert study.confidence_interval_[0] < EXACT < study.confidence_interval_[1]
    assert pdist(X).min() > 0


@pytest.mark.slow
def test_every_mode_is_found():
    problem = get_problem("four_branch_7")
    study = make(problem.distribution, batch_size=8)
    X = study.suggest()
    while not study.fit(X, problem.limit_state(X)).converged_ and len(X) < 120:
        X = np.vstack([X, study.suggest()])
    assert study.converged_ and len(study.design_points_) == 4
    assert (
        study.confidence_interval_[0] < problem.failure_probability < study.confidence_interval_[1]
    )


def test_only_the_rows_and_the_seed_matter(rng, tmp_path):
    X = make().suggest(12)
    script = (
        "import numpy as np, skpce; from scipy import stats; X = np.load('X.npy');"
        "laws = [stats.lognorm(0.1, scale=30), 2 / 3, stats.lognorm(0.2, scale=22.5)];"
        "study = skpce.SequentialReliabilityEstimator(distribution=laws, random_state=0);"
        "np.save('next', study.fit(X, X[:, 0] - X[:, 1] * X[:, 2]).suggest(3))"
    )
    np.save(tmp_path / "X", rng.permutation(X))
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    study = make().fit(X, margin(X))
    np.testing.assert_allclose(np.load(tmp_path / "next.npy"), study.suggest(3), rtol=1e-6)
    assert_array_equal(study.suggest(3), study.suggest(3))
    assert not np.array_equal(make(seed=1).suggest(12), X)


def test_pending_points_are_kept_away_from():
    standard, X = JointDistribution(INPUTS).to_standard, make().suggest()
    assert_array_equal(make().suggest(exclude=X[:3]), X[3:])
    study = make().fit(X, margin(X))
    pending = study.suggest(4)
    assert cdist(standard(study.suggest(4, exclude=pending)), standard(pending)).min() > 0.1


def test_a_system():
    study = make([stats.norm()] * 2, system="series", batch_size=4)
    X = study.suggest()
    while not study.fit(X, 3 - X).converged_ and len(X) < 60:
        X = np.vstack([X, study.suggest()])
    assert study.failure_probability_ == pytest.approx(1 - stats.norm.cdf(3) ** 2, rel=0.05)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: make(None).suggest(), "distribution=None"),
        (lambda: make().suggest(0), "n_points=0"),
        (lambda: make().suggest(10**9), "n_points="),
        (lambda: make().suggest(exclude=[[1, 2]]), r"exclude has shape \(1, 2\)"),
        (lambda: make(refinement=SparseGridRefinement()).suggest(), "cannot suggest"),
        (lambda: make().fit([[30, 2 / 3, 20]] * 2, [1, np.nan]), "as exclude"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(3))
def test_a_few_distant_runs_do_not_vouch_for_a_smooth_surface(seed):
    def stepped(U):
        return 3.8 - U[:, 0] + 0.6 * np.sign(3.8 - U[:, 0])

    study = make([stats.norm()] * 3, seed, batch_size=4)
    X = study.suggest()
    while not study.fit(X, stepped(X)).converged_ and len(X) < 28:
        X = np.vstack([X, study.suggest()])
    lower, upper = study.confidence_interval_
    assert lower < stats.norm.sf(3.8) < upper or not study.converged_
