"""Counting the runs that a model needs, given the store in the working directory."""

import pandas as pd

from skpce import LimitState

X = pd.DataFrame({"S": [10.0, 14, 5]})


def n_calls(model, rows=X, **options):
    g = LimitState(model, vectorized=False, store="runs.sqlite", **options)
    g(rows)
    return g.n_calls
