"""Models built directly, so that a test can choose every prior."""

from dataclasses import replace

import numpy as np

from twofold.bart import chain
from twofold.bart.bins import Bins
from twofold.bart.model import SamplerInput, Schedule
from twofold.runtime.monitor import Monitor


def build_model(x, y, *, categorical=(), x_new=None, **settings):
    """The model, and the bins that it was coded with."""
    x = np.asarray(x, float)
    bins = Bins.learn(x, x if x_new is None else x_new, categorical)
    model = SamplerInput(
        x=bins.apply(x),
        rules=bins.rules,
        y=np.asarray(y, float),
        probit=False,
        offset=0.0,
        cluster=np.zeros(0, np.int64),
        clusters=0,
        trees=1,
        alpha=0.95,
        beta=2.0,
        leaf_sd=0.25,
        noise_scale=0.02,
        noise_guess=1.0,
        tau_scale=0.3,
    )
    return replace(model, **settings), bins


def run(model, *, draws, thin=1, burn_in=1000):
    schedule = Schedule(chains=1, burn_in=burn_in, draws=draws, thin=thin, seed=1, threads=1)
    return chain.sample(model, schedule, Monitor())


def mixed_data(rows):
    """x, y and the categorical columns, with every kind of predictor bearing on y."""
    rng = np.random.default_rng(rows)
    x = np.column_stack(
        [
            rng.normal(size=rows),
            np.where(rng.random(rows) < 0.2, np.nan, rng.integers(9, size=rows)),
            rng.integers(2, size=rows),
            np.where(rng.random(rows) < 0.1, np.nan, rng.integers(5, size=rows)),
            rng.integers(40, size=rows),
            rng.integers(300, size=rows),
        ]
    )
    signal = np.sin(2 * x[:, 0]) + np.isnan(x[:, 1]) * x[:, 2] + (x[:, 3] == 2)
    signal += (x[:, 4] % 3 == 0) + x[:, 5] % 2 / 2
    return x, signal + rng.normal(0, 0.3, rows), [2, 3, 4, 5]
