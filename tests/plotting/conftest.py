import matplotlib.pyplot as plt
import pytest
from scipy import stats

from skpce import SequentialReliabilityEstimator


@pytest.fixture(autouse=True)
def figures_render_and_close():
    """A label or a scale that matplotlib cannot draw shows only now."""
    plt.close("all")
    yield
    try:
        for number in plt.get_fignums():
            plt.figure(number).draw_without_rendering()
    finally:
        plt.close("all")


@pytest.fixture(scope="session")
def linear():
    """g = 15 + 4 u_R - 3 u_S: the index is 3, at R = S = 15.4. The names are not valid mathtext."""
    inputs = {r"$\R_^$": stats.norm(25, 4), "span": 2.0, "_S": stats.norm(10, 3)}
    study = SequentialReliabilityEstimator(distribution=inputs, random_state=0)
    return study.fit(limit_state=lambda X: X[:, 0] - X[:, 2])


@pytest.fixture(scope="session")
def never_fails():
    study = SequentialReliabilityEstimator(distribution=[stats.uniform()], random_state=0)
    with pytest.warns(UserWarning, match="no failure was found"):
        return study.fit(limit_state=lambda X: 1 + X[:, 0])


@pytest.fixture(scope="session")
def system():
    """Parallel, in very different units: it fails where a >= 2 and b >= 1."""
    inputs = {"a": stats.norm(), "b": stats.norm()}
    X = stats.qmc.Halton(2, scramble=False).random(14) * 7.7 - 3.9
    study = SequentialReliabilityEstimator(distribution=inputs, system="parallel", random_state=0)
    return study.fit(X, [1e6, 1] * ([2, 1] - X))


@pytest.fixture
def drawn():
    """Return the points of the line with this label."""

    def points(display, label):
        (line,) = (line for line in display.ax_.lines if line.get_label() == label)
        return line.get_xydata()

    return points
