"""Estimates from forms that came back."""

import numpy as np
import pandas as pd
import pytest

from planning.split_questionnaire.pilots import answers, as_table, on_three_forms, paired
from twofold.design.survey import survey_design
from twofold.notices import InputError
from twofold.planning.split_questionnaire.incomplete import fit_normal
from twofold.planning.split_questionnaire.information import to_correlation
from twofold.planning.split_questionnaire.returns.estimates import analyse_returns
from twofold.planning.split_questionnaire.returns.likelihood import sandwich_variances
from twofold.planning.split_questionnaire.returns.respondents import Respondents
from twofold.planning.split_questionnaire.returns.settings import ReturnSettings
from twofold.runtime.monitor import Monitor

SIGMA = paired(2)[:3, :3]


def analysed(frame, **settings):
    return analyse_returns(
        as_table(frame), ReturnSettings().changed({"imputations": 5, **settings})
    )


def sample(rows=150, seed=0):
    return answers(SIGMA, rows, np.random.default_rng(seed)) * [1, 10, 100] + [5, 6, 7]


def panel(rows=90):
    wide = answers(paired(3), rows, np.random.default_rng(0)).to_numpy()
    waves = [
        pd.DataFrame(wide[:, 2 * it : 2 * it + 2] + it, columns=["a", "b"]).assign(
            person=range(rows), wave=f"W{year}"
        )
        for it, year in enumerate((8, 9, 12))
    ]
    return pd.concat(waves, ignore_index=True)


def test_complete_data_give_the_textbook_answers():
    frame = sample()
    result, gap = analysed(frame, changes=[["q1", "q2"]]), frame.q2 - frame.q1
    for method in ("likelihood", "imputation"):
        found = [getattr(it, method) for it in (*result.means, *result.changes)]
        assert [it.estimate for it in found] == pytest.approx([*frame.mean(), gap.mean()])
        assert [it.se for it in found] == pytest.approx([*frame.sem(), gap.sem()])
        correlations = [getattr(it, method).estimate for it in result.correlations]
        assert correlations == pytest.approx(frame.corr().to_numpy()[np.triu_indices(3, 1)])
    errors = np.array([(it.likelihood.se, it.imputation.se) for it in result.correlations])
    np.testing.assert_allclose(errors[:, 0], errors[:, 1])


def test_yes_counts_as_1_however_it_is_capitalised():
    said = (sample()[["q1", "q2"]] > [5, 0]).to_numpy()
    frame = pd.DataFrame(np.where(said, ["yes", "Yes"], "no"), columns=["before", "after"])
    (change,) = analysed(frame, changes=[["before", "after"]]).changes
    assert change.likelihood.estimate == pytest.approx(said[:, 1].mean() - said[:, 0].mean())


def test_nested_gaps_give_andersons_regression_estimate():
    frame = sample()[["q1", "q2"]]
    frame.loc[frame.q1 > 5.3, "q2"] = np.nan
    both = frame.dropna()
    expected = np.polyval(np.polyfit(both.q1, both.q2, 1), frame.q1.mean())
    found = analysed(frame, imputations=100).means[1]
    assert found.likelihood.estimate == pytest.approx(expected, abs=1e-4)
    assert abs(found.imputation.estimate - expected) < 4 * found.imputation.se / np.sqrt(100)


def test_errors_hold_when_answers_are_missing_because_of_other_answers():
    frame = sample(4000)[["q1", "q2"]]
    frame.loc[frame.q1 > 5, "q2"] = np.nan
    both = frame.dropna()
    line, scatter = np.polyfit(both.q1, both.q2, 1, cov=True)
    at = np.array([frame.q1.mean(), 1])
    expected = np.sqrt(at @ scatter @ at + (line[0] * frame.q1.sem()) ** 2)
    assert analysed(frame).means[1].likelihood.se == pytest.approx(expected, rel=0.05)


