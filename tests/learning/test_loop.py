"""The loop, its source of runs and its batches, with a toy goal that needs no surrogate."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import stats

from skpce import JointDistribution, LimitState
from skpce.evaluation import StandardLedger
from skpce.learning import Batch, Loop, Request, Runs, RunSource, Situation, run_to_end

LINE = JointDistribution([stats.norm()])
JOINT = JointDistribution([stats.norm()] * 2)
ROOT = 2 ** (1 / 3)


class Bracket(NamedTuple):
    low: float
    high: float
    n_updates: int = 0


@dataclass(frozen=True)
class Bisection:
    """Finds the root of a rising function between 0 and 4."""

    width: float = 0.01
    offset: float = 0.0

    def first_design(self, runs, situation):
        ends = [[end] for end in (0.0, 4.0) if end not in runs.X]
        return Request.of(np.reshape(ends, (-1, 1)), "initial", is_exact=True)

    def start(self, runs):
        return self.update(Bracket(0.0, 4.0, -1), runs)

    def update(self, state, new):
        x, is_below = new.X[:, 0], new.Y[:, 0] < 0
        low = x[is_below].max(initial=state.low)
        return Bracket(low, x[~is_below].min(initial=state.high), state.n_updates + 1)

    def decide(self, state, situation):
        if state.high - state.low < self.width:
            return state, Request.stop("converged")
        middle = (state.low + state.high) / 2 + self.offset
        return state, Request.of(np.array([[middle]]), "learn")


def cubic(X):
    return X[:, 0] ** 3 - 2


def solve(goal, model=cubic, max_calls=50, given=None, **options):
    with StandardLedger(model, LINE, max_calls) as ledger:
        source = RunSource(ledger, given)
        loop, stop_reason = run_to_end(Loop(goal, source.first_runs), source, **options)
    return loop, stop_reason, ledger.n_calls


def test_the_loop_runs_a_goal_to_its_end():
    widths = []
    loop, stop_reason, n_calls = solve(
        Bisection(), watch=lambda loop: widths.append(loop.state.high - loop.state.low)
    )
    assert stop_reason == "converged" and loop.state.low < ROOT < loop.state.high
    assert widths == [4 / 2**step for step in range(10)]
    assert loop.runs.purposes.tolist() == ["initial"] * 2 + ["learn"] * 9 and n_calls == 11


def test_asking_and_telling_by_hand_gives_the_same_state_and_changes_no_earlier_loop():
    first = loop = Loop(Bisection(), Runs.without_values(LINE))
    while True:
        loop, request = loop.ask(Situation())
        if request.stop_reason:
            break
        loop = loop.tell(Runs.of(LINE, request.X, cubic(request.X), request.purposes))
    assert loop.state == solve(Bisection())[0].state
    assert first.state is None and not len(first.runs)


@pytest.mark.parametrize(("max_calls", "n_made"), [(5, 5), (1, 0)])
def test_the_budget_stops_it_and_never_cuts_an_exact_request(max_calls, n_made):
    loop, stop_reason, n_calls = solve(Bisection(), max_calls=max_calls)
    assert stop_reason == "max_calls" and n_calls == len(loop.runs) == n_made


def test_given_runs_come_first_and_cost_nothing():
    X = np.array([[0.0], [1.25], [1.26], [4.0]])
    loop, stop_reason, n_calls = solve(Bisection(0.02), given=Runs.of(LINE, X, cubic(X)))
    assert (stop_reason, n_calls, loop.state) == ("converged", 0, (1.25, 1.26, 0))


def test_a_restart_has_the_same_state_and_makes_no_run(tmp_path):
    solve(Bisection(), LimitState(cubic, store=tmp_path / "runs"), max_calls=6)
    resumed, _, n_calls = solve(Bisection(), LimitState(cubic, store=tmp_path / "runs"))
    assert n_calls == 5 and resumed.state == solve(Bisection())[0].state
    again, stop_reason, n_calls = solve(Bisection(), LimitState(cubic, store=tmp_path / "runs"))
    assert (stop_reason, n_calls, again.state) == ("converged", 0, resumed.state)


def test_stored_runs_stand_in_for_those_that_round_off_has_moved():
    model = LimitState(cubic)
    first = solve(Bisection(), model, max_calls=7)[0]
    again, stop_reason, n_calls = solve(Bisection(offset=1e-12), model, max_calls=7)
    assert (stop_reason, n_calls, again.state) == ("max_calls", 0, first.state)


@pytest.mark.parametrize(("singly_below", "n_updates"), [(0, 4), (100, 9)])
def test_stored_runs_that_are_left_over_are_learned_for_free(singly_below, n_updates):
    model = LimitState(cubic)
    whole = solve(Bisection(), model)[0]
    loop, stop_reason, n_calls = solve(Bisection(), model, 5, replay_singly_below=singly_below)
    assert (stop_reason, n_calls) == ("converged", 0)
    assert loop.state == (whole.state.low, whole.state.high, n_updates)


def test_a_batch_takes_no_point_twice_and_no_more_than_its_size():
    runs = Runs.of(JOINT, np.array([[0.0, 0.0], [1.0, 1.0]]), np.array([1.0, np.nan]))
    batch = Batch.empty(JOINT, runs, 3, pending=np.array([[2.0, 2.0]]))
    repeats = np.array([[0.0, 0.001], [1.0, 1.01], [2.0, 2.01]])
    assert batch.adding(repeats, "learn") is batch
    batch = batch.adding(np.array([[3.0, 0.0], [4.0, 0.0]]), "explore", at_most=1)
    batch = batch.adding(np.array([[3.0, 0.01], [0.0, 0.01], [5.0, 0.0], [6.0, 0.0]]), "test")
    assert batch.points.tolist() == [[3, 0], [0, 0.01], [5, 0]]
    assert batch.request().purposes == ("explore", "test", "test")


@given(st.lists(st.sampled_from([1.0, -2.0, np.nan, -np.inf]), max_size=6), st.integers(0, 6))
def test_a_table_is_the_sum_of_its_parts_and_cannot_be_changed(values, cut):
    y = np.array(values)
    runs = Runs.of(JOINT, np.arange(2.0 * len(y)).reshape(-1, 2) / 4, y)
    joined = runs[:cut] + runs[cut:]
    assert_array_equal(joined.U, runs.U)
    assert_array_equal(joined.Y[:, 0], np.where(np.isfinite(y), y, np.nan))
    assert len(joined.valued) == np.isfinite(y).sum()
    with pytest.raises(ValueError, match="read-only"):
        joined.Y[:] = 0
