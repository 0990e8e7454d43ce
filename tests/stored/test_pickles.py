import os
import pickle
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

FILES = sorted(Path(__file__).parent.glob("*/*.pickle"))


# .ci/run runs these apart, each under its own versions.
@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_estimators_of_each_release_open_whole(path, tmp_path):
    folder = path.parent
    pins = dict(pin.split("==") for pin in (folder / "requirements.txt").read_text().split())
    if pins != {name: version(name) for name in pins}:
        assert os.environ.get("SKPCE_STORED") != folder.name
        pytest.skip(f"These pickles need {pins}; .ci/run installs them.")
    X, models = pickle.loads(path.read_bytes())
    for name, (model, answers) in models.items():
        assert not hasattr(model, "coef_")
        for stored_key, expected in answers.items():
            key = "term_coef_" if stored_key == "coef_" else stored_key
            is_std = key == "std" and hasattr(model, "predict")
            found = model.predict(X, return_std=True)[1] if is_std else getattr(model, key)
            found = found(X) if callable(found) else found
            if np.asarray(expected).dtype.kind == "f":
                tolerance = 1e-2 if is_std else 1e-6
                np.testing.assert_allclose(found, expected, tolerance, 1e-9, err_msg=name + key)
            else:
                np.testing.assert_array_equal(found, expected, err_msg=name + key)
        if not hasattr(model, "fit"):
            assert answers and "<table" in model._repr_html_()
            continue
        assert repr(clone(model)) == repr(model)
        if hasattr(model, "summary"):
            model.report(tmp_path / "report.json")
            model.report(tmp_path / "report.html")
            assert model.summary()
        if hasattr(model, "failure_probability_"):
            assert f"{model.failure_probability_:.3e}" in model.summary()
            assert len(model.purposes_) == len(model.X_train_)
            assert model.monotonic_cst == answers.get("monotonic_cst")
