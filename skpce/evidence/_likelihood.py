"""The likelihood of the evidence, as a function of the *quantities* that were observed.

A quantity is an output of the model or an input. Each has a *blur*: a further normal error, which
stands for the surrogate's error in that quantity, or which softens the evidence during a search.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from skpce._utils import Array
from skpce.distributions import JointDistribution
from skpce.evidence._observations import LikelihoodFunction, Observation, Statements

# In standard deviations: a reading that lies farther than this from its prediction is no reading of
# that quantity.
MOST_DEVIATIONS = 6.0
# A value that is this close to a bound, relatively, is on it, and so keeps it.
_ON_THE_BOUND = 1e-7
# A function gets values that lie past those of the runs by at most so many times their range.
_PAST_THE_RUNS = 3.0


class Measured(NamedTuple):
    """The mean of the readings of some `quantities`, with the standard deviation of its error."""

    quantities: Array
    values: Array
    stds: Array

    def log(self, values: Array, blur: Array) -> Array:
        """Return the log likelihood of rows of all the quantities."""
        widths = np.hypot(self.stds, blur[..., self.quantities])
        scores = (self.values - values[:, self.quantities]) / widths
        return -np.einsum("ij,ij->i", scores, scores) / 2 - np.log(widths).sum(axis=-1)


class Bounded(NamedTuple):
    """Bounds on some `quantities`, with the standard deviation of each bound."""

    quantities: Array
    lows: Array
    highs: Array
    stds: Array

    def log(self, values: Array, blur: Array) -> Array:
        """Return the log likelihood of rows of all the quantities."""
        own = values[:, self.quantities]
        widths = np.hypot(self.stds, blur[..., self.quantities]) + 1e-150
        above = np.clip((own - self.lows) / widths, -1e100, 1e100)
        below = np.clip((self.highs - own) / widths, -1e100, 1e100)
        inner = special.log_ndtr(np.minimum(above, below))
        outer = special.log_ndtr(-np.maximum(above, below))
        logs = inner + np.log(-np.expm1(np.minimum(outer - inner, -1e-300)))
        # The blur is one error for all of a history, so only its worst instant counts.
        return logs.sum(axis=1) if self.stds.any() else logs.min(axis=1)


class Stated(NamedTuple):
    """The user's own likelihood `function` of the `quantities` under one `key`.

    It gets values within their `limits`, which are a row of the lowest and one of the highest.
    """

    quantities: Array
    function: LikelihoodFunction
    key: str
    limits: Array = np.array([-np.inf, np.inf])

    def log(self, values: Array, blur: Array) -> Array:
        """Return the log likelihood of rows of all the quantities. It has no blur."""
        own = values[:, self.quantities].clip(*self.limits)
        try:
            with np.errstate(all="ignore"):
                found = np.asarray(self.function(own if own.shape[1] > 1 else own[:, 0]), float)
        except Exception as error:
            error.add_note(
                f"This came from evidence[{self.key!r}], which gets an array with a row for each "
                f"of {len(own)} points: use NumPy's functions, and np.where for a choice."
            )
            raise
        if found.shape not in ((len(own),), own.shape):
            raise ValueError(
                f"evidence[{self.key!r}] returned the shape {found.shape} for values of shape "
                f"{own.shape}: return a likelihood for each point."
            )
        found = found.reshape(len(own), -1)
        if len(faults := np.argwhere(~(np.isfinite(found) & (found >= 0)))):
            row, column = faults[0]
            raise ValueError(
                f"evidence[{self.key!r}] gave the likelihood {found[row, column]:.6g} at "
                f"{own[row, column]:.6g}: return a probability or a density, which is finite and "
                "not negative, and not its logarithm."
            )
        with np.errstate(divide="ignore"):
            return np.log(found).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The evidence, matched to a model's outputs and inputs. The outputs' quantities come first.

    Attributes
    ----------
    statements : dict
        What the user has stated.
    outputs, inputs : ndarray
        The columns of Y and of X that have a reading.
    names, keys : tuple of str
        The name of each quantity, and the key of the evidence that it is under.
    measured : Measured
        All the measurements.
    others : tuple
        The bounds and the functions.
    relative : tuple of Bounded
        Each reading or bound with a relative error, and that share in place of its deviation.
    named_outputs : ndarray
        Every column of Y that a key names, with a reading or without.
    """

    statements: Statements
    outputs: Array
    inputs: Array
    names: tuple[str, ...]
    keys: tuple[str, ...]
    measured: Measured
    others: tuple[Bounded | Stated, ...]
    relative: tuple[Bounded, ...]
    named_outputs: Array

    @classmethod
    def of(
        cls, statements: Statements, joint: JointDistribution, output_names: Sequence[str] | None
    ) -> Self:
        """Match the keys to the outputs, or else to the inputs, and refuse what does not fit."""
        n_outputs = len(output_names or ())
        names = (*(output_names or ()), *joint.names)
        columns = {key: _columns_of(key, output_names, joint) for key in statements}
        readings: list[tuple[int, float, float]] = []
        others: list[Bounded | Stated] = []
        for key, parts in statements.items():
            for part in parts:
                if not isinstance(part, Observation):
                    others.append(Stated(columns[key], part, key))
                elif part.is_bound:
                    others.append(_bounded(key, part, columns[key]))
                elif part.value is not None:
                    readings += _readings(key, part, columns[key])
        relative = [
            _relative(key, part, columns[key])
            for key, parts in statements.items()
            for part in parts
            if isinstance(part, Observation) and part.is_relative
        ]
        measured = _pooled(readings, names)
        # So far the terms name columns of Y and X side by side. Only those with a reading stay.
        used = np.unique(np.concatenate([term.quantities for term in (measured, *others)]))
        named = np.concatenate([used[:0], *columns.values()])
        key_of = {column: key for key, own in columns.items() for column in own.tolist()}
        return cls(
            statements,
            used[used < n_outputs],
            used[used >= n_outputs] - n_outputs,
            tuple(names[column] for column in used),
            tuple(key_of[column] for column in used),
            measured._replace(quantities=used.searchsorted(measured.quantities)),
            tuple(term._replace(quantities=used.searchsorted(term.quantities)) for term in others),
            tuple(one._replace(quantities=used.searchsorted(one.quantities)) for one in relative),
            np.unique(named[named < n_outputs]),
        )

    def __len__(self) -> int:
        return len(self.names)

    def near(self, Y: Array) -> Self:
        """Return it with the user's functions held near the runs' outputs Y, and to their sign.

        Far from the runs, a surrogate can give a value that the model never would, such as a
        negative depth, and a function need not be defined there.
        """
        low = Y[:, self.outputs].min(axis=0)
        high = Y[:, self.outputs].max(axis=0)
        reach = _PAST_THE_RUNS * (high - low)
        limits = np.outer([-np.inf, np.inf], np.ones(len(self)))
        limits[0, : len(low)] = np.maximum(low - reach, np.where(low >= 0, low / 1e3, -np.inf))
        limits[1, : len(low)] = np.minimum(high + reach, np.where(high <= 0, high / 1e3, np.inf))
        others = (
            term._replace(limits=limits[:, term.quantities]) if isinstance(term, Stated) else term
            for term in self.others
        )
        return replace(self, others=tuple(others))

    def decisive_values(self, usual: Array) -> Array:
        """Return each output's reading, or else its nearest bound, or else its `usual` value."""
        values = np.pad(usual, (0, len(self.inputs)))
        for term in self.others:
            if isinstance(term, Bounded):
                is_nearer = np.abs(term.lows - values[term.quantities]) < np.abs(
                    term.highs - values[term.quantities]
                )
                values[term.quantities] = np.where(is_nearer, term.lows, term.highs)
        values[self.measured.quantities] = self.measured.values
        return values[: len(usual)]

    def log(self, values: Array, blur: Array, power: float = 1.0) -> Array:
        """Return the log likelihood of rows of the quantities, with the functions to a `power`."""
        total = self.measured.log(values, blur)
        for term in self.others:
            total += term.log(values, blur) * (power if isinstance(term, Stated) else 1.0)
        return total

    def slopes(self, values: Array, blur: Array, steps: Array) -> Array:
        """Return its derivatives by the outputs' quantities, from differences of these `steps`."""
        slopes = np.zeros(values.shape)
        quantities, readings, stds = self.measured
        slopes[:, quantities] = (readings - values[:, quantities]) / np.hypot(
            stds, blur[quantities]
        ) ** 2
        for term in self.others:
            logs = term.log(values, blur)
            for quantity in term.quantities[term.quantities < len(self.outputs)]:
                step = steps[quantity] * (np.arange(len(self)) == quantity)
                # A ratio, unlike a logarithm, stays finite where the likelihood drops to 0.
                with np.errstate(invalid="ignore"):
                    changes = [term.log(values + side * step, blur) - logs for side in (1, -1)]
                above, below = np.exp(np.minimum(np.nan_to_num(changes, neginf=-np.inf), 3.0))
                slopes[:, quantity] += (above - below) / (2 * steps[quantity])
        return slopes[:, : len(self.outputs)]


