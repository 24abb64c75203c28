"""Running tasks on a Dask cluster. Only paths and plain settings travel, never an index."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeAlias, TypeVar

from kg_retriever.errors import KGRetrieverError, import_extra
from kg_retriever.support.progress import tracked

if TYPE_CHECKING:
    from distributed import Client

Scheduler: TypeAlias = "str | Client"
Result = TypeVar("Result")

_CONNECT_SECONDS = 10
_WORKER_WAIT_SECONDS = 60


@contextmanager
def connected(scheduler: Scheduler) -> Iterator[Client]:
    """A client for `scheduler`. The caller's own client is left open."""
    distributed = import_extra("distributed", "dask", "Running on a cluster")
    if isinstance(scheduler, distributed.Client):
        if scheduler.status != "running":
            raise KGRetrieverError(f"The Dask client is {scheduler.status}. Give a running one.")
        yield scheduler
        return
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise KGRetrieverError(
            f"scheduler must be an address such as 'tcp://host:8786', or a distributed.Client, "
            f"not {scheduler!r}."
        )
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        raise KGRetrieverError(
            f"Cannot reach a Dask scheduler at {scheduler!r}: {error}. "
            "Start one with `dask scheduler`, and give the address that it prints."
        ) from error
    with client:
        yield client


def run_all(
    client: Client, jobs: Sequence[Callable[[], Result]], title: str, progress: bool
) -> list[Result]:
    """The result of each job, in order. Dask runs a job again if its worker is lost."""
    import distributed

    # As an argument, a job is opaque: Dask would search lists and tuples for its own keys.
    futures = [client.submit(operator.call, job, pure=False) for job in jobs]
    results = {}
    try:
        if futures:
            _require_workers(client)
        finished = distributed.as_completed(futures, loop=client.loop)
        for future in tracked(finished, title, len(futures), progress):
            results[future.key] = future.result()
    except distributed.KilledWorker as error:
        raise KGRetrieverError(
            "The same task killed several Dask workers, most likely for lack of memory. "
            "See the workers' logs, and give them more."
        ) from error
    except (distributed.CancelledError, distributed.comm.CommClosedError) as error:
        raise KGRetrieverError(
            "The Dask scheduler was lost, or cancelled the work. Run this again once it is back."
        ) from error
    finally:
        if client.status == "running":
            client.cancel(futures)
    return [results[future.key] for future in futures]


def _require_workers(client: Client) -> None:
    try:
        client.wait_for_workers(1, timeout=_WORKER_WAIT_SECONDS)
    except TimeoutError as error:
        raise KGRetrieverError(
            f"The Dask cluster had no worker for {_WORKER_WAIT_SECONDS} seconds. "
            "Start one with `dask worker ADDRESS`."
        ) from error
