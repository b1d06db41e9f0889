"""What is expected of the outcome in each stratum: from guesses, a stand-in column or results."""

import numpy as np

from twofold.notices import InputError, Notice, quoted
from twofold.planning.phase2_sample.frame import Frame
from twofold.planning.phase2_sample.plan import Plan, TargetName
from twofold.planning.phase2_sample.posterior import (
    Observed,
    StratumPosterior,
    binary_posterior,
    floored_shares,
    normal_posterior,
    observe,
    steadied_spreads,
)
from twofold.planning.phase2_sample.results import outcome_values
from twofold.planning.phase2_sample.targets import Beliefs, Variance, contrast, within_terms
from twofold.study.outcomes import read_outcomes

NO_SPREAD = "results_without_spread"


def learns_from_results(plan: Plan) -> bool:
    """Other methods keep to their guesses, so that their probabilities stay exact."""
    return plan.method == "adaptive" and bool(plan.results)


def is_informed(plan: Plan) -> bool:
    return bool(plan.model or plan.proxy or plan.guesses or learns_from_results(plan))


def posterior_of(plan: Plan, seen: Observed) -> StratumPosterior:
    if plan.is_binary:
        return binary_posterior(seen, plan.adaptive.prior_yes, plan.adaptive.prior_no)
    return normal_posterior(seen)


def current_beliefs(plan: Plan, frame: Frame) -> tuple[Beliefs, list[Notice]]:
    if learns_from_results(plan):
        seen = observe(frame.stratum, outcome_values(plan, frame), frame.weight, len(frame.levels))
        if seen.count.any() and (beliefs := posterior_of(plan, seen).beliefs).variance.all():
            return beliefs, []
    mean, sd, notices = _starting_values(plan, frame)
    if learns_from_results(plan):
        cause = (
            "The results so far show no spread, so the plan keeps to what it assumed at the start."
        )
        notices.append(Notice(NO_SPREAD, cause, level="note"))
    for name, guess in plan.guesses.items():
        if name not in frame.names:
            cause = f"There is a guess for “{name}”, which is not one of the strata."
            raise InputError("unknown_stratum", cause, f"Name one of {quoted(frame.names)}.")
        if plan.is_binary and guess.mean is not None and not 1e-9 < guess.mean < 1 - 1e-9:
            cause = f"The share guessed for “{name}” is {guess.mean:.4g} ({guess.mean:.0%})."
            raise InputError("bad_guess", cause, "Give one above 0% and below 100%.")
        stratum = frame.names.index(name)
        if guess.mean is not None:
            mean[stratum] = guess.mean
        if guess.sd is not None:
            sd[stratum] = guess.sd
    if plan.guesses and not plan.proxy:
        notices += _unguessed(plan, frame)
    return Beliefs(mean, mean * (1 - mean) if plan.is_binary else sd**2), notices


def variance_of(target: TargetName, frame: Frame, beliefs: Beliefs) -> Variance:
    found = contrast(target, frame.cells, beliefs.mean)
    score = found.by_share[frame.stratum] * frame.weight / frame.weight.sum()
    within = within_terms(found, frame.cells, beliefs)
    return Variance(found.value, within, frame.variance_of_total(score))


def check_targets(plan: Plan, frame: Frame) -> None:
    if "log_odds_ratio" in plan.targets and not plan.is_binary:
        cause = "An odds ratio needs a yes-or-no outcome."
        raise InputError("bad_target", cause, "Aim at the difference in means instead.")
    if plan.targets in (("mean",), ("coefficient",)):
        return
    layer = frame.cells.layer
    if layer is None:
        cause = "A difference or an odds ratio compares two groups, and none are chosen."
        raise InputError("no_group", cause, "Choose the groups to compare (--group).")
    alone = np.bincount(layer)[layer] < 2
    if alone.any():
        raise InputError(
            "one_group_only",
            f"Phase I has nobody from the other group to compare with {frame.naming(alone)}.",
            "Use fewer strata or propensity classes.",
            column=plan.group,
        )


def allocating_beliefs(plan: Plan, frame: Frame, beliefs: Beliefs) -> Beliefs:
    """What the next batch is allocated by: the beliefs, with the floor if the plan has one."""
    if plan.model or not (plan.adaptive.floor and learns_from_results(plan)):
        return beliefs
    y = outcome_values(plan, frame)
    seen = observe(frame.stratum, y, frame.weight, len(frame.levels))
    if plan.is_binary:
        return floored_shares(seen, plan.adaptive.prior_yes, plan.adaptive.prior_no)
    if not seen.spread.any():
        return beliefs
    return steadied_spreads(seen, (y - seen.mean[frame.stratum])[~np.isnan(y)])


def _starting_values(plan: Plan, frame: Frame) -> tuple[np.ndarray, np.ndarray, list[Notice]]:
    """Each stratum's mean and SD before any guess: the stand-in's, or else the defaults."""
    strata = len(frame.levels)
    if plan.proxy is None:
        return np.full(strata, 0.5 if plan.is_binary else 0.0), np.ones(strata), []
    event = plan.source.analysis.events.get(plan.proxy)
    proxy, *others = read_outcomes(frame.columns, plan.proxy, event)
    if others:
        cause = f"The stand-in “{plan.proxy}” has {len(others) + 1} categories."
        remedy = "Choose a number, or a column with two values."
        raise InputError("bad_proxy", cause, remedy, column=plan.proxy)
    if plan.is_binary and not proxy.is_binary:
        cause = f"The stand-in “{plan.proxy}” is a measurement, but the outcome is yes or no."
        remedy = "Choose a stand-in with two values, or plan the outcome as a number."
        raise InputError("bad_proxy", cause, remedy, column=plan.proxy)
    seen = observe(frame.stratum, proxy.values[frame.rows], frame.weight, strata)
    if not (seen.spread > 1e-20 * seen.mean**2).any():
        cause = f"The stand-in “{plan.proxy}” does not vary within any stratum."
        remedy = "Choose one that is not among the strata, or type your guesses."
        raise InputError("bad_proxy", cause, remedy, column=plan.proxy)
    # Jeffreys' prior, so that a stratum without cases does not get a variance of zero.
    found = binary_posterior(seen, 0.5, 0.5) if plan.is_binary else normal_posterior(seen)
    notices = []
    if proxy.is_binary:
        cause = f"The guesses are the share with “{plan.proxy}” = “{proxy.event}”."
        notices.append(Notice("proxy_event", cause, column=plan.proxy, level="note"))
    if (thin := seen.count < 5).any():
        cause = (
            f"“{plan.proxy}” has fewer than five values in {frame.naming(thin)}, "
            "so the guesses there are weak."
        )
        notices.append(Notice("thin_proxy", cause, "Type better ones.", column=plan.proxy))
    return found.beliefs.mean.copy(), np.sqrt(found.beliefs.variance), notices


def _unguessed(plan: Plan, frame: Frame) -> list[Notice]:
    def is_complete(name: str) -> bool:
        guess = plan.guesses.get(name)
        return guess is not None and guess.mean is not None and bool(plan.is_binary or guess.sd)

    if not (lacking := [name for name in frame.names if not is_complete(name)]):
        return []
    default = "a share of 50%" if plan.is_binary else "a mean of 0 and a standard deviation of 1"
    cause = f"Guesses are lacking for {quoted(lacking)}, where {default} fills the gaps."
    return [Notice("missing_guess", cause, "Give a guess for every stratum.")]
