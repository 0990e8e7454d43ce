"""A process of many rows: the partially independent conditional of Snelson and Ghahramani.

Let Q be the part of the covariance K that some inducing points explain. The rows are split into
blocks of near neighbours, and covary by K within a block but by Q between blocks. A query joins the
block in which it lies. Time and memory then grow in step with the rows.

With L L' the inducing points' covariance, a block has the features V = inv(L) K(inducing, block),
and the remainder R = K - V'V + noise. The features' weights have the precision I + sum V inv(R) V'.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import blas, lapack

from skpce._utils import Array
from skpce.basis import row_blocks
from skpce.gp._likelihood import TrainingData
from skpce.gp._posterior import Prior

# More inducing points are nearer to the exact process, and cost their square for each row. A table
# just too long for that process gets the most, and one of the last number of rows gets the least.
_MOST_INDUCING = 1000
_LEAST_INDUCING = 400
_LONG_TABLE = 20_000
# A block has at most this many rows for each inducing point.
_BLOCK_SHARE = 0.8
# The first pass over the blocks keeps this many values for the second, which renews the rest.
_KEPT_VALUES = 2**23
# Shares of the prior variance that keep the factorisations of a noise-free process sound.
_JITTERS = 1e-11 * 100.0 ** np.arange(6)
_QUERY_VALUES = 2**19


@dataclass(frozen=True, eq=False, kw_only=True)
class _Partition(Prior):
    """The rows of a process in their blocks, before anything is solved.

    Attributes
    ----------
    points, values, noises : ndarray
        The rows, their values, and the variance of each one's noise.
    cuts : ndarray
        The planes of the binary tree whose leaves are the blocks.
    blocks : ndarray of shape (n_rows,)
        The block of each row.
    inducing, whiten : ndarray
        The inducing points, and the inverse of L.
    """

    points: Array
    values: Array
    noises: Array
    cuts: Array
    blocks: Array
    inducing: Array
    whiten: Array

    def rows_of(self, block: int) -> Array:
        """Return the rows of one block."""
        return np.flatnonzero(self.blocks == block)

    def features(self, points: Array) -> Array:
        """Return V', with a row for each point."""
        return _whitened(self.whiten, self.kernel(self.inducing, points).T)

    def factorise(self, rows: Array) -> tuple[Array, Array, Array]:
        """Return V', the inverse factor of R, and their product. To keep them would cost memory."""
        points = self.points[rows]
        features = self.features(points)
        own = self.kernel(points, points)
        remainder = own - features @ features.T + np.diag(self.noises[rows])
        whiten = _inverse_factor(remainder, np.diag(own))
        return features, whiten, blas.dtrmm(1.0, whiten, features, lower=1)


