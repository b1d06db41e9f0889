"""Run a sampler's chains side by side. The kernels release Python's lock, so threads will do."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar

import numpy as np

from twofold.runtime.monitor import Monitor

Chain = TypeVar("Chain")
Result = TypeVar("Result")


def chain_generators(seed: int, chains: int) -> list[np.random.Generator]:
    return [np.random.default_rng([seed, number]) for number in range(chains)]


def map_chains(
    work: Callable[[Chain, Monitor], Result], chains: Sequence[Chain], monitor: Monitor
) -> list[Result]:
    """`monitor` hears the mean of the chains' progress."""
    done = np.zeros(len(chains))

    def report(number: int, fraction: float, _stage: str) -> None:
        done[number] = fraction
        monitor.report(float(done.mean()))

    monitors = [monitor.relayed(partial(report, number)) for number in range(len(chains))]
    with ThreadPoolExecutor(min(len(chains), os.cpu_count() or 1)) as pool:
        try:
            return list(pool.map(work, chains, monitors))
        except KeyboardInterrupt:  # leaving the pool waits for its threads
            monitor.cancel()
            raise
