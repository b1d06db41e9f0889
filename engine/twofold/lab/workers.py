"""Run replicates in this process, or in processes of their own."""

from collections.abc import Generator, Sequence
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from twofold.lab.experiment import Attempt, Experiment
from twofold.runtime.monitor import Monitor
from twofold.runtime.pool import call_each
from twofold.runtime.worker import ONE_THREAD, Worker, WorkerDied

MOST_DEATHS = 3
POLL_SECONDS = 0.1


class Task(NamedTuple):
    experiment: int
    replicate: int
    methods: tuple[str, ...]


Finished = Generator[tuple[Task, list[Attempt]], None, None]


def perform(experiments: Sequence[Experiment[Any]], task: Task) -> list[Attempt]:
    return experiments[task.experiment].attempt(task.replicate, task.methods)


def lost(task: Task) -> list[Attempt]:
    cause = "Every worker that took this replicate died, perhaps for lack of memory."
    return [Attempt(task.replicate, method, failure=cause) for method in task.methods]


def in_this_process(
    experiments: Sequence[Experiment[Any]], tasks: Sequence[Task], monitor: Monitor
) -> Finished:
    with threadpool_limits(1):
        for task in tasks:
            monitor.check()
            yield task, perform(experiments, task)


def in_processes(
    experiments: Sequence[Experiment[Any]], tasks: Sequence[Task], monitor: Monitor, count: int
) -> Finished:
    start = partial(Worker, ONE_THREAD, {"experiments": experiments})
    calls, silent = [{"task": task} for task in tasks], monitor.relayed(None)
    with closing(call_each(perform, calls, start, count, silent, MOST_DEATHS)) as finished:
        for number, attempts in finished:
            task = tasks[number]
            yield task, lost(task) if isinstance(attempts, WorkerDied) else attempts
