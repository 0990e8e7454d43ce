import json
from html import escape

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import exhaustive, holds

import skpce
from skpce import LimitState, SequentialReliabilityEstimator, marginal, observed

N = stats.norm()
GRID = np.linspace(-8, 8, 160_001)
GIRDER = skpce.JointDistribution(
    {
        "fy": marginal("lognormal", mean=300, std=24),
        "t": marginal("lognormal", mean=1, std=0.12),
        "Q": marginal("gumbel", mean=130, std=23.4),
        "E": marginal("lognormal", mean=1, std=0.04),
    },
    characteristic={"fy": 260, "Q": 190},
)
MEASURED = {"deflection": observed(9.0, std=0.3)}


def girder(fy, t, Q, E):
    return {"margin": fy * t**1.5 - Q, "deflection": 10 / (E * t**2.2)}


def fit(inputs, model, evidence, **options):
    study = SequentialReliabilityEstimator(
        distribution=inputs, evidence=evidence, random_state=0, **options
    )
    return study.fit(limit_state=model)


def assert_finds(study, true):
    assert study.converged_ and holds(study, true)
    assert study.failure_probability_ == pytest.approx(true, rel=0.05)


@pytest.fixture(scope="module")
def measured():
    return fit(GIRDER, girder, MEASURED)


def test_a_measured_deflection(measured):
    # The truths are from quadrature.
    assert_finds(measured, 4.305e-5)
    assert measured.n_calls_ <= 45 and measured.output_names_ == ("margin", "deflection")
    posterior = measured.posterior_
    assert posterior.mean[1] == pytest.approx(1.0482, abs=0.001)
    assert_allclose(posterior.std[:3], [24, 0.0243, 23.4], rtol=0.03)
    assert posterior.correlation[1, 3] < -0.6 and abs(posterior.correlation[0, 1]) < 0.03
    X = posterior.sample(5000, random_state=0)
    assert girder(*X.T)["deflection"].std() == pytest.approx(0.3, rel=0.05)
    assert abs(girder(*measured.design_point_)["margin"]) < 1
    assert np.sign(measured.result_.margins(np.array([[-1.0, 9], [1, -9]]))).tolist() == [-1, 1]


def test_its_report_shows_the_evidence_and_keeps_the_users_text(measured, tmp_path):
    title = "<script>alert(1)</script> & Söhne"
    measured.report(tmp_path / "r.html", title=title, notes="</p><b>one\ntwo")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert page.count(escape(title)) == 2 and "<script" not in page and "<b>" not in page
    assert "measured as 9 +/- 0.3" in page and "The law of t before and after" in page
    measured.report(tmp_path / "r.json", title=title, notes=["a", "b"])
    facts = json.loads((tmp_path / "r.json").read_text(encoding="utf-8"))
    assert (facts["title"], facts["notes"]) == (title, ["a", "b"])
    assert facts["evidence"]["mean"]["t"] == measured.posterior_.mean[1]
    assert facts["inputs"][0]["fractile"] == pytest.approx(GIRDER.marginals[0].cdf(260))
    fy, _, Q, _ = measured.design_point_
    factors = facts["modes"][0]["characteristic_factors"]
    assert factors == {
        "fy": pytest.approx(260 / fy),
        "Q": pytest.approx(Q / 190),
        "t": None,
        "E": None,
    }
    assert "Partial factor" in measured.summary() and "Mean after" in measured.summary()
    with pytest.raises(TypeError, match="notes=3"):
        measured.report(tmp_path / "r.html", notes=3)


