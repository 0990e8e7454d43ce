"""What reaches the solver is what was meant."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats
from support import program

import skpce
from skpce import ExternalModel, LimitState

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="It needs POSIX programs.")


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def model_of(text, command=("true",), read=lambda folder: 0, **options):
    Path("deck.template").write_text(text)
    templates = {"deck": "deck.template"}
    return ExternalModel(
        command, templates=templates, read=read, folder="runs", keep="all", **options
    )


def decks():
    return [path.read_text() for path in Path("runs").glob("*/deck")]


@pytest.mark.parametrize(
    ("placeholder", "value", "text"),
    [
        ("x", 3.0, "3.0"),
        ("x", np.float64(210000), "210000.0"),
        ("x", 1e-05, "1.0e-05"),
        ("x", -1e20, "-1.0e+20"),
        ("x", -1.2345678901234567e-100, "-1.23456789012e-100"),
        ("x:8g", 210000.0, "210000.0"),
        ("x:8.7g", 2100000.0, "2100000."),
        ("x:<6g", 3.0, "3.0   "),
        ("x:+06g", 3.0, "+003.0"),
        ("x:.0e", 1e-05, "1.0e-05"),
        ("x:9.1f", 210000.0, " 210000.0"),
        ("x", 3, "3"),
        ("x:3d", 3.0, "  3"),
        ("x:.0f", 3.0, "3"),
    ],
)
def test_a_real_has_a_point_and_a_count_has_none(placeholder, value, text):
    model_of(f"{{{{{placeholder}}}}}")(x=value)
    assert decks() == [text]


def test_tcl_divides_reals_and_yaml_reads_a_number():
    tcl = model_of(
        "puts [expr {{a}} / ({{b}} / {{c}})]",
        [program("tclsh"), "deck"],
        lambda folder: float((folder / "skpce.log").read_text()),
    )
    assert LimitState(tcl)(pd.DataFrame({"a": [10.5], "b": [3.0], "c": [2.0]})).tolist() == [7]
    model = model_of("k: {{k}}", read=lambda at: yaml.safe_load((at / "deck").read_text())["k"])
    assert model(k=1e-05) == 1e-05


INPUTS = {
    "load": stats.norm(5, 1),
    "bolts": stats.binom(4, 0.5),
    "bars": skpce.mixture([2, 3], [0.5, 0.5]),
    "storeys": 3,
    "diameter": skpce.mixture([10.0, 12.0], [0.5, 0.5]),
    "span": 6.0,
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("is_named", [True, False])
def test_counts_are_known_by_their_laws(is_named):
    names = list(INPUTS) if is_named else [f"x{column}" for column in range(len(INPUTS))]
    model = model_of(
        " ".join(f"{{{{{name}}}}}" for name in [*names, "twice"]),
        prepare=lambda **inputs: {"twice": 2 * inputs[names[1]]},
    )
    inputs = INPUTS if is_named else list(INPUTS.values())
    skpce.monte_carlo(model, inputs, n_samples=4, random_state=0)
    has_points = {tuple("." in word for word in deck.split()) for deck in decks()}
    assert has_points == {(True, False, False, False, True, True, False)}


def test_the_integers_of_a_data_frame_are_counts():
    g = LimitState(model_of("{{n}}"))
    g(pd.DataFrame({"n": [3]}))
    g(pd.DataFrame({"n": [4.0]}))
    assert sorted(decks()) == ["3", "4.0"]


def test_a_constant_that_becomes_real_does_not_get_the_runs_of_an_integer():
    model = model_of(
        "puts [expr 3 / {{b}} - {{S}}]",
        [program("tclsh"), "deck"],
        lambda folder: float((folder / "skpce.log").read_text()),
    )
    g = LimitState(model)
    skpce.SparseGridDesign(level=1).run(g, {"b": 2, "S": stats.norm()})
    with pytest.raises(skpce.LimitStateError, match="has changed"):
        skpce.SparseGridDesign(level=1).run(g, {"b": 2.0, "S": stats.norm()})


D = pd.DataFrame({"d": [0.018, 0.0175, 0.0186]})


@pytest.mark.parametrize("on_error", ["raise", "fail"])
@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (
            "{{A:10.4f}}",
            {"prepare": lambda d: {"A": np.pi * d**2 / 4}},
            r"\{\{A:10.4f\}\}, which writes 0.000254\d* as 0.0003, .* third digit",
        ),
        ("{{z:.2f}}", {"prepare": lambda d: {"z": 500 + d}}, "its spread"),
        ("{{z:.3f}}", {"prepare": lambda d: {"z": [0, 100 * d, d / 100]}}, "third digit"),
        ("{{d}} {{k:.1f}}", {"prepare": lambda: {"k": 5.04}}, "5.04 as 5.0"),
        ("{{d:.3f}}", {}, "third digit"),
        ("{{d}}", {"number_format": ".2g"}, "number_format='.2g'"),
        ("{{d}}", {"command": ["echo", "{{d:.1e}}"]}, "The command"),
    ],
)
def test_a_format_that_loses_digits_is_an_error_before_any_run(text, options, message, on_error):
    with pytest.raises(ValueError, match=message):
        LimitState(model_of(text, **options), on_error=on_error)(D)
    assert not decks()


def test_a_trial_run_is_checked_too():
    with pytest.raises(ValueError, match="third digit"):
        model_of("{{A:10.4f}}")(A=2.545e-4)


def test_small_values_of_an_input_that_spans_decades_need_their_digits():
    with pytest.raises(ValueError, match=r"1.234e-05 as 0.00001"):
        LimitState(model_of("{{x0:.5f}}"))([[1.234e-5], [0.05], [0.1], [30]])


@pytest.mark.parametrize(
    ("text", "values", "prepare"),
    [
        ("{{x0:8.4f}}", [-2.51234, 0.00012, 3.11111], None),
        ("{{x0:8.4f}}", [0.00003, 0.51234, 0.99997], None),
        ("{{x0:8.3f}}", [2.5e-4, 3.1e-4], lambda x0: {"x0": 1e6 * x0}),
        ("{{z:8.4f}}", [1.1, 2.3], lambda x0: {"z": [x0, x0 * np.cos(np.pi / 2)]}),
        ("{{x0}} {{k}}", [0.1, 0.7, 49], lambda x0: {"k": 1 / x0 * x0 / 3}),
    ],
)
def test_harmless_rounding_is_no_error(text, values, prepare):
    LimitState(model_of(text, prepare=prepare))(np.array(values)[:, None])
    assert len(decks()) == len(values)


def test_a_number_of_over_twenty_characters_warns_unless_it_has_a_width():
    with pytest.warns(UserWarning, match="21 characters.*CalculiX"):
        LimitState(model_of("{{x0}}", number_format=".14e"))([[-2714.0]])
    LimitState(model_of("{{x0:22.14e}}"))([[-2714.0]])
    assert sorted(decks()) == [" -2.71400000000000e+03", "-2.71400000000000e+03"]
