"""Each model's divergence, and Chib's estimates, against independent answers."""

import numpy as np
import pytest
from scipy.special import gammaln, logsumexp, multigammaln

from planning.split_questionnaire.pilots import factors, paired
from twofold.planning.split_questionnaire.designs import DesignSpace
from twofold.planning.split_questionnaire.incomplete import NormalInverseWishart
from twofold.planning.split_questionnaire.information import (
    covariance_information,
    mean_information,
    padded_inverses,
)
from twofold.planning.split_questionnaire.models import chib, jeliazkov
from twofold.planning.split_questionnaire.models.categorical import LogLinear, Saturated
from twofold.planning.split_questionnaire.models.cells import Margins, fit_shares, pairwise_terms
from twofold.planning.split_questionnaire.models.normal import KnownCovariance, UnknownCovariance
from twofold.planning.split_questionnaire.settings import SplitSettings
from twofold.planning.split_questionnaire.threads import one_thread
from twofold.runtime.monitor import Monitor

THREE_FORMS = ~np.eye(3, dtype=bool)[None]


@pytest.fixture(autouse=True)
def _one_thread():
    with one_thread():
        yield


def assert_near(samples, expected):
    assert abs(samples.mean() - expected) < 4 * samples.std(ddof=1) / np.sqrt(len(samples))


def test_information_matches_the_definitions_for_forms_of_unequal_length():
    covariance = factors(5, np.random.default_rng(0)) * 2
    asked = np.array([[1, 1, 0, 1, 0], [0, 1, 1, 1, 1], [1, 0, 1, 0, 0], [1, 1, 1, 0, 1]], bool)
    picks = [np.eye(5)[form] for form in asked]
    inverses = np.array([d.T @ np.linalg.inv(d @ covariance @ d.T) @ d for d in picks])
    found = mean_information(covariance, asked.reshape(2, 2, 5))
    np.testing.assert_allclose(found, inverses.reshape(2, 2, 5, 5).mean(axis=1), atol=1e-12)
    units = np.zeros((15, 5, 5))
    j, k = np.triu_indices(5)
    units[range(15), j, k] = units[range(15), k, j] = 1
    traces = np.einsum("fab,xbc,fcd,yda->xy", inverses, units, inverses, units, optimize=True) / 2
    found = covariance_information(padded_inverses(covariance, asked), np.ones(4))
    np.testing.assert_allclose(found, traces, atol=1e-12)


def test_known_covariance_is_the_average_of_the_papers_closed_form():
    rng, sigma, each, pilot = np.random.default_rng(0), factors(6, np.random.default_rng(3)), 30, 20
    asked = np.repeat(THREE_FORMS, 2, axis=2)
    truth = rng.multivariate_normal(np.zeros(6), sigma / pilot, 20_000)
    means = truth + rng.multivariate_normal(np.zeros(6), sigma / each, (3, len(truth)))
    precision, inverses = np.linalg.inv(sigma), padded_inverses(sigma, asked[0])
    full = sigma / (pilot + 3 * each)
    split = np.linalg.inv(pilot * precision + each * inverses.sum(axis=0))
    gap = each * ((means @ inverses).sum(axis=0) @ split - means.sum(axis=0) @ precision @ full)
    joint = np.trace(np.linalg.solve(split, full)) + (gap @ np.linalg.inv(split) * gap).sum(1) - 6
    joint += np.log(np.linalg.det(split) / np.linalg.det(full))
    ratio = split.diagonal() / full.diagonal()
    alone = (1 / ratio + gap**2 / split.diagonal() - 1 + np.log(ratio)).sum(axis=1)
    for goal, doubled in (("joint", joint), ("questions", alone)):
        model = KnownCovariance(sigma, pilot, SplitSettings(respondents=3 * each, goal=goal))
        assert_near(doubled / 2, model.divergence(asked)[0])


@pytest.mark.parametrize("kind", [KnownCovariance, UnknownCovariance])
def test_the_two_goals_rank_structure_1_in_opposite_orders(kind):
    space = DesignSpace([[it] for it in range(8)], 8, 4, 2)
    designs = space.every(200)
    together = (designs[:, ::2] == designs[:, 1::2]).sum(axis=1)
    for goal, direction in (("questions", 1), ("joint", -1)):
        scores = kind(paired(), 100, SplitSettings(splits=4, goal=goal)).divergence(
            space.asked(designs)
        )
        kinds = [scores[together == count] for count in (0, 1, 2, 4)]
        assert (direction * np.diff([it.mean() for it in kinds]) > 0).all()


def normal_evidence(values, prior):
    """The closed form for complete data, written apart from the engine's posterior."""
    (count, size), df = values.shape, prior.df + len(values)
    weight, shift = prior.weight + count, values.mean(axis=0) - prior.mean
    scale = prior.scale + count * np.atleast_2d(np.cov(values.T, ddof=0))
    scale = scale + np.outer(shift, shift) * prior.weight * count / weight
    logs = prior.df * np.linalg.slogdet(prior.scale)[1] - df * np.linalg.slogdet(scale)[1]
    logs += size * np.log(prior.weight / weight) - count * size * np.log(np.pi)
    return logs / 2 + multigammaln(df / 2, size) - multigammaln(prior.df / 2, size)


