"""Normal answers, with a known or an unknown covariance."""

import numpy as np
from scipy.linalg import eigvalsh

from twofold.notices import InputError
from twofold.planning.split_questionnaire.incomplete import NormalInverseWishart
from twofold.planning.split_questionnaire.information import (
    covariance_information,
    log_determinant,
    mean_information,
    padded_inverses,
    to_correlation,
)
from twofold.planning.split_questionnaire.models import chib
from twofold.planning.split_questionnaire.models.interface import Unreliable, form_of_each
from twofold.planning.split_questionnaire.settings import SplitSettings
from twofold.runtime.monitor import Monitor

MOST_JOINT_QUESTIONS = 50
_MOST_SEARCHED_IN_FULL, _MOST_SIMULATED_VALUES = 12, 1_000_000


class KnownCovariance:
    """The parameters are the means, with the prior N(μ₀, Σ / pilot size)."""

    def __init__(self, correlation: np.ndarray, pilot_size: float, settings: SplitSettings) -> None:
        self.correlation, self.pilot_size, self.settings = correlation, pilot_size, settings
        self.precision = np.linalg.inv(correlation)
        # The survey's share of the posterior's information; the rest is the pilot's.
        self.survey_share = settings.respondents / (settings.respondents + pilot_size)
        size = len(correlation)
        form_length = size * settings.splits_per_form / settings.splits
        inverted = size**2 + settings.forms * form_length**2  # entries, for each design
        self.cost = self.guide_cost = 1e-5 + inverted * (3e-8 + 1e-10 * size)

    def guide(self, asked: np.ndarray) -> np.ndarray:
        share, observed = self.survey_share, mean_information(self.correlation, asked)
        posterior = (1 - share) * self.precision + share * observed
        if self.settings.goal == "joint":
            return (log_determinant(self.precision) - log_determinant(posterior)) / 2
        return np.log(np.linalg.inv(posterior).diagonal(axis1=1, axis2=2)).sum(axis=1) / 2

    def divergence(self, asked: np.ndarray) -> np.ndarray:
        return self.guide(asked)

    def variance_ratios(self, asked: np.ndarray) -> np.ndarray:
        return np.linalg.inv(mean_information(self.correlation, asked)).diagonal(axis1=1, axis2=2)

    def drawn(self, rng: np.random.Generator) -> "KnownCovariance":
        return self

    def simulate(self, asked: np.ndarray, settings: SplitSettings, monitor: Monitor) -> np.ndarray:
        raise Unreliable("the closed form is exact")


class UnknownCovariance(KnownCovariance):
    """A normal-inverse-Wishart prior, whose mean for Σ is the pilot's matrix."""

    def __init__(self, correlation: np.ndarray, pilot_size: float, settings: SplitSettings) -> None:
        super().__init__(correlation, pilot_size, settings)
        size = len(correlation)
        self.prior = NormalInverseWishart(
            np.zeros(size), pilot_size, pilot_size + size + 1, pilot_size * correlation
        )
        if settings.goal != "joint":
            return
        if size > MOST_JOINT_QUESTIONS:
            raise InputError(
                "too_many_parameters",
                f"{size} questions have {size * (size + 1) // 2:,} variances and covariances, too "
                f"many to weigh all at once: the limit is {MOST_JOINT_QUESTIONS} questions.",
                "Protect each question's own result, or take the correlations as known.",
            )
        self.cost += 2e-4 + 2e-8 * size**4
        if size <= _MOST_SEARCHED_IN_FULL:
            self.guide_cost = self.cost

    def guide(self, asked: np.ndarray) -> np.ndarray:
        quick = len(self.correlation) <= _MOST_SEARCHED_IN_FULL
        return self.divergence(asked) if quick else super().guide(asked)

    def divergence(self, asked: np.ndarray) -> np.ndarray:
        of_means = super().guide(asked)
        if self.settings.goal != "joint":
            return of_means
        complete = covariance_information(self.precision[None], np.ones(1))
        kept = [log_determinant(self._covariance_precision(design, complete)) for design in asked]
        return of_means + (log_determinant(complete) - np.array(kept)) / 2

    def drawn(self, rng: np.random.Generator) -> "UnknownCovariance":
        correlation = to_correlation(self.prior.draw(rng, ())[1])
        return UnknownCovariance(correlation, self.pilot_size, self.settings)

    def simulate(self, asked: np.ndarray, settings: SplitSettings, monitor: Monitor) -> np.ndarray:
        chib.check_draws(self._missing_fractions(asked[0]), settings.draws)
        shape = (settings.datasets, settings.respondents, len(self.correlation))
        if np.prod(shape) > _MOST_SIMULATED_VALUES:
            raise Unreliable("the simulated surveys would be too large")
        rng = np.random.default_rng([settings.seed, 3])
        mean, covariance = self.prior.draw(rng, (settings.datasets,))
        values = mean[:, None] + rng.standard_normal(shape) @ np.linalg.cholesky(covariance).mT
        form_of, found = form_of_each(settings.respondents, asked.shape[1]), []
        for number, forms in enumerate(asked):
            part = monitor.part(number / len(asked), (number + 1) / len(asked))
            rng = np.random.default_rng([settings.seed, 4])
            seen = forms[form_of]
            found.append(
                chib.normal_divergence(values, seen, self.prior, settings.draws, rng, part)
            )
        return np.array(found)

    def _covariance_precision(self, forms: np.ndarray, complete: np.ndarray) -> np.ndarray:
        survey_share = self.settings.respondents / (self.settings.respondents + self.prior.df)
        shares = np.full(len(forms), survey_share / len(forms))
        observed = covariance_information(padded_inverses(self.correlation, forms), shares)
        return (1 - survey_share) * complete + observed

    def _missing_fractions(self, forms: np.ndarray) -> np.ndarray:
        of_means = eigvalsh(mean_information(self.correlation, forms[None])[0], self.precision)
        complete = covariance_information(self.precision[None], np.ones(1))
        of_covariances = eigvalsh(self._covariance_precision(forms, complete), complete)
        return np.concatenate([self.survey_share * (1 - of_means), 1 - of_covariances])
