"""The worker processes: repeatability, quiet, cancellation and failure."""

import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from twofold.bart import fit
from twofold.notices import InputError
from twofold.runtime import worker
from twofold.runtime.monitor import Cancelled, Monitor

X = np.random.default_rng(1).integers(6, size=(50, 2)).astype(float)
Y = X[:, 0] + X[:, 1] % 2
SETTINGS = {"trees": 3, "burn_in": 2, "draws": 4, "chains": 3, "categorical": [1]}
SETTINGS |= {"clusters": [0, 1] * 25, "backend": "pymc-bart"}

UNGUARDED_SCRIPT = f"""
import sys
import numpy as np
from twofold.bart import fit

fitted = fit({X.tolist()}, {Y.tolist()}, threads=1, **{SETTINGS})
np.savez(sys.argv[1], predictions=fitted.predictions, sigma=fitted.sigma, tau=fitted.tau)
print("pymc" in sys.modules)
"""


@pytest.fixture
def workers(monkeypatch):
    """The workers that a test starts; none may outlive it."""
    started = []

    class Recorded(subprocess.Popen):
        def __init__(self, command, **options):
            super().__init__(command, **options)
            if command == worker._COMMAND:
                started.append(self)

    monkeypatch.setattr(subprocess, "Popen", Recorded)
    yield started
    assert all(process.returncode is not None for process in started)


def test_a_plain_script_and_a_thread_with_more_workers_get_the_same_draws(tmp_path, workers):
    script, saved = tmp_path / "script.py", tmp_path / "draws.npz"
    script.write_text(UNGUARDED_SCRIPT)
    progress = []
    monitor = Monitor(lambda fraction, _: progress.append(fraction))
    with ThreadPoolExecutor(1) as pool:
        threaded = pool.submit(fit, X, Y, threads=2, monitor=monitor, **SETTINGS)
        ran = subprocess.run([sys.executable, script, saved], capture_output=True, text=True)

    assert (ran.stdout, ran.stderr) == ("False\n", "")
    with np.load(saved) as draws:
        for name in ("predictions", "sigma", "tau"):
            np.testing.assert_array_equal(draws[name], getattr(threaded.result(), name))
    assert len(workers) == 2
    assert progress == sorted(progress)
    assert (progress[0], progress[-1]) == (0, 1)
    assert len(set(progress)) > SETTINGS["chains"]


def test_cancelling_stops_workers_that_are_still_loading(workers):
    monitor = Monitor()
    threading.Timer(0.5, monitor.cancel).start()
    start = time.monotonic()
    with pytest.raises(Cancelled):
        fit(X, Y, threads=2, monitor=monitor, **SETTINGS)
    assert time.monotonic() - start < 2.5
    assert len(workers) == 2


def test_cancelling_stops_a_chain_under_way(workers):
    cancelled_at = []

    def cancel_once_started(fraction, _):
        if fraction > 0:
            cancelled_at.append(time.monotonic())
            monitor.cancel()

    monitor = Monitor(cancel_once_started)
    with pytest.raises(Cancelled):
        fit(X, Y, threads=1, monitor=monitor, **SETTINGS | {"burn_in": 100_000})
    assert time.monotonic() - cancelled_at[0] < 2
    assert len(workers) == 1


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        ((sys.executable, "-c", "raise MemoryError('no room')"), "MemoryError: no room"),
        ((sys.executable, "-c", "import os; os._exit(9)"), "status 9"),
        ((sys.executable, "-c", "print('not a message')"), "stopped before it finished"),
        ((sys.executable + "-absent",), "stopped before it finished"),
    ],
)
def test_a_worker_that_dies_is_explained(monkeypatch, workers, command, reason):
    monkeypatch.setattr(worker, "_COMMAND", command)
    with pytest.raises(InputError, match=reason) as caught:
        fit(X, Y, **SETTINGS)
    assert caught.value.code == "pymc_bart_failed"
