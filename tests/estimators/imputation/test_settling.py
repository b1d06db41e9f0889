"""Unless its length is set, a run goes on until the estimate hardly depends on the seed."""

import numpy as np
import pytest
from scipy.stats import chi2

from studies import analyse, estimate_of, survey, warning_of
from twofold import Analysis
from twofold.study.analysis_file import load_analysis, to_toml

# A first run far too short to settle.
HURRIED = {"trees": 20, "chains": 2, "burn_in": 15, "draws": 100, "thin": 1, "extend": True}
SHORTEST = {**HURRIED, "burn_in": 2, "draws": 10}
UNCLUSTERED = {"design": {}, "analysis.by": ["sex"]}


def sparse():
    """Most of the information is missing, so the sampler has most say."""
    d = survey(1000)
    return d.assign(y=np.exp(d.y - 0.23 * d.age).where(d.index % 3 == 0))


@pytest.mark.parametrize("name", ["mi-bart", "wt-bart"])
def test_the_estimate_moves_by_under_a_tenth_of_its_se_from_seed_to_seed(name):
    seeds = 12

    def is_steady(sampler):
        settings = {**UNCLUSTERED, "analysis.estimators": [name], "bart": sampler}
        found = [
            estimate_of(analyse(sparse(), {**settings, "seed": k}), name) for k in range(seeds)
        ]
        spread = np.std([row.estimate for row in found], ddof=1) / np.mean(
            [row.se for row in found]
        )
        return (seeds - 1) * (spread / 0.1) ** 2 < chi2.isf(0.01, seeds - 1)

    assert is_steady({**HURRIED, "budget": 64})
    assert not is_steady(
        {**SHORTEST, "chains": 1, "draws": 50 if name == "mi-bart" else 10, "extend": False}
    )


@pytest.mark.parametrize("name", ["wt-bart", "dr-bart", "mi-bart"])
def test_a_spent_budget_is_reported_and_a_larger_one_settles_the_same_way_twice(name):
    def run(budget):
        sampler = {**SHORTEST, "draws": 25, "burn_in": 0, "budget": budget}
        settings = {**UNCLUSTERED, "analysis.estimators": [name], "bart": sampler}
        return analyse(sparse(), {**settings, "imputation.imputations": 20})

    spent = run(1)
    moves = 2 * spent.fits["y", name].trace.error
    assert f"could move by {moves:.2g} " in warning_of(spent, "not_converged").cause
    settled = run(1024)
    assert "not_converged" not in [notice.code for notice in settled.warnings]
    assert 1 < settled.fits["y", name].trace.lengthened < 1024
    assert settled.to_dict() == run(1024).to_dict()


@pytest.mark.parametrize(
    ("change", "more"),
    [({}, True), ({"imputation.imputations": 50}, False), ({"bart.burn_in": 15}, False)],
)
def test_imputations_are_added_unless_a_length_is_set(change, more):
    settings = {**UNCLUSTERED, "analysis.estimators": ["mi-bart"]}
    roles = {"analysis": {"outcomes": "y", "covariates": "age"}, "bart": HURRIED}
    fit = analyse(sparse(), {**settings, **change}, roles=roles).fits["y", "mi-bart"]
    assert len(fit.imputations.imputed) == (200 if more else 50)
    assert (fit.trace.relative_error < 0.1) == more


@pytest.mark.parametrize("name", ["wt-bart", "dr-bart", "mi-bart"])
def test_categories_settle_together_so_their_shares_add_up(name):
    d = survey(500)
    d["y"] = d.region.where(d.y.notna())
    settings = {"analysis.covariates": ["age", "sex"], "analysis.estimators": [name], "design": {}}
    results = analyse(d, {**settings, "bart": {**SHORTEST, "draws": 25, "budget": 4}})
    assert {fit.trace.lengthened for fit in results.fits.values()} in ({2}, {4})
    assert sum(share.estimate for share in results.estimates) == pytest.approx(1)


def test_setting_a_length_fixes_it_and_a_saved_file_keeps_the_choice(tmp_path):
    usual = Analysis()
    assert usual.changed({"bart.trees": 50, "bart.chains": 2}).bart.extend
    assert not Analysis.from_dict({"bart": {"thin": 6}}).bart.extend
    assert not usual.changed({"bart": {"backend": "pymc-bart"}}).bart.extend
    both = usual.changed({"bart.extend": True, "bart.draws": 99})
    assert both.bart.extend
    for analysis in (usual, both, usual.changed({"bart.draws": 99, "imputation.imputations": 9})):
        (tmp_path / "a.toml").write_text(to_toml(analysis))
        assert load_analysis(tmp_path / "a.toml") == analysis
