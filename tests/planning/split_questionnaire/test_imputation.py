"""Each question is imputed as what it is."""

from itertools import islice

import numpy as np
import pandas as pd
import pytest

from planning.split_questionnaire.pilots import answers, factors, on_three_forms, paired
from planning.split_questionnaire.test_returns import analysed
from twofold.planning.split_questionnaire.returns.chained import chained_imputations
from twofold.runtime.monitor import Monitor


def completed(frame, count, weight=None, groups=()):
    weight = np.ones(len(frame)) if weight is None else weight
    rng = np.random.default_rng(0)
    chain = chained_imputations(frame.to_numpy(float), weight, groups, rng, Monitor())
    return np.array(list(islice(chain, count)))


def test_imputed_answers_are_possible_ones_in_the_right_shares():
    whole = answers(paired(2), 1500, np.random.default_rng(1))
    whole["q1"], whole["q2"] = (whole.q1 > 1.3) * 1.0, whole.q2.round().clip(-1, 2) / 10
    whole["q3"] = np.exp(whole.q3) * (whole.q3 > 0)
    whole["q4"] = (60 + 30 * whole.q4).round().clip(1, 100)
    split = on_three_forms(whole)
    filled, seen = completed(split, 5), split.notna().to_numpy()
    assert (filled[:, seen] == whole.to_numpy()[seen]).all()
    assert set(filled[..., 0].ravel()) == {0, 1}
    assert set(filled[..., 1].ravel()) == set(whole.q2)
    assert filled[..., 2].min() == 0
    assert set(filled[..., 3].ravel()) <= set(whole.q4)
    assert (filled == 0).mean(axis=(0, 1)) == pytest.approx((whole == 0).mean(), abs=0.025)


def test_useless_predictors_do_not_inflate_the_variance_between_imputations():
    rng = np.random.default_rng(5)
    surveys = [on_three_forms(answers(np.eye(3), 600, rng)) for _ in range(8)]
    between = np.mean([completed(it, 12).mean(axis=1).var(axis=0, ddof=1) for it in surveys])
    assert between == pytest.approx(1 / 400 - 1 / 600, rel=0.25)


def test_ratings_do_not_drift_when_nobody_answers_every_question():
    rng = np.random.default_rng(2)
    whole = answers(factors(15, rng), 240, rng).mul(1.3).round().clip(-2, 3)
    result = analysed(on_three_forms(whole), imputations=20)
    truth = whole.corr().to_numpy()[np.triu_indices(15, 1)]
    found = [it.imputation for it in result.correlations]
    assert np.mean([it.lower < r < it.upper for it, r in zip(found, truth, strict=True)]) > 0.93
    assert np.linalg.eigvalsh(np.corrcoef(completed(on_three_forms(whole), 20)[-1].T))[0] > 0.05


def test_a_likelihood_with_no_maximum_is_steadied_and_not_refused():
    rng = np.random.default_rng(3)
    # The three pairs' correlations, each seen on a form of its own, fit no covariance matrix.
    pairs = [answers(paired(1, r), 60, rng).to_numpy() for r in (0.8, 0.8, -0.8)]
    forms = [
        pd.DataFrame(it, columns=list(names))
        for it, names in zip(pairs, ("ab", "bc", "ac"), strict=True)
    ]
    result = analysed(pd.concat(forms))
    assert "ridge_prior" in {it.code for it in result.notices}


@pytest.mark.parametrize("is_rating", [False, True])
def test_imputations_keep_the_clusters_apart(is_rating):
    rng, cluster = np.random.default_rng(4), np.arange(1200) // 30
    whole = answers(np.eye(3), 1200, rng)
    whole["q1"] += rng.normal(size=40)[cluster]
    whole = (whole > 0) * 1.0 if is_rating else whole
    filled = completed(on_three_forms(whole), 5, groups=(cluster,))[..., 0]
    spread = filled.reshape(5, 40, 30).mean(axis=2).var(axis=1).mean()
    # Imputing without the clusters would leave under half of it.
    assert spread == pytest.approx(whole.q1.groupby(cluster).mean().var(ddof=0), rel=0.15)