def test_its_displays(measured):
    import matplotlib.pyplot as plt

    assert skpce.PosteriorDisplay.from_estimator(measured).ax_.get_xlabel() == "t"
    cloud = skpce.PosteriorDisplay.from_estimator(measured, inputs=["t", "E"]).ax_
    before, after = (line.get_xdata().std() for line in cloud.lines)
    assert_allclose([before, after], [0.12, 0.0243], rtol=0.1)
    parity = skpce.ParityDisplay.from_estimator(measured, output=1, max_folds=2)
    assert np.corrcoef(parity.y_true, parity.y_pred)[0, 1] > 0.9
    with pytest.raises(ValueError, match="inputs='z'"):
        skpce.PosteriorDisplay.from_estimator(measured, inputs="z")
    plt.close("all")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shown", "reading", "std", "limit"),
    [
        exhaustive(lambda a: (a - 0.2) ** 2, 2, 0.05, 4.5),
        # The peak that holds nearly all the failures has a thousandth of the posterior, and lies
        # 700 of the main peak's deviations away.
        (lambda a: (a - 1.3) ** 2, 5, 0.03, 5),
        exhaustive(lambda a: np.exp(a / 3), np.exp(1.5), 0.002, 7.5),
    ],
)
def test_two_peaks_or_one_far_out(shown, reading, std, limit):
    weights = N.pdf(GRID) * N.pdf((reading - shown(GRID)) / std)
    study = fit(
        {"a": N, "b": N},
        lambda a, b: {"margin": limit - a - b, "shown": shown(a)},
        {"shown": observed(reading, std=std)},
    )
    assert_finds(study, weights @ N.sf(limit - GRID) / weights.sum())


@pytest.mark.slow
@pytest.mark.parametrize(
    "likelihood",
    [
        lambda a: 0.999 * N.pdf((a + 1) / 0.1) / 0.1 + 0.001 / 13,
        exhaustive(lambda a: stats.t.pdf(a, 3, -1, 0.07)),
        lambda a: N.pdf(a / 0.2) + 1e3 * N.pdf((a - 4.3) / 0.02),
        lambda a: np.abs(a - 2.3) < 0.002,
    ],
    ids=["outlier", "student", "two peaks", "window"],
)
def test_a_likelihood_with_heavy_tails_or_narrow_parts(likelihood):
    weights = N.pdf(GRID) * likelihood(GRID)
    study = fit({"a": N, "b": N}, lambda a, b: 4.5 - a - b, {"a": likelihood})
    assert_finds(study, weights @ N.sf(4.5 - GRID) / weights.sum())


def test_many_readings_give_the_closed_form_with_its_sensitivities():
    rng = np.random.default_rng(0)
    slopes = rng.standard_normal((12, 3)) * [1, 0.1, 0.01]
    readings = slopes @ [1, -1, 0.5] + 0.2 * rng.standard_normal(12)
    direction = np.array([2, 1, 0.5])

    def index_at(means):
        covariance = np.linalg.inv(np.eye(3) + slopes.T @ slopes / 0.04)
        mean = covariance @ (means + slopes.T @ readings / 0.04)
        return (4 - direction @ mean) / np.sqrt(direction @ covariance @ direction)

    study = fit(
        [N] * 3,
        lambda X: {"g": 4 - X @ direction, "w": X @ slopes.T},
        {"w": observed(readings, std=0.2)},
    )
    index = index_at(np.zeros(3))
    assert_finds(study, N.sf(index))
    assert study.hasofer_lind_index_ == pytest.approx(index, abs=0.03)
    true = [index_at(step) - index for step in np.eye(3)]
    assert_allclose(study.sensitivities().mean, true, atol=0.03)


def test_a_new_reading_reuses_the_stored_runs(tmp_path):
    def study(load):
        model = LimitState(lambda R, S: {"g": R - S, "capacity": R}, store=tmp_path / "runs.sqlite")
        return fit(
            {"R": stats.norm(3.5), "S": N},
            model,
            {"capacity": observed(low=load) if load else observed()},
        )

    before = study(None)
    assert_finds(before, N.sf(3.5 / 2**0.5))
    assert before.posterior_ is None
    after = study(2.5)
    weights = N.pdf(GRID) * (GRID > -1)
    assert_finds(after, weights @ N.sf(3.5 + GRID) / weights.sum())
    assert after.n_calls_ <= before.n_calls_ / 2 and study(2.5).n_calls_ == 0


def test_ask_and_tell():
    study = SequentialReliabilityEstimator(
        distribution={"a": N, "b": N}, evidence={"a_seen": observed(1, std=1)}, random_state=0
    )
    X = np.empty((0, 2))
    while not getattr(study, "converged_", False) and len(X) < 60:
        X = np.vstack([X, study.suggest(8)])
        study.fit(X, {"g": 4 - X.sum(axis=1), "a_seen": X[:, 0]})
    assert_finds(study, N.sf(3.5 / 1.5**0.5))


