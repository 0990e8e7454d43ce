"""Opening the models of one study: the fine one, and any coarse one beside it."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from skpce._utils import one_thread
from skpce.distributions import JointDistribution
from skpce.evaluation import LimitState, OutputCheck, StandardLedger
from skpce.learning._runs import Runs
from skpce.learning._source import RunSource


@contextmanager
def open_source(
    model: Any,
    coarse: Any,
    joint: JointDistribution,
    budget: int,
    check_outputs: OutputCheck,
    given: Runs | None = None,
) -> Iterator[RunSource]:
    """Yield the source of a study's runs. Only the models may use several threads meanwhile."""
    _check_coarse(model, coarse)
    outputs: dict[str, tuple[int, Sequence[str] | None]] = {}

    def check_of(role: str) -> OutputCheck:
        def check(n_outputs: int, names: Sequence[str] | None) -> None:
            outputs[role] = n_outputs, names
            if role == "fine":
                check_outputs(n_outputs, names)
            if len(outputs) > 1:
                _check_alike(outputs["fine"], outputs["coarse"])

        return check

    with one_thread() as all_threads, ExitStack() as stack:
        ledger = StandardLedger(model, joint, budget, all_threads, check_of("fine"))
        stack.enter_context(ledger)
        guide = None
        if coarse is not None:
            guide = StandardLedger(
                coarse, joint, None, all_threads, check_of("coarse"), is_coarse=True
            )
            stack.enter_context(guide)
        yield RunSource(ledger, given, guide)


def _check_coarse(model: Any, coarse: Any) -> None:
    if not (coarse is None or callable(coarse) or hasattr(coarse, "predict")):
        raise TypeError(
            f"coarse={coarse!r:.80} is not valid: pass a function of the inputs, a fitted "
            "regressor or a LimitState."
        )
    if not (isinstance(model, LimitState) and isinstance(coarse, LimitState)):
        return
    if coarse is model or (model._store_path and model._store_path == coarse._store_path):
        raise ValueError(
            f"coarse={coarse!r:.200} shares its runs with the fine model, so they would be taken "
            "for one another: give it a LimitState and a store of its own."
        )


def _check_alike(
    fine: tuple[int, Sequence[str] | None], coarse: tuple[int, Sequence[str] | None]
) -> None:
    if fine[0] != coarse[0] or (fine[1] and coarse[1] and set(fine[1]) != set(coarse[1])):
        shown = [f"{names or size!r:.200}" for size, names in (coarse, fine)]
        raise ValueError(
            f"coarse returns the outputs {shown[0]}, but the fine model returns {shown[1]}: "
            "return the same outputs from both."
        )
