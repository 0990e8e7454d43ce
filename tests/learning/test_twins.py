"""What lines of twins say, on tables made by hand."""

import numpy as np
import pytest

from skpce.learning import TWIN_STEP, Twins


class Plane:
    def predict(self, U):
        return 1 - U[:, 0] / 3, np.full(len(U), 1e-6)


def twins_of(errors):
    """Return those of a line of twins that miss the plane by these errors, and of a lone run."""
    U = np.column_stack(
        [np.append(TWIN_STEP * np.arange(len(errors)), 2), np.zeros(len(errors) + 1)]
    )
    return Twins.of(Plane(), U, Plane().predict(U)[0] + np.append(errors, 0), tolerance=1e-3)


@pytest.mark.parametrize("errors", [[0, 0], [0.5, 0.5], [0, 0.2, 0.4]])
def test_twins_that_agree_or_lie_on_one_line_are_real(errors):
    twins = twins_of(errors)
    assert not (twins.is_disputed.any() or twins.is_outvoted.any() or twins.show_noise)


def test_two_twins_that_differ_settle_nothing():
    twins = twins_of([0, 0.3])
    assert twins.is_disputed.tolist() == [True, True, False] and not twins.is_outvoted.any()


def test_a_run_between_twins_that_agree_is_outvoted():
    twins = twins_of([0, 0.3, 0])
    assert twins.is_outvoted.tolist() == [False, True, False, False]
    assert twins.stand_ins[1] in (0, 2) and not twins.show_noise


def test_the_first_run_past_a_jump_is_not():
    assert not twins_of([0, 0, -0.8]).is_outvoted.any()


def test_twins_that_all_differ_show_noise():
    assert twins_of([0.02, -0.03, 0.05, -0.01]).show_noise
    assert not twins_of([0.02, -0.03, 0.05]).show_noise
    # Two of these agree by chance. Were the others far apart, they could be bad runs.
    assert twins_of([0.01, -0.01, 0.01, 0.004]).show_noise
    assert not twins_of([0.1, -0.1, 0.1, 0.04]).show_noise


@pytest.mark.parametrize(("signs", "flickers"), [("++--", False), ("+-", False), ("+-+", True)])
def test_signs_flicker_only_if_one_differs_from_both_its_neighbours(signs, flickers):
    U = np.outer(TWIN_STEP * np.arange(len(signs)), [0.6, 0.8])
    assert Twins.of_signs(U, np.array(list(signs)) == "+").show_flicker == flickers
