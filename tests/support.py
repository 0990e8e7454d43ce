"""Checks that several test modules share."""

import os
import shutil

import numpy as np
import pytest
from scipy import stats

from skpce import JointDistribution

ISHIGAMI = JointDistribution([stats.uniform(-np.pi, 2 * np.pi)] * 3)


def ishigami(X):
    return np.sin(X[:, 0]) * (1 + 0.1 * X[:, 2] ** 4) + 7 * np.sin(X[:, 1]) ** 2


def holds(study, truth):
    return study.confidence_interval_[0] < truth < study.confidence_interval_[1]


def program(name):
    """Return the path of a program. Without it, the test skips, or fails in CI."""
    if path := shutil.which(name):
        return path
    assert not os.environ.get("SKPCE_NEEDS_PROGRAMS"), f"{name} is not installed."
    pytest.skip(f"It needs the program {name}, which .ci/run installs.")


def exhaustive(*values):
    """Return one more case of a slow test, which only .ci/matrix has the time for."""
    return pytest.param(*values, marks=pytest.mark.exhaustive)


def seeds(n_seeds):
    """Return the seeds of a slow test, of which .ci/run takes the first alone."""
    return [0, *map(exhaustive, range(1, n_seeds))]
