"""Batches of runs on Dask. Results arrive in any order, and each carries its run's number."""

import contextlib
import functools
import itertools
import logging
import os
import signal
import sys
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from importlib.machinery import ModuleSpec
from typing import Any

import dask
from distributed import Client, KilledWorker, LocalCluster, as_completed
from distributed.comm import get_address_host_port

from freefloat.errors import FreefloatError, InputError
from freefloat.studies.campaign.design import Campaign
from freefloat.studies.campaign.job import INVALID, RunResult, run_batch

_LOOPBACK = "127.0.0.1"
_CONNECT_TIMEOUT = 10
_ATTEMPTS = 3
_QUIET = {
    # Nothing shows what Dask would sample here, and the sampling takes time from the runs.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}


@contextlib.contextmanager
def connect(scheduler: str | None, workers: int) -> Iterator[Any]:
    """A client of an existing cluster, or else of new processes that listen on loopback only."""
    for name in ("distributed", "distributed.client"):  # They would log what is raised below.
        logging.getLogger(name).setLevel(logging.CRITICAL)
    with contextlib.ExitStack() as stack:
        address: Any = scheduler
        if scheduler is None:
            stack.enter_context(dask.config.set(_QUIET))
            stack.enter_context(_script_not_run_again())
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host=_LOOPBACK,
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
                silence_logs=logging.CRITICAL,
                memory_limit=0,
                preload=[__name__],
                local_directory=stack.enter_context(tempfile.TemporaryDirectory()),
            )
            address = stack.enter_context(cluster)
        try:
            if scheduler is not None:  # A client that fails on these hangs as it is deleted.
                get_address_host_port(scheduler)
            client = Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
        except (OSError, ValueError, TypeError, NotImplementedError) as error:
            raise InputError(
                f"--scheduler {scheduler}: no Dask scheduler answers there ({error}). "
                "An address is written like tcp://127.0.0.1:8786"
            ) from error
        yield stack.enter_context(client)


@contextlib.contextmanager
def _script_not_run_again() -> Iterator[None]:
    """A spawned process first runs its parent's script, which would start the campaign again.

    It skips a module that is named ``__main__``. The script's functions are sent to it by value.
    """
    main = sys.modules["__main__"]
    spec = getattr(main, "__spec__", None)
    main.__spec__ = ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec


def dask_setup(worker: object) -> None:
    """Dask calls this in each local worker. Ctrl-C is left to the client, which then stops them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_batches(
    client: Any, batches: Iterable[tuple[Campaign, list[int]]]
) -> Iterator[tuple[Campaign, list[RunResult]]]:
    """Only a few batches for each worker are in flight, so memory does not grow with their number.

    Dask runs a lost worker's batches again elsewhere. If it gives up on one, that is sent again.
    """
    waiting = iter(batches)
    finished = as_completed(loop=client.loop)
    flying = {}

    def send(campaign: Campaign, runs: list[int], attempt: int = 1) -> None:
        batch = []
        refused = []
        for run in runs:
            try:
                batch.append((campaign.job_of(run), run, campaign.overrides(run)))
            except InputError as error:
                refused.append(RunResult(run, INVALID, str(error), {}))
        # Bound in a partial, so that Dask does not search the data for tasks.
        task = functools.partial(run_batch, batch)
        future = client.submit(task, key=f"freefloat-{uuid.uuid4().hex}")
        flying[future] = campaign, runs, refused, attempt
        finished.add(future)

    def fill() -> None:
        room = 3 * max(1, len(client.nthreads())) - len(flying)
        for campaign, runs in itertools.islice(waiting, max(0, room)):
            send(campaign, runs)

    try:
        fill()
        for future in finished:
            campaign, runs, refused, attempt = flying.pop(future)
            try:
                rows = future.result()
            except KilledWorker as error:
                if attempt == _ATTEMPTS:
                    where = f"runs {runs[0]} to {runs[-1]} of {campaign.name}"
                    raise FreefloatError(f"workers keep dying during {where}") from error
                send(campaign, runs, attempt + 1)
                continue
            yield campaign, rows + refused
            fill()
    except (CancelledError, OSError) as error:
        raise FreefloatError("the connection to the scheduler was lost") from error
