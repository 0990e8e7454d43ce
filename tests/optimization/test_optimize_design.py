import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from support import exhaustive, seeds

import skpce
from skpce import LimitState, optimize_design
from skpce.optimization._search import improved
from skpce.optimization._space import DesignSpace

LOAD = stats.norm(500, 100)
# The index of a bar is its area less 5.
BAR = {
    "limit_state": lambda area, load: 100 * area - load,
    "make_distribution": lambda area: {"area": area, "load": LOAD},
    "cost": lambda area, /: area,
    "bounds": {"area": (4, 12)},
    "target_index": 3,
    "random_state": 0,
}
slow = pytest.mark.slow


def assert_is_optimal(result, least_cost, true_indices):
    assert result.converged and least_cost * 0.995 < result.cost < least_cost * 1.01
    assert (true_indices > np.asarray(result.target_index) - 0.03).all()
    lower, upper = np.reshape(result.confidence_interval, (-1, 2)).T
    assert ((lower <= special.ndtr(-true_indices)) & (special.ndtr(-true_indices) <= upper)).all()


def test_a_bar_with_its_record_and_its_progress(capsys, spy):
    model = spy(lambda X: 100 * X[:, 0] - X[:, 1])
    result = pickle.loads(pickle.dumps(optimize_design(**BAR | {"limit_state": model}, verbose=1)))
    assert_is_optimal(result, 8, np.array(result.design["area"] - 5))
    assert result.n_calls == model.n_rows == result.history["n_calls"][-1] < 30
    assert isinstance(result.failure_probability, float) and len(result.confidence_interval) == 2
    assert result.history["design"][-1].tolist() == [result.design["area"]]
    assert f"{result.cost:.6g}" in result.summary() and "<table" in result._repr_html_()
    assert f"cost {result.cost:.6g}" in capsys.readouterr().out
    cost, index, _ = (display := skpce.OptimizationDisplay.from_result(result)).axes_
    display.figure_.draw_without_rendering()
    assert cost.lines[0].get_ydata()[-1] == result.cost
    assert index.lines[1].get_ydata()[0] == pytest.approx(3)


def test_an_index_off_the_scale_is_not_drawn_as_a_value():
    result = optimize_design(**BAR)
    result.history["reliability_index"][0] = -3.0
    display = skpce.OptimizationDisplay.from_result(result)
    display.figure_.draw_without_rendering()
    index = display.axes_[1]
    assert not index.lines[0].get_markevery()[0] and index.lines[0].get_markevery()[-1]
    triangle = index.collections[0].get_offsets()[0].tolist()
    assert triangle == pytest.approx([result.history["n_calls"][0], 1.5])
    assert "Off the scale" in index.get_legend_handles_labels()[1]


@slow
@pytest.mark.parametrize("seed", [0, exhaustive(1)])
def test_the_column_in_batches_under_a_constraint(seed, spy):
    inputs = {"k": stats.lognorm(0.1, scale=0.6), "E": stats.lognorm(0.05, scale=1e4)}
    model = spy(lambda X: X[:, 0] * X[:, 1] * X[:, 2] * X[:, 3] ** 3 - 1.6e13)
    result = optimize_design(
        model,
        lambda b, h: inputs | {"b": b, "h": h},
        lambda b, h: b * h,
        {"b": (150, 350), "h": (150, 350)},
        target_probability=0.05,
        constraints=lambda b, h: b - h,
        batch_size=4,
        random_state=seed,
    )
    b, h, spread = *result.design.values(), np.hypot(0.1, 0.05)
    least = np.sqrt(1.6e13 / 6000 * np.exp(-special.ndtri(0.05) * spread))
    assert_is_optimal(result, least, np.log(6000 * b * h**3 / 1.6e13) / spread)
    assert (model.rows[:, 2] >= model.rows[:, 3] - 1e-9).all() and len(model.batches) < 25


@slow
@pytest.mark.exhaustive
def test_each_output_has_its_own_target_and_a_variable_may_set_a_spread():
    result = optimize_design(
        lambda a, b: {"first": a - 2, "second": 1e6 * (b - 1), "idle": 30 - a},
        lambda mean, std: {"a": stats.norm(mean, 1), "b": stats.norm(3, std)},
        lambda mean, std: mean + 1 / std,
        {"mean": (0, 10), "std": (0.2, 2)},
        target_index={"second": 4, "idle": 3, "first": 2},
        random_state=0,
    )
    mean, std = result.design.values()
    assert result.output_names == ("first", "second", "idle")
    assert_allclose(result.target_index, [2, 4, 3])
    assert_is_optimal(result, 6, np.array([mean - 2, 2 / std, 30 - mean]))


