"""Sample a model with nutpie, compiling it only if no model of its kind has been."""

import threading
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

import numpy as np

from twofold.estimators.hierarchical.coordinates import coordinates_for
from twofold.estimators.hierarchical.model import HierarchicalModel, Posterior
from twofold.runtime.monitor import Monitor
from twofold.study.settings.nuts import SamplerSettings

_POLL_SECONDS = 0.05
_CELLS_FOR_THREADS = 2000  # with fewer, chains would only queue for Python's lock
_compiled: dict[bool, Future[Any]] = {}
_listing, _compiling = threading.Lock(), threading.Lock()


def sample(
    model: HierarchicalModel, settings: SamplerSettings, seed: int, monitor: Monitor
) -> Posterior:
    density = _density_for(model, monitor)

    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    from twofold.estimators.hierarchical.density import data_of

    coordinates = coordinates_for(model)
    data, size = tuple(data_of(model, coordinates).values()), coordinates.size
    kept = 0

    def keep(point: np.ndarray) -> dict[str, np.ndarray]:
        nonlocal kept
        kept += 1
        return {"point": point.copy()}

    target = from_pyfunc(
        size,
        lambda: lambda point: density(point, data),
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
    density = _density_for(model, monitor)

    from twofold.estimators.hierarchical.density import data_of

    data, found = tuple(data_of(model, coordinates_for(model)).values()), np.empty(points.shape)
    for number, point in enumerate(points):
        monitor.check()
        found[number] = density(point.copy(), data)[1]
    return found


def _density_for(model: HierarchicalModel, monitor: Monitor) -> Any:
    """Compiling cannot be interrupted, so it has a thread, and cancelling stops the wait."""
    is_logistic = model.residual is None
    with _listing:
        future = _compiled.get(is_logistic)
        if future is None or (future.done() and future.exception()):
            future = _compiled[is_logistic] = Future()
            threading.Thread(target=_compile, args=(model, future), daemon=True).start()
    while not future.done():
        monitor.report(0, "Loading the sampler, or compiling it for the first time")
        with suppress(TimeoutError):
            future.result(_POLL_SECONDS)
    return future.result()


def _compile(model: HierarchicalModel, future: Future[Any]) -> None:
    try:
        with _compiling:
            import nutpie  # noqa: F401

            from twofold.estimators.hierarchical.density import compile_density, data_of

            future.set_result(compile_density(data_of(model, coordinates_for(model))))
    except Exception as error:
        future.set_exception(error)
