"""Many visitors on one server: turns, workers that die, and the memory budget."""

import os
import threading
import time

import psutil
import pytest

from components import memory, visitors, workers
from components.jobs import Job
from components.queueing import Queue
from components.workspace import Workspace
from dashboard.screens import checked, estimated, finish, show, uploaded, widget
from studies import QUICK_BART, SAMPLES, analyse, survey
from twofold import InputError, Monitor
from twofold.cli.dashboard import MEMORY_VARIABLE, launch_dashboard, server_command
from twofold.io.reader import read_table
from twofold.runtime.worker import Worker, WorkerDied

BART = {"analysis.estimators": ["weighted", "wt-lgm", "mi-bart"]}
ENDLESS = {**BART, "bart.burn_in": 100_000, "bart.chains": 32}


def wait_until(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_a_long_job_takes_turns_with_a_short_one_that_came_later():
    queue, order, gate = Queue(1), [], threading.Event()

    def work(name, steps):
        def run(monitor):
            for _ in range(steps):
                with queue.turn(monitor):
                    order.append(name)
                    gate.wait()

        return run

    jobs = [Job(work("long", 4))]
    wait_until(lambda: order)
    for name in ("gives up", "short"):
        jobs.append(Job(work(name, 2)))
        wait_until(lambda: "Waiting" in jobs[-1].stage)
    assert jobs[2].stage.endswith("behind 2 others")
    jobs[1].cancel()
    jobs[1].wait(60)
    gate.set()
    for job in jobs:
        job.wait(60)
    assert order == ["long", "short", "long", "short", "long", "long"]
    assert [job.state for job in jobs] == ["done", "cancelled", "done"]


def test_a_worker_passes_on_results_errors_and_its_death():
    worker = Worker()
    assert worker.call(os.getpid, {}, Monitor()) != os.getpid()
    with pytest.raises(InputError, match="no table was found"):
        worker.call(read_table, {"source": b"", "name": "a.csv"}, Monitor())
    with pytest.raises(RuntimeError, match="TypeError"):
        worker.call(read_table, {}, Monitor())
    with pytest.raises(WorkerDied):
        worker.call(os._exit, {"status": 1}, Monitor())
    assert not worker.is_alive


def test_workers_give_the_numbers_of_a_script():
    scripted = analyse(survey(), BART)
    assert estimated(uploaded(changes=BART)).results().to_dict() == scripted.to_dict()


def own_workers():
    children = psutil.Process().children()
    return [
        child
        for child in children
        if child.status() != "zombie" and "twofold.runtime.worker" in child.cmdline()
    ]


def test_a_dead_worker_gives_a_message_and_a_retry_and_loses_nothing():
    workspace = uploaded(changes=ENDLESS)
    workspace.start()
    wait_until(lambda: "BART" in workspace.job.stage and len(workspace.results().fits) == 2)
    while workspace.is_running:
        for process in own_workers():
            process.kill()
        workspace.job.wait(0.2)
    assert [name for _, name in workspace.results().fits] == ["weighted", "wt-lgm"]
    workspace.change({"bart": QUICK_BART})
    app = show("estimates", workspace)
    assert "doing the work stopped" in app.error[0].value
    checked(widget(app, "button", "Try again").click().run())
    assert len(finish(workspace).results().fits) == 3


def test_a_sample_study_is_computed_once_and_an_upload_is_never_shared():
    def fit_of(workspace):
        workspace.change({"bart": QUICK_BART, "analysis.estimators": ["mi-bart"]})
        return next(iter(estimated(workspace).results().fits.values())).imputations

    first, second = (fit_of(Workspace.from_folder(SAMPLES / "wilms")) for _ in range(2))
    assert first is second
    shared = list(workers._shared)
    assert fit_of(uploaded()) is not fit_of(uploaded())
    assert list(workers._shared) == shared


def test_when_memory_is_short_the_idle_lose_only_what_can_be_computed_again(monkeypatch):
    idle, active = estimated(uploaded(changes=BART)), estimated(uploaded())
    before, steps = idle.results().to_dict(), len(idle.store)
    show("home", idle)
    monkeypatch.setattr(visitors, "longest_idle_first", lambda: [visitors.Visitor("", [idle], 0)])

    monkeypatch.setattr(memory, "is_short", lambda: len(idle.store) == steps)
    show("estimates", active)
    assert len(idle.store) < steps
    assert idle.results().to_dict() == before

    monkeypatch.undo()
    monkeypatch.setattr(visitors, "longest_idle_first", lambda: [visitors.Visitor("", [idle], 0)])
    monkeypatch.setenv(MEMORY_VARIABLE, "0.001")
    app = show("data", active)
    assert "cannot take another file" in app.error[0].value
    assert "\\-" not in app.error[0].value  # no command-line flag
    assert not app.get("file_uploader")
    assert active.results().fits
    assert not idle.results().fits
    monkeypatch.undo()
    assert any("needed the memory" in text.value for text in show("estimates", idle).markdown)
    assert estimated(idle).results().to_dict() == before


def test_listening_beyond_loopback_is_asked_for_by_address():
    assert "--server.address=0.0.0.0" in server_command("0.0.0.0", 8501)
    with pytest.raises(InputError, match="not an IPv4 address"):
        launch_dashboard(None, False, "everyone")
