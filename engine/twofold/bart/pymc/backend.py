"""The PyMC-BART back end: chains in worker processes, so that PyMC never loads in this one.

The library keeps global state, and cannot be interrupted while it compiles.
"""

import os
from contextlib import closing
from functools import partial

import numpy as np

from twofold.bart.model import SamplerInput, SamplerOutput, Schedule
from twofold.bart.pymc.columns import Rankings, choose_columns
from twofold.bart.pymc.forest import Draw, RankForest
from twofold.notices import InputError
from twofold.runtime.monitor import Monitor
from twofold.runtime.pool import call_each
from twofold.runtime.worker import ONE_THREAD, Worker, WorkerDied

Chain = tuple[list[Draw], np.ndarray]


def sample(model: SamplerInput, schedule: Schedule, monitor: Monitor) -> SamplerOutput:
    monitor.report(0)
    columns = choose_columns(model.x, model.rules.usable, np.random.default_rng(schedule.seed))
    chains = _run_chains(model, columns, schedule, monitor)
    forest = RankForest(columns, [draw for draws, _ in chains for draw in draws])
    record = np.concatenate([record for _, record in chains])
    return SamplerOutput(forest, record[:, 0], record[:, 1], record[:, 2:])


def _run_chains(
    model: SamplerInput, columns: Rankings, schedule: Schedule, monitor: Monitor
) -> list[Chain]:
    flags = filter(None, [os.environ.get("PYTENSOR_FLAGS"), "cxx=", "floatX=float64"])
    # A threaded sum depends on the number of threads, and then so would the draws.
    environment = {**ONE_THREAD, "PYTENSOR_FLAGS": ",".join(flags), "PYTHONIOENCODING": "utf-8"}
    shared = {"model": model, "columns": columns, "schedule": schedule}
    start = partial(Worker, environment, shared, quiet=True)
    calls, chains = [{"number": number} for number in range(schedule.chains)], {}
    with closing(call_each(_chain, calls, start, schedule.threads, monitor)) as finished:
        for number, chain in finished:
            if isinstance(chain, WorkerDied):
                raise InputError(
                    "pymc_bart_failed",
                    f"PyMC-BART stopped before it finished ({chain}).",
                    "Try again with fewer trees or draws, or use the numba back end.",
                )
            chains[number] = chain
    return [chains[number] for number in range(schedule.chains)]


def _chain(
    model: SamplerInput, columns: Rankings, schedule: Schedule, number: int, monitor: Monitor
) -> Chain:
    """In a worker. Whatever the library raises ends it, which the caller explains."""
    try:
        from twofold.bart.pymc.chain import run_chain
    except OSError:
        # ArviZ 0.x renames a file on the day's first import, and two workers can collide there.
        from twofold.bart.pymc.chain import run_chain
    try:
        return run_chain(model, columns, schedule, number, monitor.report)
    except InputError:
        raise
    except Exception as error:
        raise SystemExit(repr(error)) from error
