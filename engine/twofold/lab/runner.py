"""Repeat experiments, and gather what they give."""

import math
import threading
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from twofold.lab import workers as local
from twofold.lab.checkpoint import Checkpoint
from twofold.lab.cluster import on_cluster
from twofold.lab.experiment import Attempt, Experiment
from twofold.lab.metrics import Performance, is_usable, performances
from twofold.lab.workers import Task
from twofold.notices import InputError, Notice, counted, quoted
from twofold.runtime.monitor import Monitor

MOST_REPLICATES = 1_000_000


class Run:
    """The replicates of some experiments. Any thread may read it while `complete` fills it."""

    def __init__(
        self, experiments: Sequence[Experiment[Any]], replicates: int, earlier: "Run | None" = None
    ) -> None:
        """An `earlier` run of the same experiments supplies what it has."""
        if not 1 <= replicates <= MOST_REPLICATES:
            cause = f"A study cannot have {replicates:,} replicates."
            raise InputError("bad_setting", cause, f"Choose from 1 to {MOST_REPLICATES:,}.")
        self.experiments, self.replicates = tuple(experiments), replicates
        self._attempts: list[dict[tuple[int, str], Attempt]] = [{} for _ in experiments]
        self._resumed = 0
        self._lock = threading.Lock()
        if earlier is not None:
            for index in range(len(experiments)):
                self._keep(index, earlier.attempts(index))

    def complete(
        self,
        monitor: Monitor | None = None,
        *,
        workers: int | None = None,
        checkpoint: Path | None = None,
        scheduler: str | None = None,
    ) -> "Run":
        """Run what is missing: on every core, on `workers` processes, or with 0 in this one."""
        monitor = monitor or Monitor()
        if workers is not None and (workers < 0 or scheduler is not None):
            cause = "The number of workers cannot be negative, nor be set for a cluster."
            raise InputError("bad_setting", cause, "Leave it out to use all that there are.")
        files = [Checkpoint(checkpoint, it) for it in self.experiments] if checkpoint else []
        for index, file in enumerate(files):
            self._resumed += self._keep(index, file.read())
        tasks, total = self._missing(), self.replicates * len(self.experiments)
        monitor.report(1 - len(tasks) / total, self.experiments[0].starting)
        with closing(self._start(tasks, monitor, workers, scheduler)) as finished:
            for done, (task, attempts) in enumerate(finished, total - len(tasks) + 1):
                self._keep(task.experiment, attempts)
                if files:
                    files[task.experiment].add(attempts)
                monitor.report(done / total, f"{done:,} of {counted(total, 'replicate')}")
        return self

    def attempts(self, experiment: int = 0) -> list[Attempt]:
        """In the order of their replicates, whatever the order in which they finished."""
        place = {method: k for k, method in enumerate(self.experiments[experiment].methods)}
        with self._lock:
            found = list(self._attempts[experiment].values())
        return sorted(found, key=lambda it: (it.replicate, place[it.method]))

    @property
    def finished(self) -> int:
        """The replicates that every scenario has."""
        with self._lock:
            return min(len({replicate for replicate, _ in found}) for found in self._attempts)

    def performances(self) -> list[Performance]:
        return [
            performance
            for k, it in enumerate(self.experiments)
            for performance in performances(it.scenario, it.methods, self.attempts(k))
        ]

    def failures(self) -> Counter[tuple[str, str, str]]:
        """Replicates by scenario, method and cause."""
        return Counter(
            (experiment.scenario, attempt.method, cause)
            for k, experiment in enumerate(self.experiments)
            for attempt in self.attempts(k)
            if (cause := _shortfall(attempt))
        )

    def notices(self) -> tuple[Notice, ...]:
        notices = [notice for it in self.experiments for notice in it.notices()]
        if self._resumed:
            cause = f"The checkpoint supplied {counted(self._resumed, 'result')}."
            notices.append(Notice("resumed", cause, level="note"))
        causes: dict[tuple[str, str], Counter[str]] = {}
        for (scenario, method, cause), count in self.failures().items():
            causes.setdefault((scenario, method), Counter())[cause] = count
        for (scenario, method), counts in causes.items():
            cause = (
                f"In {scenario}, {method} failed in {counted(counts.total(), 'replicate')}. "
                f"Most often: {counts.most_common(1)[0][0]}"
            )
            remedy = "Its figures describe the other replicates, and may flatter it."
            notices.append(Notice("failed_replicates", cause, remedy))
        return tuple(dict.fromkeys(notices))

    def to_dict(self) -> dict[str, Any]:
        """The object that `twofold simulate --json` prints."""
        return {
            "results": [_record(it) for it in self.performances()],
            "failures": [
                {"scenario": scenario, "estimator": method, "cause": cause, "replicates": count}
                for (scenario, method, cause), count in self.failures().items()
            ],
            "warnings": [notice.to_dict() for notice in self.notices()],
        }

    def _keep(self, index: int, attempts: list[Attempt]) -> int:
        methods = self.experiments[index].methods
        wanted = {
            (it.replicate, it.method): it
            for it in attempts
            if it.replicate < self.replicates and it.method in methods
        }
        with self._lock:
            self._attempts[index].update(wanted)
        return len(wanted)

    def _missing(self) -> list[Task]:
        """Replicate by replicate, so that a run cut short has as much of every scenario."""
        tasks = (
            Task(k, number, tuple(it for it in methods if (number, it) not in self._attempts[k]))
            for number in range(self.replicates)
            for k, methods in enumerate(it.methods for it in self.experiments)
        )
        return [task for task in tasks if task.methods]

    def _start(
        self, tasks: list[Task], monitor: Monitor, workers: int | None, scheduler: str | None
    ) -> local.Finished:
        if workers == 0 or not tasks:
            return local.in_this_process(self.experiments, tasks, monitor)
        if scheduler is not None:
            return on_cluster(self.experiments, tasks, monitor, scheduler)
        from joblib import cpu_count  # which, unlike the standard one, heeds a container's limit

        return local.in_processes(self.experiments, tasks, monitor, workers or cpu_count())


def _shortfall(attempt: Attempt) -> str | None:
    blank = [it.quantity for it in attempt.answers if not is_usable(it)]
    return attempt.failure or (f"It gave no interval for {quoted(blank)}." if blank else None)


def _record(it: Performance) -> dict[str, Any]:
    record: dict[str, Any] = {"scenario": it.scenario, "estimator": it.method}
    record |= {"quantity": it.quantity, "replicates": it.replicates, "failed": it.failed}
    figures = {"bias": it.bias, "rmse": it.rmse, "coverage": it.coverage, "width": it.width}
    for name, figure in {**figures, **it.measures}.items():
        for key, value in ((name, figure.value), (f"{name}_mcse", figure.error)):
            record[key] = value if math.isfinite(value) else None
    return record
