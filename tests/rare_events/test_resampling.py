import numpy as np
from numpy.testing import assert_allclose

from skpce.rare_events._resampling import systematic_sample


def test_rows_are_drawn_with_the_stated_chances(rng):
    odds = np.array([100, 10, 1, 1, 2, 0, 4.0])
    draws = [systematic_sample(odds, 3, rng) for _ in range(4000)]
    assert {len(set(rows)) for rows, _ in draws} == {3}
    assert_allclose(draws[0][1], [1, 1, 1 / 8, 1 / 8, 1 / 4, 0, 1 / 2])
    counts = np.bincount(np.concatenate([rows for rows, _ in draws]))
    assert_allclose(counts / 4000, draws[0][1], atol=0.03)