def test_sandwich_errors_match_the_spread_of_estimates_from_skewed_answers():
    rng, estimates, variances = np.random.default_rng(0), [], []
    everyone = Respondents(survey_design(900), np.arange(900))
    for _ in range(150):
        values = on_three_forms((answers(SIGMA, 900, rng) > 1) * 1.0).to_numpy()
        fit = fit_normal(values, Monitor(), tolerance=1e-4)
        estimates.append([*fit.mean, *to_correlation(fit.covariance)[np.triu_indices(3, 1)]])
        variances.append(sandwich_variances(values, fit, np.eye(3), everyone, Monitor())[0])
    ratios = np.sqrt(np.mean(variances, axis=0)) / np.std(estimates, axis=0, ddof=1)
    np.testing.assert_allclose(ratios, 1, atol=3.5 / np.sqrt(2 * 150))


def test_imputation_agrees_with_likelihood_on_split_forms():
    result = analysed(on_three_forms(sample(900)), imputations=150)
    for it in (*result.means, *result.correlations):
        assert abs(it.imputation.estimate - it.likelihood.estimate) < 0.3 * it.likelihood.se
        assert it.imputation.se == pytest.approx(it.likelihood.se, rel=0.2)
    assert [it.answered for it in (*result.means, *result.correlations)] == [600] * 3 + [300] * 3


def test_normal_imputation_warns_of_skewed_answers_and_of_drift():
    skewed = on_three_forms(sample(600).assign(q1=lambda it: np.exp(it.q1)))
    result = analysed(skewed, method="normal")
    assert "imputation_drifts" in {it.code for it in result.notices}
    assert "answers to “q1” are" in next(
        it.message for it in result.notices if it.code == "not_normal"
    )


def test_a_panel_gives_change_in_the_order_of_its_waves_whatever_the_order_of_its_rows():
    frame = panel()
    means = frame.groupby("wave").a.mean()[["W8", "W9", "W12"]].to_numpy()
    found = analysed(frame, id="person", wave="wave").changes[:4]
    assert [it.other for it in found[:3]] == ["wave 8 to 9", "wave 9 to 12", "wave 8 to 12"]
    expected = [*np.diff(means), means[2] - means[0], np.polyfit([8, 9, 12], means, 1)[0]]
    assert [it.likelihood.estimate for it in found] == pytest.approx(expected)
    frame.loc[::7, "a"] = np.nan
    forwards, backwards = (analysed(it, id="person", wave="wave") for it in (frame, frame[::-1]))
    assert forwards.changes == backwards.changes


@pytest.mark.parametrize(
    ("frame", "settings", "code"),
    [
        (sample().mask(np.arange(150)[:, None] % 2 == [0, 1, 2]), {}, "never_asked_together"),
        (sample().assign(copy=lambda it: it.q1), {}, "no_maximum"),
        (on_three_forms(sample(6)), {}, "no_maximum"),
        (panel(), {}, "incomplete_panel"),
        (panel().drop(columns="wave").rename(columns={"person": "id"}), {}, "incomplete_panel"),
        (panel(), {"wave": "wave"}, "incomplete_panel"),
        (panel(), {"id": "person"}, "duplicate_id"),
        (panel().replace("W9", "W8"), {"id": "person", "wave": "wave"}, "duplicate_id"),
        (panel().replace("W9", "later"), {"id": "person", "wave": "wave"}, "unordered_waves"),
        (panel().replace("W9", "W08"), {"id": "person", "wave": "wave"}, "unordered_waves"),
        (sample(), {"changes": [["q1", "q9"]]}, "unknown_column"),
        (sample(), {"design": {"weight": "w"}}, "unknown_column"),
        (sample().assign(w=-1), {"design": {"weight": "w"}}, "nonpositive_weight"),
        (
            sample().assign(w=2),
            {"design": {"weight": "w"}, "method": "normal"},
            "design_not_imputed",
        ),
        (
            panel().assign(w=lambda it: it.index + 1),
            {"id": "person", "wave": "wave", "design": {"weight": "w"}},
            "design_changes",
        ),
        (
            sample().assign(high=lambda it: (it.q1 > 5) * 1),
            {"regressions": [{"outcome": "high", "predictors": ["q1"]}]},
            "separation",
        ),
        (sample(), {"regressions": [{"outcome": "q1", "predictors": ["q1"]}]}, "bad_setting"),
    ],
)
def test_bad_returns_get_a_named_cause(frame, settings, code):
    with pytest.raises(InputError) as caught:
        analysed(frame, **settings)
    assert caught.value.code == code
