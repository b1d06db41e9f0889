"""The estimates from the results so far."""

from dataclasses import dataclass, replace

import numpy as np

from twofold.design.intervals import mean_interval, proportion_interval
from twofold.notices import InputError, Notice, counted
from twofold.planning.phase2_sample.batches import probabilities
from twofold.planning.phase2_sample.beliefs import posterior_of
from twofold.planning.phase2_sample.frame import Frame
from twofold.planning.phase2_sample.influence import measured_fit
from twofold.planning.phase2_sample.plan import Plan, TargetName
from twofold.planning.phase2_sample.posterior import Observed, observe
from twofold.planning.phase2_sample.results import outcome_values
from twofold.planning.phase2_sample.targets import contrast

_FEW_CASES = 5  # of the rarer answer in a stratum, below which its variance is unreliable


@dataclass(frozen=True)
class Interim:
    """The weighted estimate, NaN where it does not exist, and the posterior beside it."""

    target: TargetName
    estimate: float
    se: float
    lower: float
    upper: float
    posterior_mean: float
    posterior_sd: float
    n: int
    coefficient: str | None = None


def estimate(plan: Plan, frame: Frame) -> tuple[list[Interim], list[Notice]]:
    if not plan.results:
        return [], []
    chance = probabilities(plan, frame)
    try:
        fit = measured_fit(plan, frame, chance) if plan.model else None
    except InputError as error:
        cause = f"There is no estimate yet. {error.notice.cause}"
        return [], [replace(error.notice, cause=cause, level="warning")]
    y = fit.influence if fit else outcome_values(plan, frame)
    known = ~np.isnan(y)
    weight = np.divide(frame.weight, chance, out=np.zeros(frame.people), where=known)
    seen = observe(frame.stratum, y, weight, len(frame.levels))
    if (thin := seen.count < np.minimum(2, frame.cells.people)).any():
        cause = f"There is no estimate yet: {frame.naming(thin)} must have at least two results."
        return [], [Notice("too_few_results", cause, "Add results, or draw more people.")]

    # Each measured person's part in the error of their stratum's mean.
    bessel = np.sqrt(seen.count / np.maximum(seen.count - 1, 1))
    scale = (bessel / np.bincount(frame.stratum, weight))[frame.stratum]
    residual = np.where(known, weight * (y - seen.mean[frame.stratum]) * scale, 0)
    fraction = (seen.count / frame.cells.people)[frame.stratum]
    found = [_interim(target, plan, frame, seen, residual, fraction) for target in plan.targets]
    if fit is not None:
        # That was the mean of the influence values, whose error is the coefficient's.
        (mean,), beta = found, fit.coefficient
        lower, upper = (beta + limit - mean.estimate for limit in (mean.lower, mean.upper))
        found = [
            Interim(mean.target, beta, mean.se, lower, upper, np.nan, np.nan, mean.n, fit.name)
        ]
    return found, _cautions(plan, frame, seen)


def _cautions(plan: Plan, frame: Frame, seen: Observed) -> list[Notice]:
    notices = []
    # A batch with no results at all is still in the field.
    reported = [
        batch.ids for batch in plan.batches if not plan.results.keys().isdisjoint(batch.ids)
    ]
    if lacking := int(sum(frame.among(ids).sum() for ids in reported) - seen.count.sum()):
        cause = (
            f"There is no result for {counted(lacking, 'person', 'people')} drawn. This estimate "
            "takes them to be like those measured in their stratum."
        )
        remedy = "The Estimates screen can model who responds."
        notices.append(Notice("results_missing", cause, remedy))
    rarer = seen.count * np.minimum(seen.mean, 1 - seen.mean)
    if plan.is_binary and (rare := (rarer < _FEW_CASES) & (seen.count < frame.cells.people)).any():
        cause = (
            f"There are fewer than {_FEW_CASES} with yes, or with no, in {frame.naming(rare)}, so "
            "the interval may be too narrow."
        )
        remedy = "Compare the posterior, which allows for that but leans towards its prior."
        notices.append(Notice("few_cases", cause, remedy))
    return notices


def _interim(
    target: TargetName,
    plan: Plan,
    frame: Frame,
    seen: Observed,
    residual: np.ndarray,
    fraction: np.ndarray,
) -> Interim:
    """`fraction` is, for each person, the share of their stratum that has a result."""
    share, count = frame.weight / frame.weight.sum(), int(seen.count.sum())
    posterior, variance = posterior_of(plan, seen).summary(target, frame.cells)
    variance += frame.variance_of_total(posterior.by_share[frame.stratum] * share)
    value = se = lower = upper = np.nan
    if target != "log_odds_ratio" or (seen.spread > 1e-20).all():
        found = contrast(target, frame.cells, seen.mean)
        error = found.by_mean[frame.stratum] * residual
        score = found.by_share[frame.stratum] * share + error
        value = found.value
        se = float(np.sqrt(frame.variance_of_total(score, (1 - fraction) * error**2)))
        df = min(frame.design.degrees_of_freedom, count - len(seen.count))
        confidence = plan.source.analysis.confidence
        if target == "mean" and plan.is_binary:
            lower, upper = proportion_interval(value, se, df, count, confidence)
        else:
            lower, upper = mean_interval(value, se, df, confidence)
    return Interim(
        target, value, se, lower, upper, posterior.value, float(np.sqrt(variance)), count
    )
