"""A process of many rows: the partially independent conditional of Snelson and Ghahramani.

Let Q be the part of the covariance K that some inducing points explain. The rows are split into
blocks of near neighbours, and covary by K within a block but by Q between blocks. A query joins the
block in which it lies. Time and memory then grow in step with the rows.

With L L' the inducing points' covariance, a block has the features V = inv(L) K(inducing, block),
and the remainder R = K - V'V + noise. The features' weights have the precision I + sum V inv(R) V'.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from skpce._utils import Array
from skpce.basis import row_blocks
from skpce.surrogates._process._likelihood import Data
from skpce.surrogates._process._posterior import Prior

# More of either is nearer to the exact process, and costs their square for each row.
N_INDUCING, _MOST_BLOCK_ROWS = 1000, 700
# Shares of the prior variance that keep the factorisations of a noise-free process sound.
_JITTERS = 1e-11 * 100.0 ** np.arange(6)
_QUERY_VALUES = 2**19


def condition_in_blocks(
    data: Data, parameters: Array, axes: Array, inducing: Array
) -> dict[str, Array]:
    """Return the state of a `BlockPosterior`, whose inducing points are these rows of `data`."""
    state = {
        "parameters": parameters,
        "degree": np.array(data.degree),
        "nu": np.array(data.nu),
        "axes": axes,
    }
    prior, points = Prior(state), data.points[inducing]
    cuts = _cuts(data.points * prior.kernel.inverse_lengths) * np.append(
        prior.kernel.inverse_lengths, 1
    )
    state |= {
        "points": data.points,
        "values": data.values,
        "noises": prior.noise / data.weights,
        "cuts": cuts,
        "blocks": _blocks_of(data.points, cuts),
        "inducing": points,
        "whiten": _inverse_factor(prior.kernel(points, points), prior.kernel.diagonal(points)),
    }
    return BlockPosterior(state).solved()


class BlockPosterior(Prior):
    """What `Posterior` gives, from the state of `condition_in_blocks`."""

    def __init__(self, state: dict[str, Array]) -> None:
        super().__init__(state)
        self._state, self._inducing, self._points = state, state["inducing"], state["points"]

    def solved(self) -> dict[str, Array]:
        """Return the state with the coefficients, and with the rows' leave-one-out precisions."""
        values, size = self._state["values"], len(self._inducing)
        precision, load = np.eye(size, order="F"), np.zeros((size, values.shape[1]))
        for rows in self._rows:
            _, whiten, whitened = self._factorise(rows)
            precision = blas.dsyrk(
                1.0, whitened, beta=1.0, c=precision, trans=1, lower=1, overwrite_c=1
            )
            load += whitened.T @ (whiten @ values[rows])
        spread = _inverse_factor(precision, np.diag(precision) * 1e-4)
        weights = spread.T @ (spread @ load)
        coef, precisions = np.empty_like(values), np.empty(len(values))
        shared = np.empty((len(self._rows), *weights.shape))
        for block, rows in enumerate(self._rows):
            features, whiten, whitened = self._factorise(rows)
            coef[rows] = whiten.T @ (whiten @ values[rows] - whitened @ weights)
            shared[block] = self._state["whiten"].T @ (weights - features.T @ coef[rows])
            solved = blas.dtrmm(1.0, whiten, whitened, lower=1, trans_a=1)
            alone = (whiten**2).sum(axis=0)
            precisions[rows] = np.maximum(
                alone - (_whitened(spread, solved) ** 2).sum(axis=1), 1e-9 * alone
            )
        return {
            **self._state,
            "spread": spread,
            "coef": coef,
            "shared": shared,
            "precisions": precisions,
        }

    def mean(self, inputs: Array) -> Array:
        """Return the means, of shape (n_rows, n_outputs)."""
        points, mean = inputs @ self.axes, np.empty((len(inputs), self._state["values"].shape[1]))
        for block, queries in self._queries(points):
            anchors, coef = self._expansion(block)
            for some in row_blocks(len(queries), 256, 2**15):
                mean[queries[some]] = self.kernel(points[queries[some]], anchors) @ coef
        return mean

    def mean_and_variance(self, inputs: Array) -> tuple[Array, Array]:
        """Return the means, and the variance that the outputs share."""
        points, variance = inputs @ self.axes, self.prior_variance(inputs)
        least = 1e-13 * variance
        for queries, explained, doubt in self._parts(points):
            variance[queries] += (doubt**2).sum(axis=1) - (explained**2).sum(axis=1)
        return self.mean(inputs), np.maximum(variance, least)

    def covariance(self, inputs: Array) -> Array:
        """Return the covariance matrix of the rows."""
        points = inputs @ self.axes
        covariance, doubts = (
            np.zeros((len(points),) * 2),
            np.empty((len(points), len(self._inducing))),
        )
        for queries, explained, doubt in self._parts(points, whole=True):
            own = self.kernel(points[queries], points[queries])
            covariance[np.ix_(queries, queries)], doubts[queries] = (
                own - explained @ explained.T,
                doubt,
            )
        return covariance + doubts @ doubts.T

    def gradient(self, inputs: Array) -> Array:
        """Return the gradient of the means, of shape (n_rows, n_outputs, n_inputs)."""
        points = inputs @ self.axes
        gradient = np.empty((len(inputs), self._state["values"].shape[1], inputs.shape[1]))
        for block, queries in self._queries(points):
            anchors, coefs = self._expansion(block)
            for some in row_blocks(len(queries), len(anchors), _QUERY_VALUES):
                for output, coef in enumerate(coefs.T):
                    slope = self.kernel.slope(points[queries[some]], anchors, coef)
                    gradient[queries[some], output] = slope @ self.axes.T
        return gradient

    def leave_one_out(self) -> tuple[Array, Array]:
        """Return each row's error when it is left out, and the error's predicted deviation."""
        precisions = self._state["precisions"]
        return self._state["coef"] / precisions[:, None], precisions**-0.5

    @cached_property
    def _rows(self) -> list[Array]:
        return [
            np.flatnonzero(self._state["blocks"] == block)
            for block in range(len(self._state["cuts"]) + 1)
        ]

    def _queries(self, points: Array) -> Iterator[tuple[int, Array]]:
        blocks = _blocks_of(points, self._state["cuts"])
        return ((block, np.flatnonzero(blocks == block)) for block in np.unique(blocks))

    def _expansion(self, block: int) -> tuple[Array, Array]:
        """Return the points and the coefficients whose kernels sum to the mean in a block."""
        rows = self._rows[block]
        coef = np.vstack([self._state["shared"][block], self._state["coef"][rows]])
        return np.vstack([self._inducing, self._points[rows]]), coef

    def _features(self, points: Array) -> Array:
        return _whitened(self._state["whiten"], self.kernel(self._inducing, points).T)

    def _factorise(self, rows: Array) -> tuple[Array, Array, Array]:
        """Return V', the inverse factor of R, and their product. To keep them would cost memory."""
        points = self._points[rows]
        features, own = self._features(points), self.kernel(points, points)
        remainder = own - features @ features.T + np.diag(self._state["noises"][rows])
        whiten = _inverse_factor(remainder, np.diag(own))
        return features, whiten, blas.dtrmm(1.0, whiten, features, lower=1)

    def _parts(self, points: Array, *, whole: bool = False) -> Iterator[tuple[Array, Array, Array]]:
        """Yield queries of one block, with the roots of what to take from K and of what to add."""
        for block, queries in self._queries(points):
            rows = self._rows[block]
            features, whiten, whitened = self._factorise(rows)
            for some in (
                [slice(None)] if whole else row_blocks(len(queries), len(rows), _QUERY_VALUES)
            ):
                at = points[queries[some]]
                own = self._features(at)
                local = _whitened(whiten, self.kernel(at, self._points[rows]) - own @ features.T)
                doubt = _whitened(self._state["spread"], own - local @ whitened)
                yield queries[some], np.hstack([own, local]), doubt