@dataclass(frozen=True, eq=False, kw_only=True)
class BlockPosterior(_Partition):
    """An approximate posterior, with the predictions of a `Posterior`.

    Attributes
    ----------
    spread : ndarray
        The inverse Cholesky factor of the precision of the features' weights.
    coef, shared : ndarray
        In each block, the mean is a sum of kernels on its own rows and on the inducing points.
        These are the coefficients of the first, and for each block those of the second.
    precisions : ndarray of shape (n_rows,)
        Those of the rows' leave-one-out errors.
    """

    spread: Array
    coef: Array
    shared: Array
    precisions: Array

    @classmethod
    def of(cls, data: TrainingData, parameters: Array, axes: Array, inducing_rows: Array) -> Self:
        """Condition a process on the data, with some of its rows as the inducing points."""
        prior = Prior(parameters=parameters, degree=data.degree, nu=data.nu, axes=axes)
        kernel = prior.kernel
        inducing = data.points[inducing_rows]
        # Neighbours are near in correlation lengths, and not in the units of the points.
        block_rows = _BLOCK_SHARE * len(inducing)
        cuts = _cuts(data.points * kernel.inverse_lengths, block_rows) * np.append(
            kernel.inverse_lengths, 1
        )
        partition = _Partition(
            **vars(prior),
            points=data.points,
            values=data.values,
            noises=prior.noise / data.weights,
            cuts=cuts,
            blocks=_blocks_of(data.points, cuts),
            inducing=inducing,
            whiten=_inverse_factor(kernel(inducing, inducing), kernel.diagonal(inducing)),
        )
        return cls._solved(partition)

    @classmethod
    def _solved(cls, partition: _Partition) -> Self:
        """Find the features' weights in one pass over the blocks, and the rest in a second."""
        values = partition.values
        all_rows = [partition.rows_of(block) for block in range(len(partition.cuts) + 1)]
        precision = np.eye(len(partition.inducing), order="F")
        load = np.zeros((len(precision), values.shape[1]))
        kept = {}
        for block, rows in enumerate(all_rows):
            _, whiten, whitened = factors = partition.factorise(rows)
            if (block + 1) * sum(part.size for part in factors) <= _KEPT_VALUES:
                kept[block] = factors
            precision = blas.dsyrk(
                1.0, whitened, beta=1.0, c=precision, trans=1, lower=1, overwrite_c=1
            )
            load += whitened.T @ (whiten @ values[rows])
        spread = _inverse_factor(precision, np.diag(precision) * 1e-4)
        weights = spread.T @ (spread @ load)

        coef = np.empty_like(values)
        precisions = np.empty(len(values))
        shared = np.empty((len(all_rows), *weights.shape))
        for block, rows in enumerate(all_rows):
            factors = kept.pop(block) if block in kept else partition.factorise(rows)
            features, whiten, whitened = factors
            coef[rows] = whiten.T @ (whiten @ values[rows] - whitened @ weights)
            shared[block] = partition.whiten.T @ (weights - features.T @ coef[rows])
            solved = blas.dtrmm(1.0, whiten, whitened, lower=1, trans_a=1)
            alone = (whiten**2).sum(axis=0)
            explained = (_whitened(spread, solved) ** 2).sum(axis=1)
            precisions[rows] = np.maximum(alone - explained, 1e-9 * alone)
        return cls(
            **vars(partition), spread=spread, coef=coef, shared=shared, precisions=precisions
        )

    def mean(self, inputs: Array) -> Array:
        """Return the means, of shape (n_rows, n_outputs)."""
        points = inputs @ self.axes
        mean = np.empty((len(inputs), self.values.shape[1]))
        for block, queries in self._queries(points):
            anchors, coef = self._expansion(block)
            for some in row_blocks(len(queries), 256, 2**15):
                mean[queries[some]] = self.kernel(points[queries[some]], anchors) @ coef
        return mean

    def mean_and_variance(self, inputs: Array) -> tuple[Array, Array]:
        """Return the means, and the variance that the outputs share."""
        points = inputs @ self.axes
        variance = self.prior_variance(inputs)
        least = 1e-13 * variance
        for queries, explained, doubt in self._parts(points):
            variance[queries] += (doubt**2).sum(axis=1) - (explained**2).sum(axis=1)
        return self.mean(inputs), np.maximum(variance, least)

    def covariance(self, inputs: Array) -> Array:
        """Return the covariance matrix of the rows."""
        points = inputs @ self.axes
        covariance = np.zeros((len(points),) * 2)
        doubts = np.empty((len(points), len(self.inducing)))
        for queries, explained, doubt in self._parts(points, whole=True):
            own = self.kernel(points[queries], points[queries])
            covariance[np.ix_(queries, queries)] = own - explained @ explained.T
            doubts[queries] = doubt
        return covariance + doubts @ doubts.T

    def gradient(self, inputs: Array) -> Array:
        """Return the gradient of the means, of shape (n_rows, n_outputs, n_inputs)."""
        points = inputs @ self.axes
        gradient = np.empty((len(inputs), self.values.shape[1], inputs.shape[1]))
        for block, queries in self._queries(points):
            anchors, coefs = self._expansion(block)
            for some in row_blocks(len(queries), len(anchors), _QUERY_VALUES):
                for output, coef in enumerate(coefs.T):
                    slope = self.kernel.slope(points[queries[some]], anchors, coef)
                    gradient[queries[some], output] = slope @ self.axes.T
        return gradient

    def leave_one_out(self) -> tuple[Array, Array]:
        """Return each row's error when it is left out, and the error's predicted deviation."""
        precisions = self.precisions
        return self.coef / precisions[:, None], precisions**-0.5

    def _queries(self, points: Array) -> Iterator[tuple[int, Array]]:
        blocks = _blocks_of(points, self.cuts)
        return ((block, np.flatnonzero(blocks == block)) for block in np.unique(blocks))

    def _expansion(self, block: int) -> tuple[Array, Array]:
        """Return the points and the coefficients whose kernels sum to the mean in a block."""
        rows = self.rows_of(block)
        coef = np.vstack([self.shared[block], self.coef[rows]])
        return np.vstack([self.inducing, self.points[rows]]), coef

    def _parts(self, points: Array, *, whole: bool = False) -> Iterator[tuple[Array, Array, Array]]:
        """Yield queries of one block, with the roots of what to take from K and of what to add."""
        for block, queries in self._queries(points):
            rows = self.rows_of(block)
            features, whiten, whitened = self.factorise(rows)
            for some in (
                [slice(None)] if whole else row_blocks(len(queries), len(rows), _QUERY_VALUES)
            ):
                at = points[queries[some]]
                own = self.features(at)
                local = _whitened(whiten, self.kernel(at, self.points[rows]) - own @ features.T)
                doubt = _whitened(self.spread, own - local @ whitened)
                yield queries[some], np.hstack([own, local]), doubt


def n_inducing(n_rows: int) -> int:
    """Return the number of inducing points for a table, which keeps the time of a fit level."""
    level = _LEAST_INDUCING * np.sqrt(_LONG_TABLE / n_rows)
    return int(np.clip(level, _LEAST_INDUCING, _MOST_INDUCING))


def _whitened(whiten: Array, rows: Array) -> Array:
    return blas.dtrmm(1.0, whiten, rows, side=1, lower=1, trans_a=1)


def _inverse_factor(matrix: Array, sizes: Array) -> Array:
    for jitter in _JITTERS:
        factor, failed = lapack.dpotrf(matrix + np.diag(jitter * sizes), lower=1)
        if not failed:
            break
    return lapack.dtrtri(factor, lower=1, overwrite_c=1)[0]


def _cuts(points: Array, block_rows: float) -> Array:
    """Return the normal and the offset of each plane that halves a node of a binary tree."""
    nodes = [points]
    cuts = []
    for node in range(2 ** int(np.ceil(np.log2(max(len(points) / block_rows, 1)))) - 1):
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
