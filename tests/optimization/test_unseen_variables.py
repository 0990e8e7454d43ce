"""A design variable that the model does not see would be left at its cheapest bound."""

import sys
from functools import partial

import pytest
from scipy import stats

from skpce import ExternalModel, LimitState, optimize_design

LOAD = stats.norm(500, 100)
PLATE = {
    "make_distribution": lambda b, h: {"width": b, "depth": stats.norm(h, 0.01), "load": LOAD},
    "cost": lambda b, h: b * h,
    "bounds": {"b": (4, 12), "h": (0.5, 2)},
    "target_index": 3,
    "random_state": 0,
}


class WasRun(BaseException):
    """Ends an optimisation at its first run, and passes any handler of a model's errors."""


def without_depth(width, load):
    raise WasRun


def with_another_name(width, load, thickness=1.0):
    raise WasRun


def with_depth(width, depth, load):
    raise WasRun


@pytest.mark.parametrize(
    "model",
    [
        without_depth,
        with_another_name,
        partial(with_another_name, thickness=2.0),
        LimitState(without_depth, vectorized=False),
    ],
)
def test_a_model_that_leaves_out_a_variable_is_refused_before_any_run(model):
    with pytest.raises(ValueError, match=r"'h' sets the inputs \['depth'\], which limit_state"):
        optimize_design(model, **PLATE)


def test_a_solver_needs_a_placeholder_or_an_argument_for_each_variable(tmp_path):
    def solver(prepare):
        command = [sys.executable, "-c", "{{width}} - {{load}}"]
        return ExternalModel(command, templates={}, read=len, prepare=prepare, folder=tmp_path)

    with pytest.raises(ValueError, match=r"'h' sets the inputs \['depth'\]"):
        optimize_design(solver(None), **PLATE)
    with pytest.raises(WasRun):
        optimize_design(solver(with_depth), **PLATE)


def test_a_variable_that_a_constraint_ties_to_another_gets_a_warning():
    with pytest.raises(WasRun), pytest.warns(UserWarning, match="only cost and constraints choose"):
        optimize_design(without_depth, **PLATE, constraints=lambda b, h: 8 * h - b)


@pytest.mark.parametrize("constraints", [lambda b: b - 5, lambda b, h: [b - 5, h - 0.6]])
def test_other_constraints_excuse_nothing(constraints):
    with pytest.raises(ValueError, match="'h' sets the inputs"):
        optimize_design(without_depth, **PLATE, constraints=constraints)


def test_one_input_of_each_variable_is_enough():
    def inputs_of(b, h):
        return {"width": b * h, "depth": h, "load": LOAD, "wind": stats.norm()}

    with pytest.raises(WasRun):
        optimize_design(without_depth, **PLATE | {"make_distribution": inputs_of})


@pytest.mark.slow
def test_the_runs_show_a_column_that_an_array_model_never_reads():
    with pytest.warns(UserWarning, match="no effect of 'h'.*value of 0.5 "):
        result = optimize_design(lambda X: 100 * X[:, 0] - X[:, 2], **PLATE)
    # The index of this model is its width less 5.
    assert result.design["b"] == pytest.approx(8, rel=0.01)
