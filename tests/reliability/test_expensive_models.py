"""Batches, failed runs and progress in a study."""

import re
import zlib

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import pdist
from sklearn.exceptions import ConvergenceWarning
from support import holds, seeds

from skpce import LimitState, SequentialReliabilityEstimator, SparseGridRefinement
from skpce.problems import get_problem

NORMAL = stats.norm()
EXACT = NORMAL.sf(3)
may_not_converge = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def solve(g, seed=0, distribution=(NORMAL, NORMAL), **options):
    study = SequentialReliabilityEstimator(
        distribution=list(distribution), random_state=seed, **options
    )
    return study.fit(limit_state=g)


def breaking(where, on_error):
    return LimitState(
        lambda u: np.nan if where(u) else 3 - u[0], vectorized=False, on_error=on_error
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(3))
def test_batches_take_few_rounds_of_distinct_points(spy, seed):
    problem = get_problem("four_branch_7")
    model = spy(problem.limit_state)
    study = solve(model, seed, batch_size=8)
    assert study.converged_ and holds(study, problem.failure_probability)
    assert max(map(len, model.batches)) == 8 and len(model.batches) <= 14
    assert np.median([pdist(batch).min() for batch in model.batches if len(batch) == 8]) > 0.1


def test_the_last_batch_shrinks_to_the_budget():
    with pytest.warns(ConvergenceWarning, match="max_calls"):
        assert solve(get_problem("RP35").limit_state, batch_size=8, max_calls=18).n_calls_ == 18


def test_sparse_grids_refuse_a_batch_size():
    with pytest.raises(ValueError, match=r"batch_size=4.*n_jobs"):
        solve(np.sum, batch_size=4, refinement=SparseGridRefinement())


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(3))
def test_runs_that_crash_at_random_are_skipped(spy, seed):
    model = spy(lambda u: np.nan if zlib.crc32(u.tobytes()) % 3 == 0 else 3 - u[0])
    with pytest.warns(UserWarning, match="left out") as caught:
        study = solve(LimitState(model, vectorized=False, on_error="skip"), seed)
    assert study.converged_ and holds(study, EXACT)
    assert [str(one.message).split()[0] for one in caught] == [str(len(study.failed_X_))]
    assert study.n_calls_ == len(np.unique(model.rows, axis=0)) == model.n_rows
    assert study.n_calls_ == len(study.y_train_) + len(study.failed_X_)
    assert "Runs without a value" in study.summary()


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(3))
def test_a_model_that_gives_no_value_just_when_it_fails(seed):
    with pytest.warns(UserWarning, match="counted as failures"):
        study = solve(breaking(lambda u: u[0] > 3, "fail"), seed)
    assert study.converged_ and holds(study, EXACT)


@pytest.mark.slow
@may_not_converge
@pytest.mark.parametrize("on_error", ["skip", "fail"])
def test_a_region_without_values_is_never_taken_as_safe(on_error):
    with pytest.warns(UserWarning, match="gave no value"):
        study = solve(breaking(lambda u: u[0] < -3, on_error), max_calls=60)
    assert holds(study, 2 * EXACT)
    assert study.failure_probability_ == pytest.approx(EXACT * (1 + (on_error == "fail")), rel=0.3)


def test_probes_retreat_from_extreme_inputs_at_which_the_model_crashes():
    with pytest.warns(UserWarning, match="left out"):
        study = solve(breaking(lambda u: abs(u).max() > 4.3, "skip"), distribution=[NORMAL] * 4)
    assert study.converged_ and holds(study, EXACT)


@pytest.mark.slow
@may_not_converge
@pytest.mark.parametrize("seed", seeds(3))
def test_breakdown_just_short_of_the_limit_surface_is_followed_up(seed):
    with pytest.warns(UserWarning, match="counted as failures"):
        study = solve(breaking(lambda u: u[0] > 2.5 and u[1] > 0, "fail"), seed, max_calls=40)
    assert holds(study, (EXACT + NORMAL.sf(2.5)) / 2)


@may_not_converge
def test_a_breakdown_across_the_limit_surface_is_not_tested_again_and_again():
    with pytest.warns(UserWarning, match="gave no value"):
        study = solve(breaking(lambda u: u[0] > 2.8 and u[1] > 0.3, "skip"), max_calls=70)
    assert holds(study, EXACT) and study.n_calls_ < 25


def test_progress_is_plain_whole_lines(capsys):
    study = solve(lambda U: 3 - U[:, 0], verbose=1)
    first, *steps, last = capsys.readouterr().out.split("\n")[:-1]
    assert re.fullmatch(r"\[0:\d\d:\d\d\] Starting with 7 runs, of at most 250", first)
    assert all(re.fullmatch(r"\[[\d:]+\] +\d+ calls  pf \S+  \[\S+, \S+\]", line) for line in steps)
    assert f"{study.n_calls_} calls  pf {study.failure_probability_:.3e}" in steps[-1]
    assert last.endswith("Stopped: the surrogate met the tolerance")
    solve(lambda U: 3 - U[:, 0])
    assert capsys.readouterr().out == ""


def test_the_intervals_on_the_way_allow_for_their_small_samples():
    histories = [solve(lambda U: 3 - U[:, 0], seed=seed).history_ for seed in range(3)]
    lower, upper = (np.concatenate([one[end] for one in histories]) for end in ("lower", "upper"))
    assert np.mean((lower < stats.norm.sf(3)) & (stats.norm.sf(3) < upper)) > 0.85


@pytest.mark.slow
@may_not_converge
@pytest.mark.filterwarnings("ignore:.* gave no value")
@pytest.mark.parametrize("seed", seeds(3))
def test_a_far_crowd_of_skipped_runs_is_followed_to_its_edge(seed):
    def g(U):
        return np.where(U[:, 1:] @ [0.7, 0.5, 0.5, 0.1] > 3.3, np.nan, 3.1 - U[:, 0])

    study = solve(LimitState(g, on_error="skip"), seed, [NORMAL] * 5)
    assert study.confidence_interval_[1] > 1 - NORMAL.cdf(3.1) * NORMAL.cdf(3.3)


@may_not_converge
@pytest.mark.parametrize("seed", seeds(3))
@pytest.mark.slow
def test_a_first_design_that_mostly_crashes(seed):
    with pytest.warns(UserWarning, match="left out"):
        study = solve(breaking(lambda u: u[0] < -2 or u[1] < -2.3, "skip"), seed, max_calls=20)
    assert holds(study, EXACT)
