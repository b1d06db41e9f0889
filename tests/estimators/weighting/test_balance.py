import numpy as np
import pytest

from studies import analyse, survey, warning_of
from twofold.design.variables import Variable
from twofold.study.balance import comparison_table, standardised_differences

AGE = Variable("age", np.array([1, 2, 3, 6, np.nan]))
SEX = Variable("sex", np.array([0, 1, 1, 0, 1.0]), ("F", "M"))
PHASE1, PHASE2 = np.array([1, 1, 1, 1, 4.0]), np.array([0, 0, 1, 3, 0.0])


def test_standardised_differences_by_hand():
    found = standardised_differences([AGE, SEX], PHASE1, {"after": PHASE2})["after"]
    assert found["age", ""] == pytest.approx((21 / 4 - 3) / np.sqrt(14 / 4))
    assert found["age", "(missing)"] == pytest.approx(-0.5 / 0.5)
    assert found["sex", "M"] == pytest.approx((0.25 - 0.75) / np.sqrt(0.75 * 0.25))


def test_comparison_table_by_hand():
    table = (
        comparison_table([SEX, AGE], PHASE1, PHASE2).set_index("Level").drop(columns="Covariate")
    )
    assert table.loc["F (%)"].tolist() == pytest.approx([2, 40, 25, 1, 50, 75])
    assert table.loc["Mean"].tolist() == pytest.approx([4, 3, 3, 2, 4.5, 5.25])


def test_poor_overlap_is_a_warning_only_where_it_matters():
    d = survey(2000)
    d["height"] = np.random.default_rng(1).normal(size=len(d))
    d["y"] = d.y.where((d.age > 40) & (d.height < 1))
    results = analyse(d, {"analysis.covariates": ["age", "height", "sex"]})
    shares = {overlap.covariate: overlap.share_outside for overlap in results.overlap["y"]}
    seen = d[d.y.notna()]
    for name in ("age", "height"):
        outside = ~d[name].between(seen[name].min(), seen[name].max())
        assert shares[name] == pytest.approx(d.wt[outside].sum() / d.wt.sum())
        assert shares[name] > 0.1
    assert warning_of(results, "poor_overlap").column == "age"