@slow
@pytest.mark.parametrize("n_copies", [exhaustive(1), 20])
def test_a_series_system_with_correlated_inputs(n_copies):
    def inputs(size):
        laws = {"size": size, "a": stats.norm(), "b": stats.norm()}
        return skpce.JointDistribution(laws, correlation=0.6)

    def model(size, a, b):
        return np.column_stack([size - a, size + a] * n_copies + [size + 9 - b])

    result = optimize_design(
        model,
        inputs,
        lambda size: size,
        {"size": (1, 6)},
        target_index=3,
        system="series",
        random_state=0,
    )
    assert_is_optimal(
        result, -special.ndtri(special.ndtr(-3) / 2), -special.ndtri(2 * special.ndtr(-result.cost))
    )


@slow
@pytest.mark.parametrize("seed", [0, exhaustive(1)])
def test_a_mode_that_no_slope_shows_is_found(seed):
    result = optimize_design(
        lambda size, a, b: np.minimum(size - a, 30 * (size - 1 + b)),
        lambda size: {"size": size, "a": stats.norm(), "b": stats.norm()},
        lambda size: size,
        {"size": (2, 6)},
        target_index=3,
        random_state=seed,
    )
    true = special.ndtri(special.ndtr(result.cost) * special.ndtr(result.cost - 1))
    assert_is_optimal(result, 4.007, true)


def index_with_a_peak(x):
    return 0.45 * x + 4 * np.exp(-(((x - 2) / 0.7) ** 2))


# Its designs are safe from 1.64 to 2.45, and again from 8.44.
PEAK = {
    "limit_state": lambda x, load: index_with_a_peak(x) - load,
    "make_distribution": lambda x: {"x": x, "load": stats.norm()},
    "cost": lambda x: x,
    "bounds": {"x": (0.5, 10)},
    "target_index": 3.8,
    "random_state": 0,
}
LEAST_OF_PEAK = optimize.brentq(lambda x: index_with_a_peak(x) - 3.8, 0.5, 2)


@slow
@pytest.mark.parametrize("seed", [0, 1, *map(exhaustive, range(2, 8))])
def test_a_separate_region_of_cheap_and_safe_designs_is_found(seed):
    result = optimize_design(**PEAK | {"random_state": seed})
    assert_is_optimal(result, LEAST_OF_PEAK, index_with_a_peak(result.cost))


@slow
@pytest.mark.parametrize("seed", seeds(3))
def test_stored_runs_of_dear_designs_do_not_stand_for_the_cheap_ones(seed, tmp_path):
    def optimum(**options):
        model = LimitState(PEAK["limit_state"], store=tmp_path / "runs")
        return optimize_design(**PEAK | {"limit_state": model, "random_state": seed} | options)

    assert optimum(bounds={"x": (6, 10)}).cost == pytest.approx(3.8 / 0.45, rel=0.01)
    result = optimum()
    assert_is_optimal(result, LEAST_OF_PEAK, index_with_a_peak(result.cost))


@pytest.mark.parametrize("start", [1.8, 2.0, 2.1, 2.3])
def test_a_search_from_inside_a_small_safe_region_ends_at_its_cheap_edge(start):
    def reserve(embedding):
        return index_with_a_peak(embedding.joint.from_standard(np.zeros(1))[0]) - 3.8

    space = DesignSpace(PEAK["make_distribution"], PEAK["cost"], PEAK["bounds"], None)
    design = improved(space, [reserve], np.array([(start - 0.5) / 9.5]))
    assert space.cost(design.point) == pytest.approx(LEAST_OF_PEAK, rel=1e-3)


@slow
def test_a_rare_load():
    inputs = {"load": LOAD, "impact": skpce.mixture([0, 400], [0.99, 0.01])}
    result = optimize_design(
        **BAR
        | {"limit_state": lambda area, load, impact: 100 * area - load - impact}
        | {"make_distribution": lambda area: inputs | {"area": area}}
    )
    true = -special.ndtri(stats.norm.sf(result.cost - np.array([5, 9])) @ [0.99, 0.01])
    assert_is_optimal(result, 10.104, true)


