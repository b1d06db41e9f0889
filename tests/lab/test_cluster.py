"""A real scheduler and real workers, each a process of its own on loopback."""

import os
import socket
import subprocess
import sys
from contextlib import ExitStack

import pytest

from lab.toys import Toy
from studies import ROOT
from twofold import InputError
from twofold.lab import cluster
from twofold.lab.runner import Run
from twofold.lab.studies.two_phase import TwoPhase, TwoPhaseSettings

pytest.importorskip("distributed")

# Left alone, Dask finds its own address by opening a socket towards a public one.
_START = """
import distributed.utils
distributed.utils._get_ip = lambda *_, **__: "127.0.0.1"
from distributed.cli.dask_{} import main
main()
"""
_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(autouse=True)
def _own_address(monkeypatch):
    monkeypatch.setattr("distributed.utils._get_ip", lambda *_, **__: "127.0.0.1")


def start(stack, folder, role, *arguments):
    command = [sys.executable, "-c", _START.format(role), *arguments, *_LOOPBACK]
    paths = os.pathsep.join([str(ROOT / "tests"), *filter(None, [os.environ.get("PYTHONPATH")])])
    process = stack.enter_context(
        subprocess.Popen(command, cwd=folder, env={**os.environ, "PYTHONPATH": paths})
    )
    stack.callback(process.kill)
    return process


def test_a_cluster_gives_the_same_results_though_a_worker_is_killed(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 120)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    real = TwoPhase(TwoPhaseSettings(scenario="S1", sampler="quick", estimators="wt-bart"))
    toy = Toy(tmp_path, deaths={3: 1})
    with ExitStack() as stack:
        start(stack, tmp_path, "scheduler", "--port", str(port))
        options = (address, "--nthreads", "1", "--no-nanny", "--local-directory", str(tmp_path))
        workers = [start(stack, tmp_path, "worker", *options) for _ in range(2)]
        run = Run([toy, real], 6).complete(scheduler=address)
        assert sorted(worker.poll() is None for worker in workers) == [False, True]
        assert set(toy.visits(3)) == {worker.pid for worker in workers}
    assert run.to_dict() == Run([Toy(), real], 6).complete(workers=0).to_dict()


def test_an_address_with_no_scheduler_is_explained(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            Run([Toy()], 1).complete(scheduler=f"tcp://127.0.0.1:{held.getsockname()[1]}")


def test_without_dask_the_remedy_is_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"twofold\[dask\]"):
        Run([Toy()], 1).complete(scheduler="unused")
