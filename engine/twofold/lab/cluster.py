"""Run replicates on a Dask cluster."""

import pickle
import time
from collections.abc import Sequence
from itertools import islice
from typing import Any

from threadpoolctl import threadpool_limits

from twofold.lab.experiment import Attempt, Experiment
from twofold.lab.workers import POLL_SECONDS, Finished, Task, lost, perform
from twofold.notices import InputError
from twofold.runtime.monitor import Monitor

_CONNECT_SECONDS = 10
_IN_FLIGHT = 2000


def on_cluster(
    experiments: Sequence[Experiment[Any]], tasks: Sequence[Task], monitor: Monitor, address: str
) -> Finished:
    """The scheduler hands a dead worker's replicates to the others."""
    with _connect(address) as client:
        from distributed import KilledWorker, as_completed

        while not client.nthreads():
            monitor.report(0, "Waiting for the cluster to have a worker")
            time.sleep(POLL_SECONDS)
        # A task, not scattered data: that would be lost with the worker that held it.
        held = client.submit(pickle.loads, pickle.dumps(experiments), pure=False)
        waiting, finished = iter(tasks), as_completed(loop=client.loop)
        running: dict[Any, Task] = {}
        while True:
            monitor.check()
            for task in islice(waiting, _IN_FLIGHT - len(running)):
                future = client.submit(_perform, held, *task, pure=False)
                running[future] = task
                finished.add(future)
            if not running:
                return
            if not (ready := finished.next_batch(block=False)):
                time.sleep(POLL_SECONDS)
            for future in ready:
                task = running.pop(future)
                try:
                    attempts = future.result()
                except KilledWorker:
                    attempts = lost(task)
                except Exception as error:  # the replicate's own errors are in its attempts
                    raise InputError(
                        "cluster_failed",
                        f"The cluster could not run a replicate: {type(error).__name__}: {error}",
                        "Check that it is up, and that its workers have this version of Twofold.",
                    ) from None
                yield task, attempts


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        remedy = 'Install it with: pip install "twofold[dask]"'
        raise InputError("no_dask", "Running on a cluster needs Dask.", remedy) from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        cause = f"No Dask scheduler answers at “{address}”: {error}"
        remedy = "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
        raise InputError("no_scheduler", cause, remedy) from None


def _perform(experiments: Sequence[Experiment[Any]], *task: Any) -> list[Attempt]:
    with threadpool_limits(1):
        return perform(experiments, Task(*task))