def columns_under(key: str, names: Sequence[str] | None) -> list[int]:
    """Return the positions of the name itself, or of all of ``key[0]``, ``key[1]``, ..."""
    return [at for at, name in enumerate(names or ()) if key in (name, name.rpartition("[")[0])]


def _columns_of(key: str, output_names: Sequence[str] | None, joint: JointDistribution) -> Array:
    """Return the columns that a key names, counting the outputs and then the inputs."""
    if outputs := columns_under(key, output_names):
        return np.array(outputs)
    if not (inputs := columns_under(key, joint.names)):
        known = [
            *dict.fromkeys(name.partition("[")[0] for name in (*(output_names or ()), *joint.names))
        ]
        guess = "".join(f"Did you mean {near!r}? " for near in get_close_matches(key, known, 1))
        unnamed = " To observe an output, return a dict from the model, and give any y as one."
        raise ValueError(
            f"evidence has the key {key!r}, which names no output and no input. {guess}Choose from "
            f"{known!r:.300}.{unnamed * (not output_names)}"
        )
    if isinstance(joint.marginals[inputs[0]], float):
        raise ValueError(
            f"evidence has the key {key!r}, which is a constant input, so no reading can change "
            "it: give that input a law, or leave the key out."
        )
    return np.array(inputs) + len(output_names or ())


