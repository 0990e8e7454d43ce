import pickle

import numpy as np
import pytest
from sklearn.cluster import KMeans

from skpce import importance_sampling
from skpce.problems import get_problem, list_problems
from skpce.problems.__main__ import main


@pytest.mark.parametrize("name", list_problems() + list_problems(group="engineering"))
def test_the_function_has_its_stated_probability(name):
    problem = pickle.loads(pickle.dumps(get_problem(name)))
    result = importance_sampling(
        problem.limit_state,
        problem.distribution,
        relative_std=0.01,
        max_calls=10**6,
        random_state=0,
    )
    assert result.failure_probability == pytest.approx(problem.failure_probability, rel=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("name", list_problems(group="hard"))
def test_a_hard_problem_has_its_stated_probability(name):
    problem = pickle.loads(pickle.dumps(get_problem(name)))
    joint, rng = problem.distribution, np.random.default_rng(0)

    def g(U):
        return problem.limit_state(joint.from_standard(U))

    # Plain sampling for the likely ones. Otherwise Gaussians on the means of parts of the failures.
    centres, n_parts = np.zeros((1, joint.n_random)), {"corroded_beam_28": 12, "two_sided_100": 2}

    def sample(n_points):
        U = rng.choice(centres, n_points) + rng.standard_normal((n_points, joint.n_random))
        return U, 1 / np.exp(U @ centres.T - (centres**2).sum(axis=1) / 2).mean(axis=1), g(U)

    for _ in range(4 * (problem.failure_probability < 0.01)):
        U, weights, values = sample(20_000)
        U, weights = (part[values <= max(np.quantile(values, 0.1), 0)] for part in (U, weights))
        parts = KMeans(n_parts.get(name, 1), n_init=3, random_state=0)
        centres = parts.fit(U, sample_weight=weights / weights.mean()).cluster_centers_
    _, weights, values = sample(n_points := 100_000)
    terms = weights * (values <= 0)
    error = terms.std() / np.sqrt(n_points)
    assert abs(terms.mean() - problem.failure_probability) < 3 * error < 0.25 * terms.mean()


@pytest.mark.parametrize("name", list_problems(group="hard") + list_problems(group="engineering"))
def test_a_limit_state_is_the_least_of_its_margins(name):
    problem = get_problem(name)
    X = problem.distribution.sample(4, random_state=0)
    margins = problem.margins(X) if problem.margins else problem.limit_state(X)[:, None]
    assert problem.limit_state(X) == pytest.approx(margins.min(axis=1))
    assert problem.limit_state(X[:0]).shape == (0,)


def test_the_command_lists_the_problems(capsys):
    main([])
    names = [line.split()[0] for line in capsys.readouterr().out.splitlines()[1:]]
    assert names == list_problems(group="all")


def test_the_groups_divide_the_problems():
    assert len(list_problems()) == 17
    assert list_problems(group="suite") == list_problems()
    assert len(list_problems(group="hard")) == 8
    assert len(list_problems(group="engineering")) == 9
    groups = ("suite", "papers", "hard", "engineering")
    names = [name for group in groups for name in list_problems(group)]
    assert list_problems(group="all") == names
    with pytest.raises(ValueError, match=r"group='paper'.*'papers'"):
        list_problems(group="paper")


@pytest.mark.parametrize("name", list_problems(group="papers"))
def test_a_row_has_the_same_bits_in_any_batch_and_after_pickling(name):
    problem = get_problem(name)
    X = problem.distribution.sample(5, random_state=0)
    together = problem.limit_state(X)
    restored = pickle.loads(pickle.dumps(problem)).limit_state
    assert restored(X[3:4]).tolist() == together[3:4].tolist()
    assert restored(X[2::-1]).tolist() == together[2::-1].tolist()
    assert restored(X[:0]).shape == (0,)


def test_the_command_solves_one(capsys):
    main(["clutch"])
    line = next(row for row in capsys.readouterr().out.splitlines() if row.startswith("Failure"))
    assert float(line.split()[2]) == pytest.approx(1.20448e-3, rel=0.05)


def test_an_unknown_name_gives_the_choices(capsys):
    with pytest.raises(SystemExit):
        main(["clutsch"])
    assert "clutch, kink" in capsys.readouterr().err
    with pytest.raises(ValueError, match="'clutch'"):
        get_problem("clutsch")
