"""Why the estimators' answers differ."""

import math
from collections.abc import Iterator

import numpy as np

from twofold.design.variables import Variable
from twofold.estimators.common.estimator import Estimator
from twofold.estimators.common.result import Estimate
from twofold.estimators.registry import ESTIMATORS
from twofold.notices import listing
from twofold.project.results import Results
from twofold.report.balance import differences_table
from twofold.report.caveats import weaknesses
from twofold.report.views import View, estimates_by_estimator, leading_estimator
from twofold.report.wording import amount
from twofold.study.balance import BALANCED
from twofold.study.outcomes import Outcome
from twofold.study.study import Study

_BINS, _MOST_NAMED = 10, 2


def disagreements(results: Results, outcome: Outcome) -> list[str]:
    """Of the overall mean: a sentence or two for each cause of a gap of over one standard error."""
    found = {name: own[0] for name, own in estimates_by_estimator(results, outcome, View()).items()}
    if not found:
        return []
    lead = found[leading_estimator(results, outcome, View())]
    errors = [
        estimate.se
        for name, estimate in found.items()
        if ESTIMATORS[name].uses_design and estimate.se > 0
    ]
    # An estimate with a huge standard error must not pass for agreeing with everything.
    scale = min(lead.se, 2 * float(np.median(errors))) if errors else math.nan
    by_cause: dict[str, list[str]] = {}
    for name, estimate in found.items():
        if abs(estimate.estimate - lead.estimate) > scale:
            told = f"{ESTIMATORS[name].abbreviation} ({amount(estimate.estimate, outcome, scale)})"
            by_cause.setdefault(_cause(results, outcome, estimate, lead), []).append(told)
    primary = ESTIMATORS[lead.estimator].abbreviation
    return [
        f"{listing(names)} {'differs' if len(names) == 1 else 'differ'} from {primary}. {cause}"
        for cause, names in by_cause.items()
    ]


def _cause(results: Results, outcome: Outcome, other: Estimate, lead: Estimate) -> str:
    study, pair = results.study, [ESTIMATORS[estimate.estimator] for estimate in (other, lead)]
    weak = [weaknesses(results, outcome, estimate) for estimate in (other, lead)]
    if weak[0] != weak[1] and all(estimator.adjusts for estimator in pair):
        return " ".join(
            f"{estimator.abbreviation} {listing(own)}."
            for estimator, own in zip(pair, weak, strict=True)
            if own
        )
    if plain := next((estimator for estimator in pair if not estimator.uses_design), None):
        return _ignoring_the_design(study, outcome, plain)
    if model := next((estimator for estimator in pair if estimator.is_bayesian), None):
        if model.plan_crossing:
            return (
                f"{model.abbreviation} matches the sample to the population's cells, which the "
                "weights may not do, and pools small cells by its model."
            )
        return f"{model.abbreviation} averages a model's predictions, which pool small groups."
    if unadjusted := next((estimator for estimator in pair if not estimator.adjusts), None):
        if study.ready_weight is not None:
            return (
                "The ready-made weight and the covariates allow differently for who was measured."
            )
        return f"{unadjusted.abbreviation} makes no allowance for {_who(study, outcome)}."
    return next(_among_adjusters(results, outcome, pair))


def _ignoring_the_design(study: Study, outcome: Outcome, plain: Estimator) -> str:
    rows = outcome.measured & (study.reference_weight > 0)
    y, ready = outcome.values[rows], study.ready_weight_of(outcome)
    weight = (study.reference_weight if ready is None else ready)[rows]
    shift = np.average(y, weights=weight) - y.mean()
    ignored = []
    if abs(shift) > y.std() / math.sqrt(len(y)):
        side = "higher" if shift > 0 else "lower"
        ignored.append(f"the weights, which are larger where the outcome is {side}")
    if not study.is_complete(outcome) and ready is None:
        ignored.append(_who(study, outcome))
    return f"{plain.abbreviation} ignores {', and '.join(ignored) or 'the design'}."


def _who(study: Study, outcome: Outcome) -> str:
    """“who was measured”, naming the covariates whose balancing would move the estimate most."""
    suspects = {
        variable.name: variable
        for variable in (*study.covariates_of(outcome), *study.selection.stratifiers)
    }
    shifts = {name: abs(_shift(study, outcome, variable)) for name, variable in suspects.items()}
    ranked = sorted(shifts, key=shifts.__getitem__, reverse=True)[:_MOST_NAMED]
    names = [study.label(name) for name in ranked if shifts[name] > shifts[ranked[0]] / 3]
    if not names:
        return "who was measured"
    return f"who was measured: the gap comes mostly from {listing(names)}"


def _shift(study: Study, outcome: Outcome, covariate: Variable) -> float:
    """The change in the mean from poststratifying the measured rows to Phase I on it."""
    weight, values = study.reference_weight, covariate.values
    if covariate.levels is None and len(np.unique(values)) > _BINS:
        cuts = np.nanquantile(values, np.linspace(0, 1, _BINS + 1)[1:-1])
        cell = np.where(covariate.missing, _BINS, np.searchsorted(cuts, values))
    else:
        cell = covariate.groups()[0]
    measured = np.bincount(cell, weight * outcome.measured)
    totals = np.bincount(cell, weight * np.nan_to_num(outcome.values))
    held = measured > 0
    adjusted = np.average(totals[held] / measured[held], weights=np.bincount(cell, weight)[held])
    return float(adjusted - totals.sum() / measured.sum())


def _among_adjusters(results: Results, outcome: Outcome, pair: list[Estimator]) -> Iterator[str]:
    """The likeliest cause first."""
    study = results.study
    risky = [
        study.label(overlap.covariate)
        for overlap in results.overlap.get(outcome.name, ())
        if overlap.is_risky
    ]
    risky += [study.label(gap.condition.column) for gap in study.gaps(outcome)]
    if risky:
        yield (
            f"Phase II lacks part of the range of {listing(dict.fromkeys(risky))}, and each "
            "method fills that part in its own way. The data cannot say which is right."
        )
    if study.covariates_of(outcome):
        gaps = differences_table(results, outcome).abs()
        for estimator in pair:
            if estimator.id in gaps and (gap := gaps[estimator.id]).max() > BALANCED:
                yield (
                    f"The {estimator.abbreviation} weights leave Phase II {gap.max():.2f} "
                    f"standard deviations from Phase I on {gap.idxmax()}, which can "
                    "bias the estimate."
                )
    if pair[0].models_outcome == pair[1].models_outcome:
        what = "the outcome" if pair[0].models_outcome else "who was measured"
        yield f"They model {what} differently, and no check shows either to be at fault."
    if study.is_skewed(outcome):
        yield (
            "The outcome is skewed. Weighting takes the few extreme values at face value, and "
            "a model of the outcome smooths them."
        )
    yield (
        "Weighting relies on its model of who was measured, and prediction on its model of the "
        "outcome. No check shows either to be at fault, so the gap may be chance."
    )