def _readings(key: str, part: Observation, columns: Array) -> list[tuple[int, float, float]]:
    assert part.value is not None
    if len(columns) > 1 and part.value.shape[-1:] != (len(columns),):
        raise ValueError(
            f"evidence[{key!r}] has readings of shape {part.value.shape}, but {key!r} has "
            f"{len(columns)} values: pass one for each, with NaN where there is none, or name one "
            f"of them as '{key}[0]'."
        )
    rows = np.broadcast_arrays(columns if len(columns) > 1 else columns[0], part.value, part.std)
    is_read = np.isfinite(part.value)
    return list(zip(*(row[is_read].tolist() for row in rows), strict=True))


def _bounded(key: str, part: Observation, columns: Array) -> Bounded:
    lows, highs, stds = np.broadcast_arrays(part.low, part.high, part.std)
    if len(columns) > 1 and lows.shape not in ((), (len(columns),)):
        raise ValueError(
            f"evidence[{key!r}] has bounds of shape {lows.shape}, but {key!r} has {len(columns)} "
            "values: pass one number, or one for each."
        )
    columns, lows, highs, stds = map(np.ravel, np.broadcast_arrays(columns, lows, highs, stds))
    is_stated = np.isfinite(lows) | np.isfinite(highs)
    lows = lows - _ON_THE_BOUND * np.abs(lows)
    highs = highs + _ON_THE_BOUND * np.abs(highs)
    return Bounded(*(part[is_stated] for part in (columns, lows, highs, stds)))


def _relative(key: str, part: Observation, columns: Array) -> Bounded:
    if part.is_bound:
        quantities, lows, highs, stds = _bounded(key, part, columns)
    else:
        quantities, lows, stds = np.transpose(_readings(key, part, columns))
        highs = lows
    sizes = np.abs(np.where(np.isfinite(lows), lows, highs))
    return Bounded(quantities.astype(int), lows, highs, stds / sizes)


def _pooled(readings: list[tuple[int, float, float]], names: Sequence[str]) -> Measured:
    """Return the weighted mean of each quantity's readings, unless one contradicts the others."""
    columns, values, stds = np.reshape(readings, (-1, 3)).T
    quantities, owners = np.unique(columns.astype(int), return_inverse=True)
    for owner in np.flatnonzero(np.bincount(owners) > 1):
        own = owners == owner
        usual = np.median(values[own])
        deviations = np.abs(values[own] - usual) / np.hypot(
            stds[own], np.median(stds[own]) / own.sum()
        )
        if deviations.max() > MOST_DEVIATIONS:
            raise ValueError(
                f"The reading {values[own][deviations.argmax()]:.6g} of "
                f"{names[quantities[owner]]!r} in evidence lies {deviations.max():.3g} standard "
                f"deviations from the median of its repeats, {usual:.6g}: check its unit, or "
                "raise std."
            )
    precisions = np.bincount(owners, stds**-2.0)
    return Measured(
        quantities, np.bincount(owners, values / stds**2) / precisions, precisions**-0.5
    )