def _whitened(whiten: Array, rows: Array) -> Array:
    return blas.dtrmm(1.0, whiten, rows, side=1, lower=1, trans_a=1)


def _inverse_factor(matrix: Array, sizes: Array) -> Array:
    for jitter in _JITTERS:
        factor, failed = lapack.dpotrf(matrix + np.diag(jitter * sizes), lower=1)
        if not failed:
            break
    return lapack.dtrtri(factor, lower=1, overwrite_c=1)[0]


def _cuts(points: Array) -> Array:
    """Return the normal and the offset of each plane that halves a node of a binary tree."""
    nodes, cuts = [points], []
    for node in range(2 ** int(np.ceil(np.log2(max(len(points) / _MOST_BLOCK_ROWS, 1)))) - 1):
        own = nodes[node]
        centred = own - own.mean(axis=0)
        normal = np.linalg.eigh(centred.T @ centred)[1][:, -1]
        # On a grid the widest direction is an axis, along which many rows are level.
        normal = normal * np.sign(normal[np.abs(normal).argmax()]) + 0.01 * np.cos(
            np.arange(len(normal))
        )
        heights = own @ normal
        offset = np.sort(heights)[len(own) // 2 - 1 : len(own) // 2 + 1].mean()
        cuts.append(np.append(normal, offset))
        nodes += [own[heights <= offset], own[heights > offset]]
    return np.reshape(cuts, (-1, points.shape[1] + 1))


def _blocks_of(points: Array, cuts: Array) -> Array:
    nodes = np.zeros(len(points), dtype=np.intp)
    for _ in range(len(cuts).bit_length()):
        is_above = np.einsum("ij,ij->i", points, cuts[nodes, :-1]) > cuts[nodes, -1]
        nodes = 2 * nodes + 1 + is_above
    return nodes - len(cuts)
