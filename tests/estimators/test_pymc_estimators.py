import numpy as np

from studies import analyse, estimate_of, survey
from twofold import Analysis

BART = ["wt-rbart", "mi-rbart"]


def test_weighting_and_imputation_agree_across_the_back_ends():
    d, schedule = survey(), {"trees": 15, "chains": 1, "burn_in": 100, "draws": 100, "thin": 1}
    ours, theirs = (
        analyse(
            d,
            {"analysis.estimators": ["weighted", *BART], "bart": {**schedule, "backend": backend}},
        )
        for backend in ("numba", "pymc-bart")
    )
    complete = np.average(d.y_all, weights=d.wt)
    bias = estimate_of(ours, "weighted").estimate - complete
    for name in BART:
        first, second = estimate_of(ours, name), estimate_of(theirs, name)
        assert 0 < abs(first.estimate - second.estimate) < first.se
        assert abs(second.estimate - complete) < bias / 2


def test_the_slow_back_end_has_shorter_defaults_that_yield_to_settings():
    slow = Analysis.from_dict({"bart": {"backend": "pymc-bart", "draws": 500}}).bart
    assert slow.burn_in < Analysis().bart.burn_in
    assert slow.draws == 500
