import numpy as np
import pytest
from scipy.special import expit

from studies import analyse, estimate_of, survey, warning_of
from twofold import Monitor
from twofold.design.adjustments.weights import design_effect
from twofold.design.variables import Variable
from twofold.estimators.weighting.lasso import screen

WEIGHTING = ["wt-lgm", "wt-chaid", "wt-bart", "wt-rbart"]


def invited_by_sex(response=1.0):
    d, rng = survey(1200), np.random.default_rng(1)
    d["p"] = np.where(d.sex == "F", 0.7, 0.25)
    d["invited"] = (rng.random(len(d)) < d.p).astype(int)
    return d.assign(y=d.y_all.where((d.invited == 1) & (rng.random(len(d)) < response)))


@pytest.mark.parametrize("given", ["probability", "strata", "probability of the invited"])
def test_with_full_response_the_weight_is_the_inverse_selection_probability(given):
    d = invited_by_sex()
    chance, phase2 = d.p, {"selected": "invited", "probability": "p"}
    if given == "strata":
        chance = d.groupby("sex").invited.transform("mean")
        phase2 = {"selected": "invited", "strata": ["sex"]}
    elif given == "probability of the invited":
        d, phase2 = d.assign(p=d.p.where(d.invited == 1)), {"probability": "p"}
    results = analyse(d, {"phase2": phase2, "analysis.estimators": WEIGHTING})
    for name in WEIGHTING:
        final = results.fits["y", name].weights.final
        np.testing.assert_allclose(final, d.invited * d.wt / chance)


def test_response_is_modelled_among_the_invited():
    d = invited_by_sex(response=0.8)
    phase2 = {"selected": "invited", "probability": "p"}
    results = analyse(d, {"phase2": phase2, "analysis.estimators": WEIGHTING})
    for name in WEIGHTING:
        propensity = results.fits["y", name].propensity.values[d.invited == 1]
        assert propensity.mean() == pytest.approx(d.y.count() / d.invited.sum(), abs=0.02)


def test_invitations_taken_for_random_are_tested():
    settings = {"phase2.selected": "invited", "analysis.estimators": ["wt-lgm"]}
    assert warning_of(analyse(invited_by_sex(), settings), "uneven_invitation").column == "sex"
    d = survey().assign(invited=np.random.default_rng(0).integers(0, 2, 600))
    results = analyse(d.assign(y=d.y.where(d.invited == 1)), settings)
    assert "uneven_invitation" not in [notice.code for notice in results.warnings]


def test_a_ready_made_weight_replaces_the_phase_one_weight():
    d = survey()
    d["final"] = (d.wt * 100 / d.age).where(d.y.notna())
    ours = estimate_of(analyse(d, {"phase2.weight": "final"}), "weighted")
    plain = estimate_of(analyse(d.assign(wt=d.final.fillna(1))), "weighted")
    assert (ours.estimate, ours.se) == pytest.approx((plain.estimate, plain.se))


def test_chaid_weights_keep_the_phase_one_total():
    d = survey()
    fit = analyse(d, {"analysis.estimators": ["wt-chaid"]}).fits["y", "wt-chaid"]
    assert len(fit.propensity.tree.leaves) > 1
    assert fit.weights.final.sum() == pytest.approx(d.wt.sum())


def test_levels_where_all_or_none_respond_get_their_limit():
    d = survey()
    d["y"] = d.y.mask(d.region == "east", d.y_all).mask(d.region == "north")
    settings = {"analysis.estimators": ["wt-lgm"], "analysis.covariates": ["region"]}
    propensity = analyse(d, settings).fits["y", "wt-lgm"].propensity.values
    np.testing.assert_allclose(propensity, d.y.notna().groupby(d.region).transform("mean"))


def test_the_lasso_keeps_what_drives_response_and_drops_most_noise():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2000, 40))
    responded = rng.random(2000) < expit(-2 + x[:, 0] - x[:, 1])
    variables = [Variable(f"x{k}", x[:, k] * 10.0 ** (k % 5)) for k in range(40)]
    kept = {
        variable.name
        for variable in screen(variables, responded, np.ones(2000, bool), 1, Monitor())
    }
    assert {"x0", "x1"} <= kept
    assert len(kept) < 20


def test_kish_design_effect():
    assert design_effect(np.array([1, 1, 4, 0.0])) == pytest.approx(3 * 18 / 36)


def test_a_dominant_weight_is_named():
    d = survey()
    row = d.y.first_valid_index()
    d.loc[row, "wt"] = 2000
    assert warning_of(analyse(d), "extreme_weights").rows == (row + 1,)
