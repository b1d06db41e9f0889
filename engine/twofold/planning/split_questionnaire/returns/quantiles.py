"""Quantiles of the imputations' average distribution function, with Woodruff's interval.

Rubin's rules pool the share at or below a value, and not the quantile: on a rating scale, an
average of quantiles is no answer that anyone could give, and their variance is often zero.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from twofold.design.intervals import t_quantile
from twofold.planning.split_questionnaire.returns.imputation import Imputations
from twofold.planning.split_questionnaire.returns.results import CONFIDENCE, QuantileEstimate

_ROUNDING = 1e-9
_HEAP = 10  # respondents who give an extreme answer, for it to serve as an interval's limit


def quantiles_of(
    imputations: Imputations, item: int, name: str, probabilities: Sequence[float]
) -> Iterator[QuantileEstimate]:
    given, completed = imputations.values[:, item], imputations.column(item)
    values, place = np.unique(completed.ravel(), return_inverse=True)
    weight = np.repeat(imputations.respondents.weight, completed.shape[1])
    shares = np.bincount(place, weight).cumsum() / weight.sum()

    def position(probability: float) -> int:
        return min(int(np.searchsorted(shares, probability - _ROUNDING)), len(values) - 1)

    def inverse(probability: float) -> float | None:
        at = position(probability)
        if 0 < probability < 1 or (given == values[at]).sum() >= _HEAP:
            return float(values[at])
        return None

    for probability in probabilities:
        at = position(probability)
        edge, centre = at, shares[at]
        if (given == values[at]).sum() > 1:
            # F jumps at tied answers, and it is the nearer end of the jump that is in doubt.
            is_lower = at > 0 and probability - shares[at - 1] < shares[at] - probability
            edge, centre = (at - 1 if is_lower else at), probability
        se, t = _error_of_share(imputations, completed <= values[min(edge, len(values) - 2)])
        lower, upper = inverse(centre - t * se), inverse(centre + t * se)
        yield QuantileEstimate(
            question=name,
            probability=probability,
            answered=int((~np.isnan(given)).sum()),
            estimate=values[at],
            se=None if lower is None or upper is None else (upper - lower) / (2 * t),
            lower=lower,
            upper=upper,
        )


def _error_of_share(imputations: Imputations, holds: np.ndarray) -> tuple[float, float]:
    """Its standard error, and the multiplier of its interval. `holds` is (rows, imputations)."""
    respondents, count = imputations.respondents, len(holds)
    # Summed alike in every column, so that identical imputations give identical shares.
    shares = (respondents.weight[:, None] * holds).sum(axis=0) / count
    variances = respondents.variances((holds - shares) / count)
    pooled = imputations.pooled(shares[:, None], variances.T[:, :, None])
    return float(np.sqrt(pooled.variance[0])), t_quantile(max(1, pooled.df[0]), CONFIDENCE)
