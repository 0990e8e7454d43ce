"""Each move, and the policy, on tables made by hand."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.spatial.distance import pdist
from sklearn.linear_model import LinearRegression

from skpce import JointDistribution
from skpce.gp import TimesDivisor
from skpce.learning import Batch, Runs
from skpce.reliability import ProbabilityGoal, State, StudyOptions, VerdictGoal, first_design, moves
from skpce.reliability._policy import PROBABILITY_MOVES
from skpce.reliability._tolerances import Tolerances

JOINT = JointDistribution([stats.norm()] * 2)
NEAR = [[0, 0], [1, 1], [1, -1.5], [-1, 0.5], [2, 2], [2, -2], [-1.5, -1], [2, 0], [0, 2], [0, -2]]
SURFACE = [[3.01, -1.4], [2.97, -0.9], [3.02, -0.4], [2.99, 0.1], [3.03, 0.6], [2.98, 1.1]]
ANGLES = np.radians(np.arange(60, 301, 30))
AROUND = (5.5 * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])).tolist()
BEYOND = [[4.6, 0]]
EVERYWHERE = NEAR + SURFACE + AROUND + BEYOND


def plane(U):
    return 3 - U[:, 0]


def runs_of(points, g=plane):
    U = np.array(points, dtype=float).reshape(-1, 2)
    return Runs.of(JOINT, U, g(U))


def state_of(points, g=plane, **options):
    return State.of(StudyOptions(JOINT, **options), runs_of(points, g)).resampled()


def proposed(move, state, size, tolerances=None):
    batch = Batch.empty(state.options.joint, state.runs, size)
    return move(state, tolerances or Tolerances.of(state), batch).points


def decide(state, size):
    return ProbabilityGoal(state.options).choose(state, size)


@pytest.mark.parametrize("move", PROBABILITY_MOVES)
def test_no_move_applies_to_a_settled_table(move):
    assert proposed(move, state_of(EVERYWHERE), 3).shape == (0, 2)


def test_the_policy_stops_there_and_not_before():
    assert decide(state_of(EVERYWHERE), 1).stop_reason == "converged"
    state = state_of(NEAR + SURFACE)
    decision = decide(state, 12)
    assert decision.stop_reason is None and len(np.unique(decision.batch.points, axis=0)) == 12
    assert decision.batch.purposes[0] == "explore" and decision.batch.purposes[-1] != "explore"
    assert_array_equal(decide(state, 12).batch.points, decision.batch.points)


def test_the_first_design_is_what_the_table_lacks_of_it():
    design = first_design(StudyOptions(JOINT), runs_of([]))
    assert design.shape == (7, 2) and not design[0].any() and np.abs(design).max() <= 4.5
    assert_allclose(first_design(StudyOptions(JOINT), runs_of(design[:4])), design[4:])
    assert not len(first_design(StudyOptions(JOINT), runs_of(NEAR)))
    assert (
        len(first_design(StudyOptions(JOINT), runs_of(design, lambda U: np.full(7, np.nan)))) == 1
    )


def test_learn_goes_to_the_likely_part_of_the_surface():
    def wavy(U):
        return plane(U) + 0.3 * np.sin(2 * U[:, 1])

    state = state_of(NEAR + BEYOND, wavy)
    points = proposed(moves.learn, state, 3)
    # The surrogate also fails, wrongly, at (1, 3), and one run goes to settle that.
    assert np.count_nonzero((np.abs(wavy(points)) < 0.3) & (np.abs(points[:, 1]) < 2)) >= 2
    assert np.abs(state.surrogate.mean(points)).max() < 0.1 * state.origin_margin
    assert len(points) == 3 and pdist(points).min() > 0.5


def test_probe_goes_to_the_gap():
    (point,) = proposed(moves.probe, state_of(NEAR + SURFACE + AROUND[:3] + AROUND[6:]), 1)
    assert point[0] < -4 and abs(point[1]) < 2.5


def test_look_beyond_goes_past_the_probability_that_matters():
    (point,) = proposed(moves.look_beyond, state_of(NEAR + SURFACE + AROUND), 2)
    assert 1e-3 < stats.norm.sf(point[0]) / stats.norm.sf(3) < 0.025


def test_check_surface_draws_from_the_surface():
    def curved(U):
        return plane(U) + 0.02 * U[:, 1] ** 2

    points = proposed(moves.check_surface, state_of(NEAR + AROUND + BEYOND, curved), 4)
    assert len(points) == 4 and np.abs(curved(points)).max() < 0.1


def test_probe_axes_visits_the_extremes_that_are_left_and_predicted_safe():
    diagonals = [[4, 4], [-4, 4], [-4, -4], [4, -4]]
    points = NEAR + SURFACE + diagonals + [[0, 4.5]]
    new = proposed(moves.probe_axes, state_of(points), 9)
    assert sorted(np.sign(new).round().tolist()) == [[-1, 0], [0, -1]]
    assert (stats.norm.sf(np.abs(new).max(axis=1)) < 0.05 * stats.norm.sf(3)).all()
    assert not len(proposed(moves.probe_axes, state_of(points + new.tolist()), 9))
    signs = np.array([-1, 1])
    (harmful,) = proposed(moves.probe_axes, state_of(points, monotonic=signs), 9)
    assert harmful[0] == 0 and harmful[1] < 0


def test_probe_axes_moves_many_inputs_in_groups():
    joint = JointDistribution([stats.norm()] * 30)
    U = np.random.default_rng(0).standard_normal((90, 30))
    state = State.of(StudyOptions(joint), Runs.of(joint, U, 17 - U.sum(axis=1))).resampled()
    new = proposed(moves.probe_axes, state, 60)
    assert len(new) == 12 and (new.max(axis=0) > 4).all() and (new.min(axis=0) < -4).all()


def test_carry_dips_takes_an_untried_value_to_where_its_dip_would_fail():
    def notched(U):
        return plane(U) - 0.8 * (np.abs(U[:, 1] - 1.55) < 0.1)

    points = [*EVERYWHERE, [-2.5, 1.55]]
    (carried,) = proposed(moves.carry_dips, state_of(points, notched), 3)
    assert carried[1] == pytest.approx(1.55)
    assert notched(carried[None]) < 0 < plane(carried[None])
    assert not len(proposed(moves.carry_dips, state_of([*points, carried], notched), 3))


def test_probe_poles_finds_a_thin_band_and_the_safe_side_past_it():
    def pole(U):
        return 80 - (1 + 0.1 * U[:, 1]) / (1 - U[:, 0] / 3.3)

    points = NEAR + AROUND + BEYOND
    assert pole(np.array(points)).min() > 70
    for _ in range(2):
        points = points + proposed(moves.probe_poles, state_of(points, pole), 1).tolist()
    assert_allclose(points[-2:], [[3.3, 0]] * 2, atol=0.02)
    assert pole(np.array(points))[-2] < 0 < pole(np.array(points))[-1]
    assert not len(proposed(moves.probe_poles, state_of(points, pole), 1))


@pytest.mark.parametrize(
    ("g", "has_pole"),
    [
        (lambda U: 80 + U[:, 1] - 1 / (1 - U[:, 0] / 3.3), True),
        (lambda U: 80 + U[:, 1] - 1 / np.abs(1 - U[:, 0] / 3.3), False),
        (lambda U: 80 + U[:, 1] - 20 * (U[:, 0] > 3.3), False),
        (lambda U: 80 + U[:, 1] - 200 * (U[:, 0] == 3.01), False),
    ],
    ids=["pole", "peak", "step", "odd run"],
)
def test_only_a_pole_is_fitted_as_one(g, has_pole):
    fit = state_of([*EVERYWHERE, [3.5, 1], [4, -2]], g).surrogate.outputs[0].fit
    assert isinstance(fit.transform, TimesDivisor) == has_pole
    if has_pole:
        assert fit.transform.divisor(np.array([[3.3, 0], [3.3, 2]])) == pytest.approx(
            [0, 0], abs=1e-3
        )


def test_probe_poles_goes_to_where_an_input_vanishes():
    joint = JointDistribution([stats.norm(), stats.norm(10, 4)])
    X = joint.from_standard(np.array(EVERYWHERE))
    state = State.of(StudyOptions(joint), Runs.of(joint, X, plane(X))).resampled()
    (point,) = joint.from_standard(proposed(moves.probe_poles, state, 3))
    assert abs(point[0]) < 1e-3 and 0 < point[1] < 0.05


def test_probe_ridges_goes_to_an_oblique_dip_between_the_runs_and_nowhere_without_one():
    def curved(U):
        return 9 - U[:, 0] + 0.05 * U[:, 1] ** 2

    def with_a_ridge(U):
        return curved(U) - 0.6 / np.hypot(U @ [-0.6, 0.8] - 3, 0.03)

    points = [*EVERYWHERE, [-3, 3], [-3.5, 0.2], [0.5, 3.5], [-4, 2.5]]
    assert with_a_ridge(np.array(points)).min() > 0
    assert_allclose(
        proposed(moves.probe_ridges, state_of(points, with_a_ridge), 2), [[-1.8, 2.4]], atol=0.1
    )
    assert not len(proposed(moves.probe_ridges, state_of(points, curved), 2))


def test_resolve_axes_goes_between_runs_that_hide_a_peak():
    def peaked(U):
        return 60 + 0.2 * U[:, 1] - 1 / np.hypot(U[:, 0] + 3.3, 0.01)

    points = proposed(moves.resolve_axes, state_of(NEAR + AROUND + BEYOND, peaked), 4)
    assert ((points[:, 1] == 0) & (points[:, 0] < -1.5)).any()


def test_a_surrogate_that_explains_nothing_ends_no_study():
    def rough(U):
        return 1000 + np.sin(40 * U[:, 0]) * np.cos(31 * U[:, 1])

    state = state_of(EVERYWHERE, rough)
    assert state.misfit() > 0.7 and len(proposed(moves.explain, state, 3)) == 3
    assert not len(proposed(moves.explain, state_of(EVERYWHERE, lambda U: 1000 + U[:, 0]), 3))


def test_check_reserve_goes_past_the_quantile_of_the_target():
    def due(points):
        state, target = state_of(points), stats.norm.sf(2)
        tolerances = VerdictGoal(state.options, target).policy(state).tolerances
        return proposed(partial(moves.check_reserve, target=target), state, 5, tolerances)

    points = due(AROUND + NEAR[:4])
    assert len(points) == 2 and (points[:, 0] > 1.7).all()
    assert not len(due(AROUND + NEAR[:4] + points.tolist()))


def test_descend_heads_for_the_lowest_values():
    def bowl(U):
        return 2 + ((U - [1.5, -1]) ** 2).sum(axis=1)

    (point,) = proposed(moves.descend, state_of(EVERYWHERE, bowl), 1)
    assert_allclose(point, [1.5, -1], atol=0.2)


def test_trace_measures_the_slope_and_then_goes_to_the_mode():
    def two_modes(U):
        return np.minimum(plane(U), 5 * (5 + U[:, 0]))

    state = state_of(NEAR + SURFACE + AROUND[:3] + AROUND[6:] + BEYOND, two_modes)

    def after(earlier, points):
        # Learning would come first, until the estimate is as good as it was.
        return replace(earlier.update(runs_of(points, two_modes)), estimate=state.estimate)

    surprised = after(state, [[-6, 2]])
    steps = proposed(moves.trace, surprised, 5)
    assert_allclose(np.linalg.norm(steps - [-6, 2], axis=1), [0.3, 0.3])
    (check,) = proposed(moves.trace, after(surprised, steps), 5)
    assert_allclose(check, [-4, 0], atol=0.15)


def test_a_near_miss_begins_a_trace():
    def two_modes(U):
        return np.minimum(plane(U), 2 * (5.3 + U[:, 0]))

    far = [[0, 5], [2, 4.8], [-5, 0], [0, -5], [2, -5], [-1, 5], [-1, -5]]
    steps = proposed(moves.trace_near_miss, state_of(NEAR + SURFACE + BEYOND + far, two_modes), 2)
    assert_allclose(np.abs(steps), [[4.7, 0], [5, 0.3]], atol=1e-9)


def test_follow_goes_where_a_safe_surprise_would_cause_failure():
    def extra_load(U):
        return plane(U) - 2.5 * (U[:, 1] > 3)

    far = [[0, 5], [-2, 4.8], [-5, 0], [-4, -3], [0, -5], [2, -5], [-5, 2], [-2, -5]]
    point = proposed(moves.follow, state_of(NEAR + SURFACE + BEYOND + far, extra_load), 1)
    assert plane(point) > 0 and point[0, 0] > 0.4 and point[0, 1] > 2


def test_follow_goes_towards_runs_without_a_value():
    def crashing(U):
        return np.where(U[:, 0] < -4.5, np.nan, plane(U))

    point = proposed(moves.follow, state_of(EVERYWHERE, crashing), 1)
    assert -4.5 < point[0, 0] < -3.5


def test_align_goes_where_the_users_regressor_is_wrong():
    def curved(U):
        return plane(U) + 0.1 * U[:, 1] ** 2

    state = state_of(EVERYWHERE, curved, regressor=LinearRegression())
    points = proposed(moves.align, state, 3)
    assert len(points) == 3 and (np.sign(state.surface(points)) != np.sign(curved(points))).all()


def test_where_nearly_everything_fails_the_moves_see_the_safe_region():
    state = state_of(EVERYWHERE, lambda U: 1e-9 - plane(U))
    assert state.estimate.probability == pytest.approx(stats.norm.sf(3), rel=0.1)
    assert decide(state, 1).stop_reason == "converged"


def stepped_state(laws, X, g):
    joint, X = JointDistribution(laws), np.array(X, dtype=float)
    return joint, State.of(StudyOptions(joint), Runs.of(joint, X, g(X))).resampled()


@pytest.mark.parametrize(("chance", "n_due"), [(1e-4, 1), (1e-9, 0)])
def test_a_rare_value_is_tried_once_if_it_could_matter(chance, n_due):
    X = np.column_stack([np.linspace(-4, 4, 9), np.zeros(9)])
    joint, state = stepped_state([stats.norm(), stats.bernoulli(chance)], X, plane)
    X = joint.from_standard(proposed(moves.try_values, state, 3))
    assert X[:, 1].tolist() == [1] * n_due
    later = state.update(Runs.of(joint, X, plane(X))) if n_due else state
    assert not len(proposed(moves.try_values, later, 3))


@pytest.mark.parametrize(("n_values", "n_due"), [(8, 3), (80, 0)])
def test_few_outcomes_are_all_run(n_values, n_due):
    joint, state = stepped_state([stats.randint(0, n_values)], [[0], [2], [4], [6], [7]], plane)
    X = joint.from_standard(proposed(moves.exhaust, state, 9))
    assert sorted(X[:, 0]) == [1, 3, 5][:n_due]


def test_a_value_between_those_that_were_run_is_tried():
    X = [[u, k] for u in (-3, 0, 2, 4) for k in (0, 1, 3)]
    joint, state = stepped_state([stats.norm(), stats.randint(0, 4)], X, plane)
    assert joint.from_standard(proposed(moves.try_values, state, 3))[:, 1].tolist() == [2]


@pytest.mark.parametrize("where", [-4.0, 4.0])
def test_a_value_unlike_its_neighbours_is_run_until_its_own_surface_is_found(where):
    def margin(X):
        return 3 - X[:, 0] - (X[:, 1] == 2) * (2 + 0.3 * X[:, 0])

    X = [[u, k] for u in (-3, 0, 2, 3.1, 4) for k in (0, 1, 3)] + [[where, 2]]
    joint, state = stepped_state([stats.norm(), stats.randint(0, 4)], X, margin)
    assert joint.from_standard(proposed(moves.try_values, state, 3))[:, 1].tolist() == [2]
    # With an exact 0, all the values would be tenths, and pass for a rounded output.
    on_surface = np.array([[1 / 1.3 - 1e-3 * np.pi, 2]])
    later = state.update(Runs.of(joint, on_surface, margin(on_surface)))
    assert 2 not in joint.from_standard(proposed(moves.try_values, later, 3))[:, 1]
