"""Given runs without a value."""

import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import LinearRegression
from support import holds, seeds

from skpce import LimitState, SequentialReliabilityEstimator, read_runs, write_runs

INPUTS = {"a": stats.norm(), "b": stats.norm()}
X = stats.qmc.Halton(2, scramble=False).random(14) * 7.7 - 3.9


def solver(X):
    """It diverges on more probability than it fails."""
    return np.where(X[:, 1] > 2.6, np.nan, 3 - X[:, 0])


def study_of(on_missing, seed=0, **options):
    options |= {"distribution": INPUTS, "on_missing": on_missing, "random_state": seed}
    return SequentialReliabilityEstimator(**options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("policy", "fate"), [("skip", "left out"), ("fail", "counted as failures")]
)
def test_it_has_the_answer_and_the_warning_of_on_error(policy, fate):
    either = 1 - stats.norm.cdf(3) * stats.norm.cdf(2.6)
    with pytest.warns(UserWarning) as caught:
        run = study_of("raise", max_calls=50).fit(limit_state=LimitState(solver, on_error=policy))
        points = np.vstack([run.X_train_, run.failed_X_])
        told = study_of(policy).fit(points, solver(points))
    start = f"{len(run.failed_X_)} run(s) gave no value, and are {fate} "
    assert [str(one.message).startswith(start) for one in caught].count(True) == 2
    assert told.failure_probability_ == pytest.approx(run.failure_probability_, rel=0.15)
    assert holds(told, either) and holds(run, either)
    assert told.failed_X_.tolist() == run.failed_X_.tolist()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.* gave no value")
@pytest.mark.parametrize("seed", seeds(2))
def test_ask_and_tell_through_a_file_counts_the_runs_that_diverge(tmp_path, seed):
    path, study = tmp_path / "runs.csv", study_of("fail", seed, batch_size=8)
    for _ in range(7):
        points = study.suggest()
        write_runs(path, points, INPUTS, solver(points), append=True)
        runs = read_runs(path, INPUTS)
        study.fit(runs.X, runs.y)
    either = 1 - stats.norm.cdf(3) * stats.norm.cdf(2.6)
    # The edge of a region without values is slow to learn, as it is under on_error.
    assert holds(study, either) and study.failure_probability_ > 2 * stats.norm.sf(3)


@pytest.mark.filterwarnings("ignore:.* gave no value")
def test_pending_runs_are_avoided_and_never_taken_for_failures():
    study = study_of("fail").fit(X, solver(X))
    first = study.suggest(3)
    second = study.suggest(3, exclude=first)
    assert np.linalg.norm(first[:, None] - second, axis=2).min() > 0.02
    # Taken for a failure, a point next to the origin would draw the runs there.
    assert np.linalg.norm(study.suggest(3, exclude=[[0.1, 0.1]]), axis=1).min() > 1.5


@pytest.mark.filterwarnings("ignore:Not converged")
def test_a_given_run_without_a_value_is_not_made_again(spy):
    model = spy(lambda X: 3 - X[:, 0])
    with pytest.warns(UserWarning, match="on_missing='skip'") as caught:
        study = study_of("skip", max_calls=5).fit(X, solver(X), limit_state=model)
    assert study.failed_X_.tolist() == X[X[:, 1] > 2.6].tolist()
    assert not np.isin(model.rows, X).any()
    assert sum("gave no value" in str(one.message) for one in caught) == 1


def test_without_a_law_such_rows_are_left_out():
    study = SequentialReliabilityEstimator(LinearRegression(), on_missing="skip")
    with pytest.warns(UserWarning, match="left out"):
        assert study.fit(X, solver(X)).predict([[1, 9]]) == pytest.approx(2)


@pytest.mark.filterwarnings("ignore:.* gave no value")
@pytest.mark.parametrize(
    ("on_missing", "y", "model", "message"),
    [
        ("raise", solver(X), None, "set on_missing='skip'"),
        ("drop", X[:, 0], None, "on_missing='drop'"),
        ("skip", X[:, 0] * np.nan, None, "NaN in all 14"),
        ("skip", solver(X), LimitState(solver, on_error="fail"), "give both the same"),
    ],
)
def test_refusals(on_missing, y, model, message):
    with pytest.raises(ValueError, match=message):
        study_of(on_missing).fit(X, y, limit_state=model)
