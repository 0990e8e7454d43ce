"""The sections and the plots of a reliability study's page."""

from collections.abc import Iterator
from functools import partial

from skpce.plotting import (
    ConvergenceDisplay,
    FailureOverTimeDisplay,
    ImportanceDisplay,
    LimitSurfaceDisplay,
    SensitivityDisplay,
)
from skpce.reliability import ReliabilityResult, Sensitivities, sensitivities_of, sensitivities_part
from skpce.reporting._figures import Plot
from skpce.reporting._notes import PURPOSES, assumptions_of, checks_of, remarks_of, warnings_of
from skpce.reporting._page import (
    Page,
    evidence_of,
    failed_runs_of,
    html_of,
    list_of,
    plots_of,
    runs_of,
    warnings_list,
)
from skpce.reporting._record_parts import inputs_part, provenance_part
from skpce.reporting._runs import MOST_OUTPUTS, runs_table
from skpce.reporting._summary import modes_part, outputs_part, result_part
from skpce.reporting._verdict import verdict_of


def reliability_page(result: ReliabilityResult) -> Page:
    """Return the page of a fitted study."""
    fate = "count as failures" if result.counts_failures else "are left out, and not ruled safe"
    sections = {
        "Result": html_of(result_part(result)),
        "Warnings": warnings_list(warnings_of(result, remarks_of(result))),
        "Inputs": html_of(inputs_part(result)),
        "Evidence": evidence_of(result),
    }
    for name, check in checks_of(result).items():
        of_check = "" if name is None else f": {name}"
        sensitivities = sensitivities_of(check)
        sections |= {
            f"Failure modes{of_check}": html_of(modes_part(check)),
            f"Sensitivities of the reliability index{of_check}": html_of(
                sensitivities_part(sensitivities)
            ),
            f"Outputs{of_check}": html_of(outputs_part(check)),
            f"Plots{of_check}": plots_of(_plots(check, sensitivities, name is None)),
        }
    sections |= {
        "What the interval assumes": list_of(assumptions_of(result)),
        "Failed runs": failed_runs_of(result, fate),
        "Runs": runs_of(result, runs_table(result), PURPOSES),
        "How to repeat it": html_of(provenance_part(result)),
    }
    is_good = result.converged if result.target_probability is None else result.meets_target
    verdict = [*verdict_of(result), "Failure is g \N{LESS-THAN OR EQUAL TO} 0."]
    return Page("Reliability study", verdict, bool(is_good), sections)


def _plots(
    result: ReliabilityResult, sensitivities: Sensitivities, is_alone: bool
) -> Iterator[Plot]:
    """Yield each plot that applies. The history is that of a check only if it `is_alone`."""
    if is_alone and len(result.history["n_calls"]) > 1:
        yield Plot(
            partial(ConvergenceDisplay.from_estimator, result),
            3.6,
            "The estimate and its 95% interval after each run.",
        )
    caption = "Where the surrogate fails, with each run marked by its purpose."
    if result.distribution.n_random > 2:
        caption += (
            " It is a slice through the two most important inputs, onto which all runs are "
            "projected, so a safe run can appear in the failure region."
        )
    if result.counts_failures and len(result.failed_X):
        caption += " Where the model gives no value is not shaded, although it counts as failure."
    yield Plot(partial(LimitSurfaceDisplay.from_estimator, result), 3.6, caption)
    if n_modes := len(result.design_points):
        n_bars = min(result.distribution.n_random, 20) * (0.4 + min(n_modes, 6))
        caption = "Each input's share at the design point"
        if n_modes > 1:
            caption += " of each mode"
        yield Plot(
            partial(ImportanceDisplay.from_estimator, result), 1.4 + 0.17 * n_bars, f"{caption}."
        )
    if result.cumulative_probabilities is not None and result.outputs.shape[1] > MOST_OUTPUTS:
        caption = "The probability that any output up to this one fails: for a history, by then."
        yield Plot(partial(FailureOverTimeDisplay.from_estimator, result), 3.6, caption)
    if n_inputs := min(len(sensitivities.names) - len(sensitivities.reasons), 20):
        caption = "How the index would change with each input's mean, and with its scatter."
        yield Plot(
            partial(SensitivityDisplay.from_result, sensitivities), 1.4 + 0.4 * n_inputs, caption
        )
