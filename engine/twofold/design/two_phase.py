"""The classical variance of both phases (Särndal, Swensson and Wretman 1992, chapter 9)."""

from dataclasses import replace

import numpy as np

from twofold.design.linearisation import Domains
from twofold.design.survey import SurveyDesign


class TwoPhaseVariance:
    """Phase II is a simple random sample in each `stratum` or, without one, a Poisson sample.

    Phase I's variance is a quadratic form Q in the scores. Estimated from Phase II, each product
    of two scores is scaled by pᵢpⱼ / pᵢⱼ: that is p for a row with itself, 1 + c within a stratum
    of m measured rows, where c = (1 − p) / (m − 1), and 1 otherwise.

    A Phase I with no strata, clusters or correction is taken as independent draws, with no factor
    n / (n − 1), as in R's `twophase`.
    """

    def __init__(
        self,
        design: SurveyDesign,
        measured: np.ndarray,
        chance: np.ndarray,
        stratum: np.ndarray | None,
    ) -> None:
        lonely = design.is_lonely
        self._inflation = 1.0
        if design.lonely_psu == "average":
            self._inflation = len(lonely) / max(1, (~lonely).sum())
            design = replace(design, lonely_psu="remove")
        has_variance = ~lonely | (design.lonely_psu == "adjust")
        self._diagonal = (1 - design.row_fraction) * has_variance[design.stratum]
        self._unmeasured = np.where(measured, 1 - chance, 0)
        self.is_cohort = (
            len(lonely) == 1
            and len(design.cluster_stratum) == len(chance)
            and not design.sampling_fraction.any()
        )
        self.measured = np.flatnonzero(measured)
        self._everyone = Domains.everyone(design)
        self._strata = None
        self._pair_term, self.df = np.zeros(len(chance)), measured.sum() - 1
        if stratum is not None:
            self._stratum = stratum
            self._strata = Domains(design, np.where(measured, stratum, -1), stratum.max() + 1)
            self._pair_term = self._unmeasured / (self._strata.sizes[stratum] - 1).clip(1)
            self.df = measured.sum() - np.count_nonzero(self._strata.sizes)

    def of_phase1(self, score: np.ndarray) -> float:
        if self.is_cohort:
            variance = (1 - self._unmeasured) @ score**2 - score.sum() ** 2 / len(score)
        else:
            own_terms = self._diagonal * (self._unmeasured + self._pair_term)
            variance = self._everyone.variances(score)[0][0] - own_terms @ score**2
            if self._strata is not None:
                variance += np.nansum(self._strata.variances(score * np.sqrt(self._pair_term))[0])
        # An unbiased estimate of a variance can fall below zero.
        return float(max(variance, 0) * self._inflation)

    def of_phase2(self, residual: np.ndarray) -> float:
        """The `residual` is the score, unless the weights are calibrated."""
        if self._strata is not None:
            means = self._strata.total(residual) / self._strata.sizes.clip(1)
            residual = residual - means[self._stratum]
        return float((self._unmeasured + self._pair_term) @ residual**2)

    def of_a_cohort(
        self, scores: np.ndarray, residuals: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each phase's covariance matrix, from several columns of the `measured` rows alone."""
        rows, totals = self.measured, scores.sum(axis=0)
        phase1 = scores.T * (1 - self._unmeasured[rows]) @ scores
        if self._strata is not None:
            stratum, sums = self._stratum[rows], np.zeros((self._strata.groups, len(totals)))
            np.add.at(sums, stratum, residuals)
            residuals = residuals - sums[stratum] / self._strata.sizes[stratum, None]
        phase2 = residuals.T * (self._unmeasured + self._pair_term)[rows] @ residuals
        return phase1 - np.outer(totals, totals) / len(self._unmeasured), phase2
