"""Sample a model with nutpie's No-U-Turn sampler."""

from contextlib import suppress
from typing import Any

import numpy as np

from twofold.estimators.hierarchical.coordinates import Coordinates, coordinates_for
from twofold.estimators.hierarchical.model import HierarchicalModel, Posterior
from twofold.runtime.monitor import Monitor
from twofold.study.settings.nuts import SamplerSettings

_POLL_SECONDS = 0.05
_CELLS_FOR_THREADS = 2000  # with fewer, chains would only queue for Python's lock


def sample(
    model: HierarchicalModel, settings: SamplerSettings, seed: int, monitor: Monitor
) -> Posterior:
    import nutpie  # slow to import
    from nutpie.compiled_pyfunc import from_pyfunc

    coordinates = coordinates_for(model)
    density, size = _density(model, coordinates, monitor), coordinates.size
    kept = 0

    def keep(point: np.ndarray) -> dict[str, np.ndarray]:
        nonlocal kept
        kept += 1
        return {"point": point.copy()}

    target = from_pyfunc(
        size,
        lambda: density,
        lambda *_: keep,
        [np.dtype(float)],
        [(size,)],
        ["point"],
        make_initial_point_fn=lambda start: np.random.default_rng(start).uniform(-1, 1, size),
    )
    running = nutpie.sample(
        target,
        draws=settings.draws,
        tune=settings.warm_up,
        chains=settings.chains,
        cores=None if len(model.totals.size) > _CELLS_FOR_THREADS else 1,
        target_accept=settings.target_accept,
        seed=seed,
        save_warmup=False,
        progress_bar=False,
        blocking=False,
    )
    trace = None
    try:
        while trace is None:
            monitor.report(min(1, kept / settings.chains / (settings.warm_up + settings.draws)))
            with suppress(TimeoutError):
                trace = running.wait(timeout=_POLL_SECONDS)
    finally:
        if trace is None:
            running.cancel()
    divergences = int(np.asarray(trace.sample_stats["diverging"]).sum())
    return coordinates.posterior(model, np.asarray(trace.posterior["point"]), divergences)


def gradients(model: HierarchicalModel, points: np.ndarray, monitor: Monitor) -> np.ndarray:
    """Of the log density, at each row of points in the model's coordinates."""
    density, found = _density(model, coordinates_for(model), monitor), np.empty(points.shape)
    for number, point in enumerate(points):
        monitor.check()
        found[number] = density(point.copy())[1]
    return found


def _density(model: HierarchicalModel, coordinates: Coordinates, monitor: Monitor) -> Any:
    monitor.report(0, "Loading the sampler")
    from twofold.estimators.hierarchical.density import density_of  # numba is slow to import

    return density_of(model, coordinates)
