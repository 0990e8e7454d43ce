"""What the benchmarks share: their options, their processes, and the publishing of their tables."""

import argparse
import multiprocessing
import pickle
import shlex
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import page
from page import Section
from threadpoolctl import threadpool_limits

# A converged answer that misses its interval is confidently wrong if it is this far off.
FAR_OFF = 0.15


def positive(text: str) -> int:
    """Read an option that counts something."""
    if int(text) < 1:
        raise argparse.ArgumentTypeError("it must be at least 1")
    return int(text)


def make_parser(
    description: str, sections: Sequence[Section], seeds: int | None = None
) -> argparse.ArgumentParser:
    """Return the options of a script. With `seeds`, it takes --seeds with that default."""
    parser = argparse.ArgumentParser(description=description, allow_abbrev=False)
    names = [section.name for section in sections]
    parser.set_defaults(section=names[0])
    if len(names) > 1:
        parser.add_argument("section", choices=names, help="the section of the page to measure")
    if seeds:
        parser.add_argument("--seeds", type=positive, default=seeds, help="at most so many, from 0")
    parser.add_argument("--jobs", type=positive, default=1, help="measurements to make at once")
    parser.add_argument("--write", action="store_true", help="also replace the page's section")
    parser.add_argument("--page", type=Path, default=page.PAGE, help="a copy to write instead")
    parser.add_argument("--cache", type=Path, help="a folder from which an interrupted run resumes")
    return parser


class Benchmark:
    """One run of a script, which measures one section.

    Parameters
    ----------
    parser : ArgumentParser
        From `make_parser`, with any options of the script's own.
    sections : sequence of Section
        Those that the script owns.
    """

    def __init__(self, parser: argparse.ArgumentParser, sections: Sequence[Section]) -> None:
        self.options = parser.parse_args()
        self.section = next(one for one in sections if one.name == self.options.section)
        # The clone may move on to another commit while this runs.
        self.revision = page.revision()
        if self.options.cache and self.revision.endswith(page.UNCOMMITTED):
            parser.error("--cache keeps results by commit, so first commit the changes to skpce")
        if self.options.write:
            try:
                page.surroundings(self.options.page.read_text(encoding="utf-8"), self.section.name)
            except (OSError, ValueError) as error:
                parser.error(str(error))

    def map(
        self,
        function: Callable,
        cases: Iterable[tuple],
        timeout: float | None = None,
        is_quiet: bool = False,
    ) -> list[Any]:
        """Return ``function(*case)`` for each case, and show each result unless `is_quiet`.

        Each call has a fresh process and one thread. One that outlasts `timeout` gives None.
        """

        def measure(case: tuple) -> Any:
            result = self._recall_or_call(function, case, timeout)
            if not is_quiet:
                shown = (getattr(part, "__name__", part) for part in case)
                print(*shown, "->", result, file=sys.stderr, flush=True)
            return result

        pool = ThreadPoolExecutor(self.options.jobs)
        try:
            return list(pool.map(measure, cases))
        finally:
            pool.shutdown(cancel_futures=True)

    def ignore_seeds(self) -> None:
        """Keep the default of --seeds out of the caption of a section that has no use for it."""
        del self.options.seeds

    def publish(self, *tables: str) -> None:
        """Print the section, and write it into the page if the command asks for that."""
        caption = page.caption(self._command(), self.revision)
        print(self.section.render(tables, caption))
        if self.options.write:
            page.write(self.section, tables, caption, self.options.page)

    def _command(self) -> str:
        """Return the command, with its seeds, and with PATH for each path of this machine."""
        given = vars(self.options).items()
        with_paths = [f"--{name}" for name, value in given if isinstance(value, Path)]
        words = ["python", f"benchmarks/{Path(sys.argv[0]).name}"]
        for argument in sys.argv[1:]:
            for word in argument.split("=", 1) if argument.startswith("--") else [argument]:
                words.append("PATH" if words[-1] in with_paths else word)
        if "seeds" in self.options and "--seeds" not in words:
            words += ["--seeds", str(self.options.seeds)]
        return shlex.join(word for word in words if word != "--write")

    def _recall_or_call(self, function: Callable, case: tuple, timeout: float | None) -> Any:
        if self.options.cache is None:
            return _call_apart(function, case, timeout)
        # The sections of one script share what they both measure.
        script = Path(sys.argv[0]).name
        key = joblib.hash((self.revision, script, function.__name__, case, timeout))
        kept = self.options.cache / key
        if not kept.exists():
            self.options.cache.mkdir(parents=True, exist_ok=True)
            draft = kept.with_suffix(".part")
            draft.write_bytes(pickle.dumps(_call_apart(function, case, timeout)))
            draft.replace(kept)
        return pickle.loads(kept.read_bytes())


def _call_apart(function: Callable, case: tuple, timeout: float | None) -> Any:
    """Call a function in a process of its own, whose peak memory is then that of the call."""
    if sys.platform == "linux":
        # This saves importing the library anew for every call.
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["skpce", "skpce.problems"])
    else:
        context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_send_result, args=(function, case, sender), daemon=True)
    process.start()
    sender.close()
    try:
        return receiver.recv() if receiver.poll(timeout) else None
    except EOFError:
        raise RuntimeError(f"{function.__name__}{case} ended with no result.") from None
    finally:
        process.kill()
        process.join()


def _send_result(function: Callable, case: tuple, sender: Connection) -> None:
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        sender.send(function(*case))


@dataclass
class CountedModel:
    """A model that counts its runs, and the processor's seconds that they take."""

    model: Callable[[np.ndarray], Any]
    n_calls: int = 0
    seconds: float = 0.0

    def run(self, X: np.ndarray) -> Any:
        """Return the model's values."""
        start = time.process_time()
        values = self.model(X)
        self.seconds += time.process_time() - start
        self.n_calls += len(X)
        return values


def peak_megabytes() -> float:
    """Return the most memory that this process has held, or NaN outside Linux."""
    if sys.platform != "linux":
        return float("nan")
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1024


def count(flags: Sequence[Any]) -> str:
    """Return how many of the studies something held for."""
    return f"{np.count_nonzero(flags)}/{len(flags)}"


def span(values: Sequence[float], style: str = ",.0f") -> str:
    """Return the least and the greatest value, or one of them if they look alike."""
    ends = (format(end, style) for end in (min(values), max(values)))
    return " to ".join(dict.fromkeys(ends))


def worst(errors: Iterable[float]) -> str:
    """Return the largest relative error, with its sign."""
    return f"{max(errors, key=abs):+.1%}"
