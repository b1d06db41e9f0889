"""The six rotations against chapter 3 of the paper."""

import numpy as np
import pytest

from twofold.notices import InputError
from twofold.planning.split_questionnaire.models.normal import UnknownCovariance
from twofold.planning.split_questionnaire.rotation import findings
from twofold.planning.split_questionnaire.rotation.comparison import asked_by, compare_rotations
from twofold.planning.split_questionnaire.rotation.formulas import PanelInformation
from twofold.planning.split_questionnaire.rotation.options import OPTIONS, assignment, sequences
from twofold.planning.split_questionnaire.rotation.quantities import QUANTITIES
from twofold.planning.split_questionnaire.rotation.settings import (
    RotationSettings,
    panel_correlation,
)
from twofold.planning.split_questionnaire.settings import SplitSettings

# Table 3.3: ρ1 to ρ5.
STRUCTURES = {
    1: (0.5, 0, 0, 0, 0),
    2: (0, 0.5, 0.5, 0, 0),
    3: (0, 0, 0, 0.5, 0.5),
    6: (0.5, 0.7, 0.49, 0.25, 0.125),
}
TABLE_3_8 = {1: [35.00] * 5, 2: [50.00, 80.00, 80.00, 63.64, 68.75]}
SAME, NEXT = {"AB AB AB", "AC AC AC", "BC BC BC"}, {"AB AC BC", "AC BC AB", "BC AB AC"}
BACK = {"AB BC AC", "AC AB BC", "BC AC AB"}
TABLE_3_1 = {1: SAME, 2: NEXT, 3: NEXT | BACK, 4: SAME | NEXT, 5: SAME | NEXT | BACK}


def structure(number, **others):
    rho = STRUCTURES[number]
    return RotationSettings(within_wave=rho[0], same_split=rho[1:3], other_split=rho[3:], **others)


def information(settings, option):
    groups = sequences(option, settings.forms, settings.waves, np.random.default_rng(0))
    return PanelInformation(panel_correlation(settings), asked_by(groups, settings), settings)


@pytest.mark.parametrize("number", TABLE_3_8)
def test_table_3_8(number):
    ratios = [information(structure(number), it).variance_ratios() for it in range(1, 6)]
    assert [round(100 * (it["change"].mean() - 1), 2) for it in ratios] == TABLE_3_8[number]


def test_structure_3_is_refused_as_singular():
    with pytest.raises(InputError, match="singular") as caught:
        compare_rotations(structure(3))
    assert caught.value.code == "not_positive_definite"


@pytest.mark.parametrize("option", TABLE_3_1)
def test_the_assignment_follows_table_3_1_in_equal_groups(option):
    dealt = assignment(RotationSettings(respondents=108), option, 3).set_index("Respondent")
    groups = dealt.agg(" ".join, axis=1).value_counts()
    assert set(groups.index) == TABLE_3_1[option]
    assert groups.nunique() == 1


@pytest.mark.parametrize("option", OPTIONS)
def test_forms_are_balanced_at_every_wave_of_a_longer_panel(option):
    dealt = assignment(RotationSettings(splits=4, respondents=101), option, 7).iloc[:, 1:]
    counts = dealt.apply(lambda wave: wave.value_counts()).to_numpy()
    assert counts.shape == (6, 7)
    assert np.ptp(counts) <= 1
    repeats = (dealt.to_numpy()[:, 1:] == dealt.to_numpy()[:, :-1]).any()
    assert repeats == (option not in (2, 3))


def test_correlations_go_on_fading_over_more_waves():
    first = panel_correlation(structure(6, waves=5))[0]
    np.testing.assert_allclose(first[::3], 0.7 ** np.arange(5))
    np.testing.assert_allclose(first[1::3], 0.5 ** np.arange(1, 6))


def test_the_joint_divergence_is_that_of_the_normal_model():
    settings = structure(6)
    asked = asked_by(sequences(4, 3, 3, np.random.default_rng(0)), settings)
    model = UnknownCovariance(panel_correlation(settings), 100, SplitSettings(goal="joint"))
    found = information(settings, 4).divergences()["joint"]
    assert found == pytest.approx(model.divergence(asked[None])[0])


def test_imputation_costs_what_the_information_says_in_a_large_panel():
    settings = structure(2, waves=2, respondents=720, replicates=10, imputations=10)
    comparison = compare_rotations(settings)
    for quantity in QUANTITIES:
        fisher, imputed, error = (
            findings.costs(comparison, it, quantity)
            for it in ("fisher", "imputation", "imputation_error")
        )
        # Ten imputations add a tenth to the variance that the gaps cause.
        assert abs((imputed - 1.1 * fisher).mean()) < 4 * error.mean()
        assert (error < fisher / 4).all()
    assert findings.best_options(comparison, "fisher", "change") == [1]
    assert findings.best_options(comparison, "divergence", "means") == [2, 3]


def test_pairs_never_asked_together_are_named_and_not_given_a_number():
    comparison = compare_rotations(RotationSettings(splits=2, waves=2, respondents=60))
    assert np.isnan(findings.costs(comparison, "fisher", "covariances")).all()
    assert comparison.notices[0].code == "never_asked_together"
    assert "could not be run" in findings.rotation_finding(comparison, "imputation")
