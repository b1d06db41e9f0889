"""What a rotation costs, from the Fisher information of its patterns."""

import numpy as np
from scipy.linalg import eigvalsh

from twofold.planning.split_questionnaire.information import (
    covariance_information,
    log_determinant,
    padded_inverses,
)
from twofold.planning.split_questionnaire.rotation.quantities import (
    by_quantity,
    covariance_variances,
    mean_contrasts,
    quadratic_forms,
)
from twofold.planning.split_questionnaire.rotation.settings import RotationSettings


class PanelInformation:
    """Information per respondent, when equal groups answer the rows of `asked`."""

    def __init__(
        self, correlation: np.ndarray, asked: np.ndarray, settings: RotationSettings
    ) -> None:
        self.correlation, self.settings, self.size = correlation, settings, len(correlation)
        self.contrasts = mean_contrasts(settings.splits, settings.waves)
        inverses = padded_inverses(correlation, asked)
        self.of_means = inverses.mean(axis=0)
        self.of_covariances = covariance_information(inverses, np.full(len(asked), 1 / len(asked)))
        self.precision = np.linalg.inv(correlation)
        self.complete = covariance_information(self.precision[None], np.ones(1))
        self.estimable = (asked.T @ asked)[np.triu_indices(self.size)]

    def variance_ratios(self) -> dict[str, np.ndarray]:
        """Each estimate's variance over that from complete data; inf if it cannot be estimated."""
        variances, kept = np.full(len(self.estimable), np.inf), self.estimable
        variances[kept] = np.linalg.inv(self.of_covariances[np.ix_(kept, kept)]).diagonal()
        return self._ratios(self.of_means, variances)

    def most_missing(self) -> float:
        """The largest fraction of missing information, over combinations of covariances."""
        kept = eigvalsh(self.of_covariances, self.complete, subset_by_index=(0, 0))
        return float(1 - kept[0])

    def divergences(self) -> dict[str, float]:
        """Expected KL divergence: for an average estimate of each kind, and of the joint posterior.

        The prior is that of a pilot with complete data, as in the unknown-covariance model.
        """
        count, pilot = self.settings.respondents, self.settings.pilot_size
        precision, complete = self.precision, self.complete
        survey_share = count / (count + pilot)
        of_means = (1 - survey_share) * precision + survey_share * self.of_means
        survey_share = count / (count + pilot + self.size + 1)
        of_covariances = (1 - survey_share) * complete + survey_share * self.of_covariances
        ratios = self._ratios(of_means, np.linalg.inv(of_covariances).diagonal())
        joint = log_determinant(precision) - log_determinant(of_means)
        joint += log_determinant(complete) - log_determinant(of_covariances)
        averages = {name: float(np.log(ratio).mean() / 2) for name, ratio in ratios.items()}
        return averages | {"joint": float(joint / 2)}

    def _ratios(self, of_means: np.ndarray, variances: np.ndarray) -> dict[str, np.ndarray]:
        split = quadratic_forms(self.contrasts, np.linalg.inv(of_means))
        return by_quantity(
            split / quadratic_forms(self.contrasts, self.correlation),
            variances / covariance_variances(self.correlation),
            self.size,
        )
