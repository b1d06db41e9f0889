"""R-hat, effective draws and Pareto smoothing, against ArviZ."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter
from scipy.special import log_softmax

from twofold.estimators.common import mixing
from twofold.estimators.mrp import pareto


@pytest.mark.parametrize("length", [4, 5, 6, 9, 40, 251, 1000])
@pytest.mark.parametrize("correlation", [-0.7, 0, 0.6, 0.99])
def test_mixing(length, correlation):
    rng = np.random.default_rng(length)
    draws = lfilter([1], [1, -correlation], rng.standard_t(3, (4, length)))
    for it in (draws, draws.round(), draws[:2] + np.array([[0], [3]])):
        assert mixing.r_hat(it) == pytest.approx(array_stats.rhat(it), rel=1e-9)
        assert mixing.effective_draws(it) == pytest.approx(array_stats.ess(it), rel=1e-9)


@pytest.mark.parametrize("draws", [100, 400, 2000])
def test_smoothing(draws):
    spread = np.geomspace(0.01, 5, 20)[:, None]
    log_likelihood = spread * np.random.default_rng(draws).normal(size=(20, draws))
    logs, shapes = pareto.smoothed(-log_likelihood)
    their_logs, their_shapes = array_stats.psislw(log_likelihood)
    assert shapes == pytest.approx(their_shapes, abs=1e-9)
    assert log_softmax(logs, axis=1) == pytest.approx(their_logs, abs=1e-9)


def test_even_weights_are_left_alone():
    logs, shapes = pareto.smoothed(np.ones((2, 100)))
    assert not logs.any()
    assert not shapes.any()
