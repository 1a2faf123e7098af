"""A Dask cluster, local or a user's, that starts only once there is work for it."""

import contextlib
import functools
import logging
import sys
import threading
import uuid
from collections.abc import Callable, Generator, Iterator, Mapping
from typing import TYPE_CHECKING, TypeVar

from fishassim import installation, runtime
from fishassim.errors import InputError

if TYPE_CHECKING:
    import distributed

Name = TypeVar("Name")
Result = TypeVar("Result")
_saving = threading.Lock()


def _on_worker(function: Callable[..., Result], task: object, *shared: object) -> Result:
    return function(*shared, task)


@contextlib.contextmanager
def saving() -> Iterator[None]:
    """For writing a run folder on a worker, which may have several threads.

    They take turns, since the settings of Dask and of matplotlib belong to the whole process, and
    each thread would put back what another had set.
    """
    with _saving, contextlib.ExitStack() as stack:
        # Seeing a cluster, xarray would ask it for a lock on the file that it writes in memory.
        if "distributed" in sys.modules:
            import dask

            stack.enter_context(dask.config.set(scheduler="synchronous"))
        yield


def _itself(value: object) -> object:
    return value


def _has_our_code(client: "distributed.Client") -> bool:
    try:
        return set(client.run(installation.code_hash).values()) <= {installation.code_hash()}
    except ImportError:  # A release from before there was such a hash.
        return False


class Cluster(contextlib.ExitStack):
    """`workers` local processes, by default one a core, or those of a `scheduler`'s address."""

    def __init__(self, scheduler: str | None, workers: int | None) -> None:
        super().__init__()
        if workers is not None and (workers < 0 or scheduler):
            raise InputError(
                "workers is the size of a local cluster: zero or more, and not together with a"
                " scheduler."
            )
        self.scheduler, self.workers = scheduler, workers
        self._client: distributed.Client | None = None
        self._sent: dict[int, distributed.Future] = {}

    def _connect(self, most: int) -> "distributed.Client":
        try:
            import distributed
        except ImportError:
            raise InputError(
                'This needs Dask. Install it with pip install ".[batch]", or use --workers 0.'
            ) from None
        address: str | distributed.LocalCluster | None = self.scheduler
        if address is None:
            local = distributed.LocalCluster(
                n_workers=self.workers or min(runtime.cores(), most),
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                silence_logs=50,
            )
            address = self.enter_context(local)
        try:
            client = self.enter_context(distributed.Client(address, timeout=20))
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {self.scheduler} ({error}). Check the address."
            ) from None
        if self.scheduler and not _has_our_code(client):
            logging.getLogger(__name__).warning(
                "Some workers at %s have another version of fishassim or of its libraries, and"
                " their results will be kept as this version's. Install the same there.",
                self.scheduler,
            )
        return client

    def run(
        self, function: Callable[..., Result], tasks: Mapping[Name, object], *shared: object
    ) -> Generator[tuple[Name, Result | BaseException], None, None]:
        """`function(*shared, task)` for each task, as they finish. `shared` is sent only once."""
        client = self._client = self._client or self._connect(len(tasks))
        import distributed

        for value in [value for value in shared if id(value) not in self._sent]:
            # As a task and not scattered, so that it outlives the worker that holds it.
            self._sent[id(value)] = client.submit(functools.partial(_itself, value), pure=False)
        handles = [self._sent[id(value)] for value in shared]
        running = {
            client.submit(
                functools.partial(_on_worker, function, task),
                *handles,
                key=f"{name}-{uuid.uuid4().hex}",
            ): name
            for name, task in tasks.items()
        }
        for future in distributed.as_completed(list(running)):
            # A task that outlives its worker is run again; one that keeps killing them fails.
            try:
                outcome = future.result()
            except Exception as error:
                outcome = error
            yield running.pop(future), outcome
            future.release()