def test_a_history_with_a_discrete_input():
    times = np.linspace(0.5, 1, 20)
    study = fit(
        {"k": stats.poisson(1), "a": N, "b": N},
        lambda k, a, b: {"g": 5 - np.outer(k + a + b, times), "seen": k + a},
        {"seen": observed(2, std=0.3)},
        system="series",
    )
    sums = np.arange(12)[:, None] + GRID
    weights = stats.poisson(1).pmf(np.arange(12)[:, None]) * N.pdf(GRID) * N.pdf((2 - sums) / 0.3)
    assert_finds(study, np.sum(weights * N.sf(5 - sums)) / weights.sum())
    assert study.cumulative_probabilities_.shape == (20,)
    assert study.cumulative_probabilities_[-1] == pytest.approx(study.failure_probability_, rel=0.1)


def two_states(a, b):
    return {"ultimate": 6 - a - b, "service": 1 - a}


def test_each_check_gets_its_verdict(tmp_path):
    targets = {"ultimate": 3.8, "service": 1.5}
    study = fit({"a": N, "b": N}, two_states, None, target_index=targets)
    assert study.verdicts_ == {"ultimate": True, "service": False} and study.meets_target_ is False
    assert study.converged_ and holds(study, N.sf(1))
    low, high = study.result_.checks["ultimate"].confidence_interval
    assert low <= N.sf(6 / 2**0.5) <= high
    assert "FAILS: the target is missed by service" in study.summary()
    study.report(tmp_path / "r.html")
    assert "Failure modes: ultimate" in (tmp_path / "r.html").read_text(encoding="utf-8")

    study.set_params(evidence={"a": observed(-0.5, std=0.5)}).fit(limit_state=two_states)
    assert study.verdicts_ == {"ultimate": True, "service": True} and study.meets_target_ is True
    study.report(tmp_path / "r.json")
    facts = json.loads((tmp_path / "r.json").read_text(encoding="utf-8"))
    assert facts["checks"]["service"]["target_index"] == 1.5 and facts["meets_target"] is True


def test_a_check_that_is_undecided_gives_no_pass():
    with pytest.warns(UserWarning, match="Not converged"):
        study = fit(
            {"a": N, "b": N},
            two_states,
            None,
            target_index={"ultimate": 3.8, "service": 0.5},
            max_calls=8,
        )
    assert study.meets_target_ is None and not study.converged_


def test_characteristic_values_in_form_and_their_faults():
    laws = {"R": stats.norm(25, 4), "S": stats.norm(10, 3)}
    joint = skpce.JointDistribution(laws, characteristic={"R": 25 - 1.645 * 4, "S": 15})
    result = skpce.form(lambda R, S: R - S, joint)
    assert_allclose(result.characteristic_factors, [18.42 / 15.4, 15.4 / 15], rtol=1e-3)
    assert "5.00%" in result._repr_html_()
    with pytest.raises(ValueError, match="characteristic names 'r'"):
        skpce.JointDistribution(laws, characteristic={"r": 20})
    with pytest.warns(UserWarning, match="check its unit"):
        skpce.JointDistribution(laws, characteristic={"R": 18_000})


def test_the_report_of_an_optimum(tmp_path):
    result = skpce.optimize_design(
        lambda area, load: 100 * area - load,
        lambda area: skpce.JointDistribution(
            {"area": area, "load": stats.norm(500, 100)}, characteristic={"load": 600}
        ),
        cost=lambda area: area,
        bounds={"area": (5, 12)},
        target_index=3,
        random_state=0,
    )
    result.report(tmp_path / "r.html", title="<Tie>")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<h1>&lt;Tie&gt;</h1>" in page and "Inputs at this design" in page
    result.report(tmp_path / "r.json")
    facts = json.loads((tmp_path / "r.json").read_text(encoding="utf-8"))
    (mode,) = facts["modes"]["Failure"]
    assert mode["characteristic_factors"]["load"] == pytest.approx(800 / 600, rel=0.01)
    assert len(facts["runs"]) == result.n_calls and facts["seed"] == 0