def test_where_no_design_is_safe_enough_it_gives_the_safest():
    # Its own weight makes the bar safest at an area of 7, with an index of 2.
    options = {"limit_state": lambda area, load: 700 - 20 * (area - 7) ** 2 - load}
    with pytest.warns(UserWarning, match="no design within the bounds"):
        result = optimize_design(**BAR | options)
    assert (result.stop_reason, result.converged) == ("no_safe_design", False)
    assert result.design["area"] == pytest.approx(7, abs=0.3) and "NO design" in result.summary()
    assert result.reliability_index == pytest.approx(2, abs=0.04)


def test_where_the_cheapest_design_is_safe_enough():
    result = optimize_design(**BAR | {"bounds": {"area": (11, 20)}})
    assert result.converged and result.design == {"area": 11}
    assert special.ndtr(-6) < result.confidence_interval[1] < special.ndtr(-3)


@slow
@pytest.mark.parametrize("on_error", ["skip", "fail"])
def test_runs_without_a_value(on_error):
    def model(area, load):
        return np.where(load > 100 * area + 60, np.nan, 100 * area - load)

    with pytest.warns(UserWarning, match="gave no value"):
        result = optimize_design(**BAR | {"limit_state": LimitState(model, on_error=on_error)})
    assert_is_optimal(result, 8, np.array(result.cost - 5))


@slow
def test_a_store_serves_a_study_then_an_optimisation_and_its_restart(tmp_path):
    def model():
        return LimitState(BAR["limit_state"], store=tmp_path / "runs")

    study = skpce.SequentialReliabilityEstimator(distribution={"area": 7.0, "load": LOAD})
    study.set_params(random_state=0).fit(limit_state=model())
    first, again = (optimize_design(**BAR | {"limit_state": model()}) for _ in range(2))
    assert first.history["n_calls"][-1] == study.n_calls_ + first.n_calls
    assert (again.n_calls, again.design) == (0, first.design)
    other = optimize_design(**BAR | {"limit_state": model(), "random_state": 1})
    assert other.converged and other.n_calls < first.n_calls


@pytest.mark.parametrize("max_calls", [14, 15])
def test_a_small_budget_is_kept_and_leaves_an_honest_interval(max_calls):
    with pytest.warns(UserWarning, match="max_calls was reached"):
        result = optimize_design(**BAR, max_calls=max_calls)
    lower, upper = result.confidence_interval
    assert result.n_calls <= max_calls and not result.converged
    assert lower < special.ndtr(5 - result.cost) < upper


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target_index": None}, "exactly one"),
        ({"target_probability": 0.01}, "exactly one"),
        ({"target_index": 9}, "target_index=9"),
        ({"target_index": [3, 3], "system": "series"}, "one event"),
        ({"bounds": (4, 12)}, "bounds=.*dict"),
        ({"bounds": {"area": (12, 4)}}, r"bounds\['area'\]\[1\]"),
        ({"bounds": {f"a{i}": (0, 1) for i in range(11)}}, "11 design variables"),
        ({"cost": lambda mass: mass}, r"cost takes the arguments \['mass'\]"),
        ({"cost": lambda area: np.nan}, "cost returned nan"),
        ({"cost": lambda area: np.ceil(area)}, "in steps"),
        ({"bounds": {"area": (4, 12), "b": (1, 2)}}, "whatever 'b' is"),
        ({"cost": 3}, "cost=3"),
        ({"constraints": lambda area: area - 20}, "no design within the bounds is allowed"),
        ({"constraints": lambda area: area > 5}, "constraints returned"),
        ({"make_distribution": lambda area: {f"x{area > 8}": LOAD}}, "the same, in one order"),
        ({"make_distribution": lambda area: {"area": 8.0, "load": LOAD}}, "the same inputs"),
        ({"max_calls": 5}, "max_calls=5"),
        ({"batch_size": 0}, "batch_size=0"),
    ],
)
def test_bad_arguments_cost_no_run(options, message, spy):
    model = spy(lambda X: X[:, 0])
    with pytest.raises((TypeError, ValueError), match=message):
        optimize_design(**BAR | {"limit_state": model} | options)
    assert not model.batches


def test_targets_that_do_not_suit_the_outputs_lose_no_run():
    with pytest.raises(ValueError, match="has 2 values") as caught:
        optimize_design(**BAR | {"target_index": [3, 3]})
    assert len(caught.value.y)
