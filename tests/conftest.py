import os

import numpy as np
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

# The examples draw figures, which need no window.
os.environ["MPLBACKEND"] = "agg"
settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True, scope="session")
def one_thread():
    # The matrices are small, and the tests themselves run in parallel.
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True)
def global_generator_is_untouched(request):
    before = np.random.get_state()[1:3]  # noqa: NPY002
    yield
    # scikit-learn's checks, its SVR and Hypothesis use that generator themselves.
    foreign = any(word in request.node.name for word in ("scikit_learn", "svr"))
    if not foreign and not hasattr(request.function, "hypothesis"):
        np.testing.assert_equal(np.random.get_state()[1:3], before)  # noqa: NPY002


@pytest.fixture
def rng():
    return np.random.default_rng(0)


class Spy:
    """A limit state that keeps every row that it is given."""

    def __init__(self, func):
        self.func, self.batches = func, []

    def __call__(self, X):
        self.batches.append(np.atleast_2d(X).copy())
        return self.func(X)

    @property
    def rows(self):
        return np.vstack(self.batches)

    @property
    def n_rows(self):
        return sum(map(len, self.batches))


@pytest.fixture
def spy():
    return Spy
