"""Calls of one function, shared among several worker processes."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from twofold.runtime.monitor import Monitor
from twofold.runtime.worker import Worker, WorkerDied

Result = TypeVar("Result")
_TICK_SECONDS = 0.05


def call_each(
    function: Callable[..., Result],
    calls: Sequence[Mapping[str, Any]],
    start: Callable[[], Worker],
    workers: int,
    monitor: Monitor,
    attempts: int = 1,
) -> Generator[tuple[int, Result | WorkerDied], None, None]:
    """Each call's number and result, as they finish. Closing this stops the workers.

    A call that kills a worker on each of its `attempts` gives that death as its result.
    """
    waiting = deque(range(len(calls)))
    share_done = [0.0] * len(calls)
    inbox: SimpleQueue[tuple[int, str, Any]] = SimpleQueue()
    stopping = Monitor()

    def attempt(number: int, own: list[Worker]) -> Result | WorkerDied:
        """`own` holds this thread's one worker, which is replaced if it has died."""
        progress = stopping.relayed(lambda share, _: inbox.put((number, "progress", share)))
        for _ in range(attempts):
            try:
                if not own or not own[0].is_alive:
                    own[:] = [start()]
                return own[0].call(function, calls[number], progress)
            except WorkerDied as error:
                death = error
        return death

    def serve() -> None:
        own: list[Worker] = []
        try:
            for number in _taken_from(waiting):
                stopping.check()
                inbox.put((number, "done", attempt(number, own)))
        except Exception as error:  # the caller's thread raises it
            inbox.put((0, "raised", error))
        finally:
            for worker in own:
                worker.stop()

    threads = [threading.Thread(target=serve, daemon=True) for _ in calls[:workers]]
    for thread in threads:
        thread.start()
    try:
        owed = len(calls)
        while owed:
            monitor.check()
            try:
                number, kind, content = inbox.get(timeout=_TICK_SECONDS)
            except Empty:
                continue
            if kind == "raised":
                raise content
            share = content if kind == "progress" else 1.0
            if share > share_done[number]:
                share_done[number] = share
                monitor.report(sum(share_done) / len(calls))
            if kind == "done":
                owed -= 1
                yield number, content
    finally:
        stopping.cancel()
        for thread in threads:
            thread.join()


def _taken_from(waiting: deque[int]) -> Iterator[int]:
    """Empties a queue that other threads are emptying too."""
    with suppress(IndexError):
        while True:
            yield waiting.popleft()
