"""Runs chunks on a Dask cluster, whose workers may come and go."""

import pickle
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

from vacore._support.optional import library
from vacore._support.validation import refuse
from vacore._support.version import __version__
from vacore.errors import InputError
from vacore.portfolios.batches import Work
from vacore.portfolios.running import Ahead, Start, on_threads
from vacore.portfolios.shared import Shared
from vacore.portfolios.work import Answer

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 30
_STARTING_SECONDS = 900  # for workers that a cluster has asked for, which may be in a batch queue
_CURE = "check that the scheduler and its workers are running and have vacore, then run this again to resume"


def _task() -> Callable[..., Any]:
    """Dask sends a local function whole. With its arguments as bytes, a scheduler then needs no vacore, and a worker
    with none or the wrong one can still say so.
    """

    def value_chunk(version: str, shared: bytes, work: bytes, threads: int) -> object:
        try:
            import vacore
        except ImportError as error:
            return f"no vacore ({error})"
        if vacore.__version__ != version:
            return f"vacore {vacore.__version__}"
        try:
            from vacore.portfolios.work import value_sent
        except ImportError:
            return f"another build of vacore {version}"
        return value_sent(shared, work, threads)

    return value_chunk


class _Cluster:
    def __init__(self, client: Any, scheduler: Any, shared: Shared, threads: int) -> None:
        self._client, self._scheduler, self._threads, self._task = client, scheduler, threads or 1, _task()
        self._workers: dict[str, int] = {}  # the threads of each
        self._asked_at = -1.0
        self._given: dict[Any, str] = {}  # the worker that each unfinished chunk went to
        with self._explained():
            # A task and not scattered data, so that the scheduler can make it again when a worker dies.
            self._shared = client.submit(bytes, pickle.dumps(shared), pure=False)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        distributed = library("distributed", "a Dask scheduler")
        try:
            yield
        except Exception as error:  # once the scheduler has gone, a client raises almost any kind
            lost = (distributed.KilledWorker, distributed.CancelledError, OSError, ImportError)
            if isinstance(error, InputError) or not (isinstance(error, lost) or self._client.status != "running"):
                raise
            problem = f"scheduler {self._scheduler} lost a chunk ({type(error).__name__})"
            raise InputError(problem, _CURE, "unavailable", key="scheduler") from None

    def _look(self) -> dict[str, int]:
        if time.monotonic() - self._asked_at > 0.2:
            with self._explained():
                self._workers, self._asked_at = self._client.nthreads(), time.monotonic()
        return self._workers

    def ahead(self) -> int:
        """More than the workers can take, so that an adaptive cluster sees a need for more."""
        return 2 * sum(self._look().values()) + 2

    def start(self, work: Work) -> Callable[[], Answer]:
        # Left to itself, Dask keeps chunks on the workers that already hold the scenarios.
        self._given = {future: worker for future, worker in self._given.items() if not future.done()}
        loads, workers = Counter(self._given.values()), self._look()
        idlest = min(workers, key=lambda worker: loads[worker] / workers[worker], default="")
        where = {"workers": [idlest], "allow_other_workers": True} if idlest else {}
        with self._explained():
            sent = (__version__, self._shared, pickle.dumps(work), self._threads)
            future = self._client.submit(self._task, *sent, pure=False, **where)
        self._given[future] = idlest
        return self._explained()(lambda: self._answer(future))

    def _answer(self, future: Any) -> Answer:
        """Dask itself would wait for ever for a worker to come."""
        last_seen = time.monotonic()
        while True:
            if future.done():
                with suppress(TimeoutError):  # the answer was lost with its worker
                    if isinstance(found := future.result(timeout=_WORKER_SECONDS), str):
                        problem = f"a Dask worker has {found}, and this machine has vacore {__version__}"
                        raise InputError(
                            problem, "install the same version on every worker", "conflict", key="scheduler"
                        )
                    return dict(found)
            time.sleep(0.01)
            if self._look():
                last_seen = time.monotonic()
            most = _STARTING_SECONDS if getattr(self._client.cluster, "plan", None) else _WORKER_SECONDS
            if time.monotonic() - last_seen > most:
                raise InputError(f"the scheduler has had no worker for {most} seconds", _CURE, "unavailable")


@contextmanager
def _on_cluster(shared: Shared, threads: int, scheduler: Any) -> Iterator[tuple[Start, Ahead]]:
    """`scheduler` is an address or a `distributed.Client`. It need have no worker yet."""
    distributed, client = library("distributed", "a Dask scheduler"), scheduler
    if not isinstance(scheduler, str | distributed.Client):
        refuse("scheduler", scheduler, "give an address such as 'tcp://10.0.0.5:8786', or a distributed.Client")
    try:
        if isinstance(scheduler, str):
            client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TimeoutError, RuntimeError) as error:
        problem = f"scheduler {scheduler} cannot be used ({error})"
        raise InputError(problem, "check the address", "unavailable", key="scheduler", value=scheduler) from None
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            cluster = _Cluster(client, scheduler, shared, threads)
            yield cluster.start, cluster.ahead
    finally:
        if client is not scheduler:
            client.close()


def on_workers(shared: Shared, threads: int, scheduler: Any) -> AbstractContextManager[tuple[Start, Ahead]]:
    """Those of a cluster, or without a `scheduler` this machine's threads."""
    return on_threads(shared, threads) if scheduler is None else _on_cluster(shared, threads, scheduler)
