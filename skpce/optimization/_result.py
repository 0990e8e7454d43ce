"""What an optimisation returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from skpce._utils import EXPLANATIONS, Array, Report, Table, as_html, as_text, number, write_report
from skpce.learning import StudyRecord
from skpce.reliability import FailureMode


@dataclass(frozen=True, eq=False, kw_only=True)
class OptimalDesign:
    """The cheapest design that meets the target, or else the safest.

    Attributes
    ----------
    design : dict
        The value of each design variable.
    bounds : dict
        Their bounds.
    cost : float
        The cost of that design.
    failure_probability, reliability_index, target_index : float or ndarray of shape (n_outputs,)
        Once for a system or a single output, and otherwise once for each output.
    confidence_interval : (float, float) or ndarray of shape (n_outputs, 2)
        A 95% interval for each probability.
    output_names : tuple of str or None
        A name for each output, if the model returns a dict.
    n_calls, n_coarse_calls : int
        The rows that the model and any coarse one were given; stored runs do not count.
    stop_reason : str
        "converged", "no_safe_design", "max_calls" or "wide_interval".
    history : dict of ndarray
        "n_calls", "cost", "reliability_index" and "design" after each step. The last has a column
        for each variable. Before the last step the indices are rough, and "n_calls" includes
        stored runs.
    noise_std : float or ndarray of shape (n_outputs,)
        The model's scatter from run to run, which counts toward failure; 0 if none was seen.
    suspect_runs : tuple of dict
        The inputs, by name, of each run that its neighbours contradict.
    modes : tuple of tuple of FailureMode
        For each requirement, its failure modes at this design, the nearest first.
    record : record or None
        The `distribution` of this design, all the runs, and the `provenance`, under the names that
        a study's `result_` has. A result that version 0.3.0 has stored has neither this nor modes.
    """

    design: dict[str, float]
    bounds: dict[str, tuple[float, float]]
    cost: float
    failure_probability: Any
    confidence_interval: Any
    reliability_index: Any
    target_index: Any
    output_names: tuple[str, ...] | None
    n_calls: int
    n_coarse_calls: int = 0
    stop_reason: str
    history: dict[str, Array]
    noise_std: Any = 0.0
    suspect_runs: tuple[dict[str, float], ...] = ()
    modes: tuple[tuple[FailureMode, ...], ...] = field(default=(), repr=False)
    record: StudyRecord | None = field(default=None, repr=False)

    @property
    def converged(self) -> bool:
        """Whether the design is settled, and meets the target."""
        return self.stop_reason == "converged"

    def summary(self) -> str:
        """Return the result as plain text.

        Returns
        -------
        str
        """
        return as_text(self._report())

    def report(self, path: Any, *, title: str | None = None, notes: Any = None) -> None:
        """Write the design, its inputs, its failure modes and every run to one file.

        Parameters
        ----------
        path : str or path-like
            A ``.html`` file, or a ``.json`` file of the same facts. It replaces any of that name.
        title : str, optional
            Its heading.
        notes : str or list of str, optional
            Paragraphs that follow the verdict, as plain text.
        """
        write_report(self, path, title, notes)

    def _repr_html_(self) -> str:
        return as_html(self._report())

    @property
    def labels(self) -> list[str]:
        """A name for each requirement."""
        if not np.ndim(self.target_index):
            return ["Failure"]
        return list(self.output_names or map("Output {}".format, range(len(self.target_index))))

    def _report(self) -> Report:
        verdicts = {
            "converged": "This is the cheapest design found that meets the target.",
            "no_safe_design": "NO design within the bounds meets the target. This is the safest.",
        }
        unsure = "This design is NOT settled: go by its interval."
        outcome = f"{'yes' if self.converged else 'NO'}: {EXPLANATIONS[self.stop_reason]}"
        facts = [["Cost", f"{self.cost:.6g}"], ["Model runs", str(self.n_calls)]]
        facts += self.record.guidance if self.record else []
        if np.any(self.noise_std):
            scatter = f"standard deviation {np.max(self.noise_std):.3g}; counted toward failure"
            facts.append(["Scatter of g", scatter])
        if self.suspect_runs:
            facts.append(["Suspect runs", f"{len(self.suspect_runs)}, listed in suspect_runs"])
        design = [
            [name, f"{value:.6g}", "{:g} to {:g}".format(*self.bounds[name])]
            for name, value in self.design.items()
        ]
        rows = [["Event", "Probability", "95% interval", "Index", "Target"]]
        columns = np.atleast_1d(self.failure_probability, self.reliability_index, self.target_index)
        intervals = np.reshape(self.confidence_interval, (-1, 2))
        for label, ends, p, *indices in zip(self.labels, intervals, *columns, strict=True):
            shown = [number(index, ".3f") for index in indices]
            if not ends[0]:
                shown[0] = f"over {-special.ndtri(ends[1]):.2f}"
            rows.append([label, f"{p:.3e}", "{:.3e} to {:.3e}".format(*ends), *shown])
        return [
            "Design optimisation (failure is g <= 0)",
            verdicts.get(self.stop_reason, unsure),
            Table([["Design variable", "Value", "Bounds"], *design], n_left=1),
            Table([*facts, ["Converged", outcome]], n_left=2, has_header=False),
            Table(rows, n_left=1),
        ]
