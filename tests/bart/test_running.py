"""Reproducibility, progress and cancellation."""

import threading
import time

import numpy as np
import pytest

from bart.problems import mixed_data
from twofold.bart import chain, fit
from twofold.runtime.monitor import Cancelled, Monitor

X, Y, CATEGORICAL = mixed_data(150)


def fit_briefly(y=Y, **settings):
    usual = {"trees": 10, "burn_in": 21, "draws": 20, "thin": 3, "chains": 3}
    return fit(X, y, categorical=CATEGORICAL, clusters=np.arange(150) % 7, **usual | settings)


def everything(fitted):
    return np.column_stack([fitted.predictions, fitted.sigma, fitted.tau, fitted.split_counts])


@pytest.mark.parametrize("threads", [2, 3, 8])
@pytest.mark.parametrize("y", [Y, Y > 1], ids=["gaussian", "probit"])
def test_threads_do_not_change_the_draws(y, threads):
    np.testing.assert_array_equal(
        everything(fit_briefly(y, threads=threads)), everything(fit_briefly(y, threads=1))
    )


@pytest.mark.parametrize("row_updates", [1, 5e4, 1.6e5])
@pytest.mark.parametrize("y", [Y, Y > 1], ids=["gaussian", "probit"])
def test_chunks_do_not_change_the_draws(y, row_updates, monkeypatch):
    whole = everything(fit_briefly(y))
    monkeypatch.setattr(chain, "_ROW_UPDATES_PER_CALL", row_updates)
    np.testing.assert_array_equal(everything(fit_briefly(y)), whole)


def test_burn_in_and_thinning_pick_from_the_same_chains():
    every = everything(fit_briefly(burn_in=0, draws=81, thin=1)).reshape(3, 81, -1)
    np.testing.assert_array_equal(everything(fit_briefly()).reshape(3, 20, -1), every[:, 23::3])


def test_chains_and_seeds_have_their_own_streams():
    sigmas = np.concatenate([fit_briefly(seed=seed).sigma for seed in range(3)])
    assert len(np.unique(sigmas)) == len(sigmas)


def test_more_chains_leave_the_first_alone():
    np.testing.assert_array_equal(fit_briefly(chains=1).sigma, fit_briefly().sigma[:20])


def test_progress_only_rises_though_the_listener_is_slow(monkeypatch):
    monkeypatch.setattr(chain, "_ROW_UPDATES_PER_CALL", 1e5)
    fractions = []

    def listen(fraction, _):
        time.sleep(0.003 * (len(fractions) % 3 == 0))
        fractions.append(fraction)

    fit_briefly(threads=3, monitor=Monitor(listen))
    assert fractions == sorted(fractions)
    assert (fractions[0], fractions[-1]) == (0, 1)
    assert len(fractions) > 30


@pytest.mark.parametrize("threads", [1, 3])
def test_cancelling_stops_every_chain(threads):
    fractions = []

    def cancel_once_started(fraction, _):
        fractions.append(fraction)
        if fraction > 0:
            monitor.cancel()

    monitor, before = Monitor(cancel_once_started), threading.active_count()
    with pytest.raises(Cancelled):
        fit_briefly(burn_in=1_000_000, threads=threads, monitor=monitor)
    assert max(fractions) < 0.05
    assert threading.active_count() == before


def test_a_cancelled_monitor_starts_nothing():
    monitor = Monitor(lambda *_: pytest.fail("the fit began"))
    monitor.cancel()
    with pytest.raises(Cancelled):
        fit_briefly(monitor=monitor)
