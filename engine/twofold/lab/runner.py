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
from twofold.lab.experiment import Answer, Attempt, Experiment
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
        files = []
        if checkpoint:
            files = [Checkpoint(checkpoint, experiment) for experiment in self.experiments]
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
        place = {method: index for index, method in enumerate(self.experiments[experiment].methods)}
        with self._lock:
            found = list(self._attempts[experiment].values())
        return sorted(found, key=lambda attempt: (attempt.replicate, place[attempt.method]))

    def answers(self, quantity: str) -> dict[str, dict[int, Answer]]:
        """The first scenario's usable answers for one quantity, by method and replicate."""
        found: dict[str, dict[int, Answer]] = {method: {} for method in self.experiments[0].methods}
        for attempt in self.attempts():
            for answer in attempt.answers:
                if answer.quantity == quantity and is_usable(answer):
                    found[attempt.method][attempt.replicate] = answer
        return found

    @property
    def finished(self) -> int:
        """The replicates that every scenario has."""
        with self._lock:
            return min(len({replicate for replicate, _ in found}) for found in self._attempts)

    def performances(self) -> list[Performance]:
        return [
            performance
            for index, experiment in enumerate(self.experiments)
            for performance in performances(
                experiment.scenario, experiment.methods, self.attempts(index)
            )
        ]

    def failures(self) -> Counter[tuple[str, str, str]]:
        """Replicates by scenario, method and cause."""
        return Counter(
            (experiment.scenario, attempt.method, cause)
            for index, experiment in enumerate(self.experiments)
            for attempt in self.attempts(index)
            if (cause := _shortfall(attempt))
        )

    def notices(self) -> tuple[Notice, ...]:
        notices = [notice for experiment in self.experiments for notice in experiment.notices()]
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
            "results": [_record(performance) for performance in self.performances()],
            "failures": [
                {"scenario": scenario, "estimator": method, "cause": cause, "replicates": count}
                for (scenario, method, cause), count in self.failures().items()
            ],
            "warnings": [notice.to_dict() for notice in self.notices()],
        }

    def _keep(self, index: int, attempts: list[Attempt]) -> int:
        methods = self.experiments[index].methods
        wanted = {
            (attempt.replicate, attempt.method): attempt
            for attempt in attempts
            if attempt.replicate < self.replicates and attempt.method in methods
        }
        with self._lock:
            self._attempts[index].update(wanted)
        return len(wanted)

    def _missing(self) -> list[Task]:
        """Replicate by replicate, so that a run cut short has as much of every scenario."""
        wanted, tasks = [experiment.methods for experiment in self.experiments], []
        for replicate in range(self.replicates):
            for index, done in enumerate(self._attempts):
                methods = [method for method in wanted[index] if (replicate, method) not in done]
                if methods:
                    tasks.append(Task(index, replicate, tuple(methods)))
        return tasks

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
    blank = [answer.quantity for answer in attempt.answers if not is_usable(answer)]
    return attempt.failure or (f"It gave no interval for {quoted(blank)}." if blank else None)


def _record(performance: Performance) -> dict[str, Any]:
    record: dict[str, Any] = {
        "scenario": performance.scenario,
        "estimator": performance.method,
        "quantity": performance.quantity,
        "replicates": performance.replicates,
        "failed": performance.failed,
    }
    figures = {
        "bias": performance.bias,
        "rmse": performance.rmse,
        "coverage": performance.coverage,
        "width": performance.width,
    }
    for name, figure in {**figures, **performance.measures}.items():
        for key, value in ((name, figure.value), (f"{name}_mcse", figure.error)):
            record[key] = value if math.isfinite(value) else None
    return record
