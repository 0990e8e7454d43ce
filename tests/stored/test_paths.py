import inspect
import pickle

import pytest

import skpce


@pytest.mark.parametrize("name", skpce.__all__)
def test_the_source_of_every_public_name_can_be_shown(name):
    assert name in inspect.getsource(getattr(skpce, name))


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("reliability._results", "FormResult"),
        ("reliability._results", "SormResult"),
        ("reliability._results", "SamplingResult"),
        ("reliability._approximation", "form"),
        ("reliability._adaptive", "AdaptiveRefinement"),
        ("reliability._components", "ComponentSurrogates"),
        ("surrogates._trend", "SparseTrend"),
    ],
)
def test_the_paths_in_old_pickles_are_served(module, name):
    assert pickle.loads(f"cskpce.{module}\n{name}\n.".encode()).__name__ == name
