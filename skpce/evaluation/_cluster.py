"""Calls on a Dask cluster, through its own client.

joblib's Dask backend only says which cluster to use. It would ignore `n_jobs`, wait for ever for a
task that has failed, and scatter large arguments, which are then lost with their worker.
"""

import queue
import threading
import uuid
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from joblib.parallel import get_active_backend

from skpce._utils import warn
from skpce.evaluation._supervision import stop_runs, supervised

_PATIENCE_SECONDS = 60
_SECONDS_BETWEEN_LOOKS = 0.2


class Cluster:
    """The Dask cluster of joblib's active backend.

    Attributes
    ----------
    n_workers : int
        How many calls may be under way at once.
    """

    def __init__(self, backend: Any, n_jobs: int | None) -> None:
        self._client = backend.client
        self._options = backend.submit_kwargs
        if n_jobs is None or n_jobs < 0:
            n_jobs = max(backend.effective_n_jobs(-1) + 1 + (n_jobs or -1), 1)
        self.n_workers = n_jobs

    @classmethod
    def active(cls, n_jobs: int | None) -> "Cluster | None":
        """Return the cluster that ``parallel_config`` has chosen, if any."""
        backend, configured = get_active_backend()
        return cls(backend, n_jobs or configured) if hasattr(backend, "client") else None

    def results(self, calls: Iterator[tuple[int, Callable[..., Any]]]) -> Iterator[tuple[int, Any]]:
        """Yield each call's number with its result as it ends, or with None if it killed workers.

        A call gets the argument ``isolated=True`` if a worker has died under it before.
        """
        from distributed import KilledWorker

        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        under_way: dict[str, tuple[int, Any]] = {}
        try:
            while True:
                for number, call in islice(calls, self.n_workers - len(under_way)):
                    key = f"skpce-{uuid.uuid4().hex}"
                    future = self._client.submit(_Task(call, key), key=key, **self._options)
                    under_way[key] = number, future
                    future.add_done_callback(ended.put)
                if not under_way:
                    return
                number, future = under_way.pop(self._next(ended).key)
                try:
                    result = future.result()
                except KilledWorker:
                    result = None
                yield number, result
        finally:
            for _, future in under_way.values():
                future.cancel()

    def _next(self, ended: "queue.SimpleQueue[Any]") -> Any:
        while True:
            try:
                return ended.get(timeout=_PATIENCE_SECONDS)
            except queue.Empty:
                if not self._client.nthreads():
                    warn("The Dask cluster has no worker, so the runs wait: start one.")


class _Task:
    """A call that notices when it is cancelled, and when it is started again.

    The scheduler cancels it after Ctrl-C, or once its client is gone. It starts it again if its
    worker dies.
    """

    def __init__(self, call: Callable[..., Any], key: str) -> None:
        self._call = call
        self._key = key
        self._was_stopped = False

    def __call__(self) -> Any:
        from distributed import Reschedule, get_client, get_worker

        # The scheduler forgets what is filed under a task's key together with the task.
        client = get_client()
        is_repeated = client.get_metadata(self._key, default=False)
        client.set_metadata(self._key, True)

        has_ended = threading.Event()
        arguments = (get_worker(), has_ended)
        threading.Thread(target=self._stop_if_cancelled, args=arguments, daemon=True).start()
        try:
            with supervised(self._key, needs_guard=False):
                outcome = self._call(isolated=True) if is_repeated else self._call()
        finally:
            has_ended.set()
        if self._was_stopped:
            # Dask can take a cancelled task up again, and this is no failure of the model.
            self._was_stopped = False
            raise Reschedule
        return outcome

    def _stop_if_cancelled(self, worker: Any, has_ended: threading.Event) -> None:
        # Dask only marks such a task, and would let it run to its end.
        while not has_ended.wait(_SECONDS_BETWEEN_LOOKS):
            task = worker.state.tasks.get(self._key)
            is_closing = worker.status.name in ("closing", "closed")
            if task is None or task.state == "cancelled" or is_closing:
                self._was_stopped = True
                stop_runs(self._key)