def test_chib_matches_the_closed_form_for_a_normal_with_nested_gaps():
    rng = np.random.default_rng(0)
    prior = NormalInverseWishart(np.zeros(3), 5, 9, 5 * paired(2)[:3, :3])
    values, seen = rng.normal(size=(60, 3)) + rng.normal(size=(60, 1)), np.ones((60, 3), bool)
    seen[40:, 2] = False
    first = NormalInverseWishart(np.zeros(2), 5, 8, prior.scale[:2, :2])
    exact = normal_evidence(values[:, :2], first) - normal_evidence(values[:40, :2], first)
    exact += normal_evidence(values[:40], prior)
    found = chib.normal_log_marginal(np.tile(values, (20, 1, 1)), seen, prior, 500, rng, Monitor())
    assert_near(found, exact)
    assert found.std() < 0.1


def test_chib_matches_the_closed_form_for_a_table_with_nested_gaps():
    prior, both, first = np.arange(1.0, 7), np.array([9, 4, 7, 2, 11, 6]), np.array([14, 9])

    def evidence(alpha, counts):
        total = gammaln(alpha.sum()) - gammaln(alpha.sum() + counts.sum())
        return total + (gammaln(alpha + counts) - gammaln(alpha)).sum()

    exact = evidence(prior, both) + evidence((prior + both).reshape(2, 3).sum(axis=1), first)
    forms = [Margins((2, 3), np.array(it)) for it in ([True, True], [True, False])]
    counts = [np.tile(it, (20, 1)) for it in (both, first)]
    found = chib.saturated_log_marginal(
        counts, forms, prior, 500, np.random.default_rng(0), Monitor()
    )
    assert_near(found, exact)
    assert found.std() < 0.1


def test_chib_and_jeliazkov_match_quadrature():
    terms, rng = pairwise_terms((2, 2)), np.random.default_rng(0)
    prior = jeliazkov.LogLinearPrior(np.zeros(4), terms, 1.0)
    masks = [True, True], [True, False], [False, True]
    counts = np.array([6, 1, 0, 5]), np.array([9, 2]), np.array([3, 7])
    observed = [(Margins((2, 2), np.array(m)), it) for m, it in zip(masks, counts, strict=True)]
    axis = np.linspace(-6, 6, 49)
    grid = np.stack(np.meshgrid(axis, axis, axis), axis=-1).reshape(-1, 3)
    table = np.exp(grid @ terms.T).reshape(-1, 2, 2)
    table /= table.sum(axis=(1, 2), keepdims=True)
    logs = np.log(table.reshape(-1, 4)) @ counts[0] - (grid**2 + np.log(2 * np.pi)).sum(1) / 2
    logs += np.log(table.sum(axis=2)) @ counts[1] + np.log(table.sum(axis=1)) @ counts[2]
    found = np.array([jeliazkov.log_marginal(prior, observed, 1000, rng)[0] for _ in range(20)])
    assert_near(found, logsumexp(logs) + 3 * np.log(axis[1] - axis[0]))
    assert found.std() < 0.05


@pytest.mark.parametrize("kind", [UnknownCovariance, Saturated, LogLinear])
def test_simulated_surveys_agree_with_the_formula(kind):
    settings = SplitSettings(goal="joint", respondents=90, datasets=150, draws=200)
    shares = np.exp(pairwise_terms((2, 2, 2)) @ [-0.5, -0.5, 0, 1, 0.3, -0.4])
    centre = (
        [paired(2)[:3, :3]] if kind is UnknownCovariance else [(2, 2, 2), shares / shares.sum()]
    )
    model = kind(*centre, 60, settings)
    simulated = model.simulate(THREE_FORMS, settings, Monitor())[0]
    assert_near(simulated, model.divergence(THREE_FORMS)[0])
    assert simulated.std() / np.sqrt(len(simulated)) < simulated.mean() / 8


@pytest.mark.parametrize("kind", [Saturated, LogLinear])
def test_unrelated_categories_lose_exactly_the_share_not_asked(kind):
    shares = np.einsum("a,b,c->abc", [0.3, 0.7], [0.2, 0.3, 0.5], [0.6, 0.4]).ravel()
    model = kind((2, 3, 2), shares, 100, SplitSettings())
    np.testing.assert_allclose(model.variance_ratios(THREE_FORMS), 1.5, rtol=1e-5)


def test_a_binary_question_gains_from_one_asked_of_everyone_as_in_double_sampling():
    model = Saturated((2, 2), np.array([0.4, 0.1, 0.1, 0.4]), 100, SplitSettings())
    ratios = model.variance_ratios(np.array([[[True, True], [True, False]]]))[0]
    np.testing.assert_allclose(ratios, [1, 1 + (1 - 0.6**2)], rtol=1e-5)


@pytest.mark.parametrize("pairs_only", [False, True])
def test_a_pilots_gaps_are_filled_from_related_answers(pairs_only):
    rng = np.random.default_rng(0)
    shares = np.exp(pairwise_terms((2, 3, 2)) @ rng.normal(size=9))
    shares /= shares.sum()
    codes = np.column_stack(np.unravel_index(rng.choice(12, 40_000, p=shares), (2, 3, 2))) * 1.0
    codes[(codes[:, 0] == 1) & (rng.random(len(codes)) < 0.6), 1] = np.nan
    found = fit_shares(codes, (2, 3, 2), Monitor(), pairs_only=pairs_only)
    np.testing.assert_allclose(found, shares, atol=4 * np.sqrt(0.25 / 16_000))
