"""The processes that do the analyses' slow steps, for all visitors in turn.

A visitor queues again for every step, so a long analysis does not hold up a short one. The page
stays quick while they work, and outlives their death.
"""

import os
import threading
from collections import OrderedDict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from components.queueing import Queue
from twofold.runtime.monitor import Monitor
from twofold.runtime.steps import Perform, Step, perform_here
from twofold.runtime.worker import Worker, WorkerDied

_QUICK = 0.5  # a step that costs less is done at once, in this process
_MOST_SHARED = 100

# One fit uses up to four cores.
_queue = Queue(max(2, (os.cpu_count() or 1) // 4))
_idle: list[Worker] = []
_shared: OrderedDict[bytes, Any] = OrderedDict()
_sharing = threading.Lock()


def performer(job: Monitor, is_public: bool) -> Perform:
    """Results from the sample studies' data are public, so a class computes each just once."""

    def perform(step: Step[Any], arguments: Mapping[str, Any], monitor: Monitor) -> Any:
        if step.cost < _QUICK:
            return perform_here(step, arguments, monitor)
        if is_public and (known := _shared.get(step.key)) is not None:
            return known
        with _queue.turn(job):
            if is_public and (known := _shared.get(step.key)) is not None:
                return known
            with _worker() as worker:
                monitor.report(0)
                result = worker.call(step.function, arguments, monitor)
            if is_public:
                _share(step, result)
            return result

    return perform


def warm_up() -> None:
    """Start a worker, and have it compile BART's sampler while the user picks files."""
    from twofold.project.warm_up import warm_up_bart

    monitor = Monitor()
    with suppress(WorkerDied), _queue.turn(monitor), _worker() as worker:
        worker.call(warm_up_bart, {}, monitor)


def forget_shared() -> None:
    with _sharing:
        _shared.clear()


@contextmanager
def _worker() -> Iterator[Worker]:
    """The one that worked last, since it has loaded the most."""
    try:
        while not (worker := _idle.pop()).is_alive:
            pass
    except IndexError:
        worker = Worker()
    try:
        yield worker
    finally:
        _idle.append(worker)


def _share(step: Step[Any], result: Any) -> None:
    with _sharing:
        _shared[step.key] = result
        if len(_shared) > _MOST_SHARED:
            _shared.popitem(last=False)
