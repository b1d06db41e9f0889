"""Rubin's rules."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from twofold.design.joint import Joint
from twofold.estimands.question import Answer
from twofold.study.settings.bart import DegreesOfFreedom


@dataclass(frozen=True, eq=False)
class Pooled:
    estimate: np.ndarray
    variance: np.ndarray
    df: np.ndarray
    missing_information: np.ndarray


def pool(
    estimates: np.ndarray,
    variances: np.ndarray,
    complete_df: np.ndarray,
    rule: DegreesOfFreedom = "barnard-rubin",
    uncorrected_variances: np.ndarray | None = None,
) -> Pooled:
    """Pool (imputations, quantities) arrays: T = W + (1 + 1/m)B, and λ = (1 + 1/m)B / T.

    Rubin's degrees of freedom are (m − 1) / λ². Barnard and Rubin's add, harmonically,
    ν(ν + 1) / (ν + 3) · (1 − λ), with ν those of complete data. That last λ is taken from the
    variances without a finite population correction: as Phase I nears a census W vanishes, which
    would leave no degrees of freedom however much was measured.
    """
    m = len(estimates)
    within = variances.mean(axis=0)
    between = (1 + 1 / m) * estimates.var(axis=0, ddof=1)
    share = _share(between, within)
    with np.errstate(divide="ignore"):
        df = (m - 1) / share**2
        if rule == "barnard-rubin":
            uncorrected = variances if uncorrected_variances is None else uncorrected_variances
            observed = complete_df * (complete_df + 1) / (complete_df + 3)
            observed = observed * (1 - _share(between, uncorrected.mean(axis=0)))
            df = 1 / (1 / df + 1 / observed)
    # With nothing imputed in a group, its analysis is that of complete data.
    unchanged = np.ptp(estimates, axis=0) == 0
    df = np.where(unchanged, complete_df, df)
    information = np.where(unchanged, 0, share + (1 - share) * 2 / (df + 3))
    return Pooled(estimates.mean(axis=0), within + between, df, information)


def pool_answers(answers: Sequence[Answer], rule: DegreesOfFreedom) -> Answer:
    return {part: _pool_joint([answer[part] for answer in answers], rule) for part in answers[0]}


def _pool_joint(joints: Sequence[Joint], rule: DegreesOfFreedom) -> Joint:
    """What varies between the imputations is Phase II's part."""
    estimates = np.array([joint.estimate for joint in joints])
    variances = np.array([joint.variance for joint in joints])
    uncorrected = np.array([joint.uncorrected_variance for joint in joints])
    pooled = pool(estimates, variances, joints[0].df, rule, uncorrected)
    covariance = None
    if within := [joint.covariance for joint in joints if joint.covariance is not None]:
        between = np.atleast_2d(np.cov(estimates, rowvar=False))
        covariance = np.mean(within, axis=0) + (1 + 1 / len(joints)) * between
    of_phase2 = np.mean([joint.of_phase2 for joint in joints], axis=0)
    added = of_phase2 + pooled.variance - variances.mean(axis=0)
    return Joint(pooled.estimate, pooled.variance, pooled.variance, added, pooled.df, covariance)


def _share(part: np.ndarray, rest: np.ndarray) -> np.ndarray:
    return np.divide(part, part + rest, out=np.zeros_like(part), where=part + rest > 0)
