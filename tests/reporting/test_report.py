import json
import pickle
import re
import sys
from datetime import UTC, datetime
from html import escape

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats
from support import program

import skpce

NAMES = ["<b>x</b>", "=1+1", "a; b"]
OUTPUTS = ["</td><script>alert(1)</script>", "荷重 $x$"]
INPUTS = skpce.JointDistribution(
    {
        NAMES[0]: stats.norm(25, 4),
        NAMES[1]: stats.norm(10, 3),
        NAMES[2]: stats.norm(0, 1),
        "k": 2.0,
    },
    correlation={(NAMES[0], NAMES[1]): 0.25},
    units={NAMES[0]: "<i>kN</i>"},
)


def margins(x):
    if x[2] > 3:
        raise RuntimeError("<img src=x onerror=alert(1)>")
    return dict(zip(OUTPUTS, [x[0] - x[1], 3.6 + x[2]], strict=True))


@pytest.fixture(scope="module")
def study():
    study = skpce.SequentialReliabilityEstimator(
        distribution=INPUTS, system="series", max_calls=16, random_state=7
    )
    with pytest.warns(UserWarning):
        study.fit(limit_state=skpce.LimitState(margins, vectorized=False, on_error="skip"))
    return pickle.loads(pickle.dumps(study))


def facts_of(study, folder):
    study.report(folder / "report.json")
    return json.loads((folder / "report.json").read_text(encoding="utf-8"))


def page_of(study, folder):
    study.report(folder / "report.html")
    return (folder / "report.html").read_text(encoding="utf-8")


def test_the_facts_agree_with_the_closed_form(study, tmp_path):
    facts = facts_of(study, tmp_path)
    assert [facts["inputs"][0][key] for key in ("mean", "std", "unit")] == [25, 4, "<i>kN</i>"]
    assert facts["correlations"][0]["correlation"] == 0.25
    first, second = facts["modes"]
    assert (first["index"], second["index"]) == pytest.approx((15 / 19**0.5, 3.6), abs=0.01)
    assert list(first["alpha"].values()) == pytest.approx([0.8, -0.6, 0, 0], abs=0.01)
    assert list(second["alpha"].values()) == pytest.approx([0, 0, 1, 0], abs=0.01)
    assert [first["outputs"], second["outputs"]] == [OUTPUTS[:1], OUTPUTS[1:]]
    design = 25 - 15 * 13 / 19
    assert first["design_point"][NAMES[1]] == pytest.approx(design, rel=0.01)
    assert first["partial_safety_factors"][NAMES[0]] == pytest.approx(25 / design, rel=0.01)
    assert [run["purpose"] for run in facts["runs"]] == study.purposes_.tolist()
    assert [list(run["inputs"].values()) for run in facts["runs"]] == study.X_train_.tolist()
    assert len(facts["failed_runs"]) == len(study.failed_X_) > 0
    assert all("onerror" in run["reason"] for run in facts["failed_runs"])
    assert "NOT converged" in facts["verdict"] and "max_calls" in " ".join(facts["warnings"])
    assert (facts["seed"], facts["versions"]["skpce"]) == (7, skpce.__version__)
    assert datetime.fromisoformat(facts["date"]) <= datetime.now(UTC)


def test_a_summary_has_what_a_colleague_needs(study):
    summary = study.summary()
    for pattern in [
        r"<b>x</b> \[<i>kN</i>\] +normal +25 +4\n",
        r"<b>x</b> +=1\+1 +0.25 +0.25\n",
        r"\+0\.80\d",
        r"-0\.[56]\d\d",
        r"Seed +7\n",
        f"skpce {skpce.__version__}, NumPy {np.__version__}",
        r"Date +20\d\d-\d\d-\d\d",
    ]:
        assert re.search(pattern, summary), pattern


def test_a_drawn_seed_is_reported_and_repeats_the_study(tmp_path):
    study = skpce.SequentialReliabilityEstimator(distribution=[stats.norm()])
    first = facts_of(study.fit(limit_state=lambda U: 2 - U[:, 0]), tmp_path)
    study.set_params(random_state=first["seed"]).fit(limit_state=lambda U: 2 - U[:, 0])
    assert study.failure_probability_ == first["failure_probability"]


def test_a_page_leaves_pyplot_alone_and_does_without_matplotlib(study, tmp_path, monkeypatch):
    before = plt.get_fignums(), dict(plt.rcParams)
    assert page_of(study, tmp_path).count("<figure>") == 4
    assert (plt.get_fignums(), dict(plt.rcParams)) == before
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    page = page_of(study, tmp_path)
    assert "<figure>" not in page and "since matplotlib is not installed" in page
    assert all(escape(name) in page and name not in page for name in (NAMES[0], OUTPUTS[0]))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Not converged")
@pytest.mark.parametrize(
    ("inputs", "model", "system", "words"),
    [
        ([stats.uniform()], lambda X: 1 + X[:, 0], None, "No failure was found"),
        ([stats.uniform()], lambda X: -1 - X[:, 0], None, "No safe point"),
        ([stats.cauchy(), stats.poisson(2)], lambda X: 50 - X.sum(axis=1), None, "poisson(2)"),
        ([stats.norm()], lambda U: 4 - np.arange(300) / 200 - U, "series", "g[299]"),
        (
            {"E": skpce.RandomField(np.arange(40), stats.norm(), length=30, n_terms=3)},
            lambda E: 2 + E.mean(axis=1),
            None,
            "normal field",
        ),
    ],
)
def test_other_kinds_of_study(inputs, model, system, words, tmp_path):
    study = skpce.SequentialReliabilityEstimator(distribution=inputs, system=system, max_calls=30)
    study.set_params(random_state=0).fit(limit_state=model)
    assert words in page_of(study, tmp_path)
    assert len(facts_of(study, tmp_path)["runs"]) == study.n_calls_


@pytest.mark.parametrize("name", ["report.pdf", "no/such/report.html"])
def test_a_bad_path(study, tmp_path, name):
    with pytest.raises(ValueError, match=r"path=.* is not valid"):
        study.report(tmp_path / name)


def test_a_study_without_a_result(tmp_path):
    study = skpce.SequentialReliabilityEstimator()
    with pytest.raises(ValueError, match="not fitted"):
        study.report(tmp_path / "report.html")
    with pytest.raises(ValueError, match="distribution=None"):
        study.fit([[0], [1], [2]], [0, 1, 2]).report(tmp_path / "report.html")


@pytest.mark.slow
def test_the_page_in_a_browser(study, tmp_path):
    from playwright.sync_api import sync_playwright

    chromium = program("chromium")
    study.report(path := tmp_path / "report.html")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    problems, requests = [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=quiet).new_page()
        for event in ("console", "pageerror", "dialog", "requestfailed"):
            page.on(event, lambda what: problems.append(what))
        page.on("request", lambda request: requests.append(request.url))
        for width, media in [(1280, "screen"), (360, "screen"), (670, "print")]:
            page.set_viewport_size({"width": width, "height": 800})
            page.emulate_media(media=media)
            page.goto(path.as_uri())
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert page.evaluate("[...document.images].filter(i => i.naturalWidth).length") == 4
        text = page.inner_text("main")
        assert all(name in text for name in [*NAMES, *OUTPUTS, "<i>kN</i>", "<img src=x"])
        assert not page.locator("b, i, script").count()
        assert page.locator(".runs table").first.locator("tbody tr").count() == len(study.X_train_)
    assert not problems
    assert {url for url in requests if not url.startswith("data:")} == {path.as_uri()}
