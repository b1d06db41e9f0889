"""What must be said in the same sentence as an estimate."""

from collections.abc import Iterator, Sequence

import numpy as np

from twofold.design.adjustments.weights import design_effect
from twofold.estimands.registry import ESTIMANDS
from twofold.estimators.common.result import Estimate, EstimatorResult, levels_name
from twofold.estimators.registry import described
from twofold.notices import counted, listing
from twofold.project.cautions import SMALL_GROUP
from twofold.project.results import Results
from twofold.study.doubts import doubtful_codes, doubtful_values
from twofold.study.outcomes import Outcome
from twofold.study.study import Study

FEWEST_DEGREES_OF_FREEDOM = 5
# A few weights dominate if Kish's effective size is under both 30 and a quarter of the rows.
_FEWEST_EFFECTIVE_ROWS, _LEAST_EFFICIENCY = 30, 0.25
_UNSETTLED = ("not_converged", "divergences")


def caveat_clause(results: Results, outcome: Outcome, quoted: Sequence[Estimate]) -> str:
    """“, but …”, to end a sentence that quotes these estimates of one estimator; or nothing."""
    found = [*_of_fit(results, outcome, quoted[0])]
    for estimate in quoted:
        subject = f"that for {levels_name(estimate)}" if len(quoted) > 1 else "it"
        if own := list(_of_estimate(results, outcome, estimate)):
            found.append(f"{subject} {listing(own)}")
    found += _of_study(results.study, outcome, quoted[0])
    return f", but {'; and '.join(dict.fromkeys(found))}" if found else ""


def weaknesses(results: Results, outcome: Outcome, estimate: Estimate) -> list[str]:
    """The caveats of this estimator and not of the study, as phrases to follow its name."""
    unsettled = ["has not settled"] if any(_of_fit(results, outcome, estimate)) else []
    return [*unsettled, *_of_estimate(results, outcome, estimate)]


def adjusts_for_phase2(study: Study, name: str) -> bool:
    """Whether an estimator allows for who was measured: itself, or through the weights it takes."""
    estimator = described(name)
    is_final = estimator.takes_ready_weight and study.ready_weight is not None
    is_calibrated = estimator.calibrates and bool(study.analysis.calibration.method)
    return estimator.adjusts or estimator.is_bayesian or is_final or is_calibrated


def _of_fit(results: Results, outcome: Outcome, estimate: Estimate) -> Iterator[str]:
    fit = results.fits.get((outcome.name, estimate.estimator))
    if fit is not None and any(notice.code in _UNSETTLED for notice in fit.notices):
        yield "its sampler has not settled"


def _of_estimate(results: Results, outcome: Outcome, estimate: Estimate) -> Iterator[str]:
    fit = results.fits.get((outcome.name, estimate.estimator))
    if estimate.df < FEWEST_DEGREES_OF_FREEDOM:
        df = f"{estimate.df:.2g}"
        yield f"has only {df} {'degree' if df == '1' else 'degrees'} of freedom"
    if estimate.n == 0:
        yield "rests wholly on a model, with nobody measured"
    elif estimate.n < SMALL_GROUP:
        yield f"rests on only {counted(estimate.n, 'measured row')}"
    elif fit is not None and described(estimate.estimator).uses_design:
        yield from _of_weights(results.study, outcome, fit, estimate)


def _of_weights(
    study: Study, outcome: Outcome, fit: EstimatorResult, estimate: Estimate
) -> Iterator[str]:
    weight = study.reference_weight * outcome.measured
    if fit.weights is not None and study.analysed_with(outcome, estimate.domain) is outcome:
        weight = fit.weights.final
    elif fit.imputations is not None or outcome.whole is not None:
        weight = study.reference_weight
    groups = [] if fit.small_group_advice else _groups(study, estimate)
    for rows in groups:
        own = np.abs(weight[rows & (weight != 0)])
        size = len(own) / design_effect(own) if len(own) else np.inf
        if size < min(_FEWEST_EFFECTIVE_ROWS, _LEAST_EFFICIENCY * len(own)):
            yield f"rests on a few large weights ({len(own):,} rows count as {size:.0f})"
            return
    if any(notice.code == "extreme_weights" for notice in fit.notices) and not estimate.domain:
        yield "rests on a few large weights"


def _groups(study: Study, estimate: Estimate) -> Iterator[np.ndarray]:
    """The rows of its domain, and of any that it is compared with."""
    for domain in (estimate.domain, estimate.versus):
        if domain is None:
            continue
        levels = tuple(domain.values())
        for breakdown in study.breakdowns:
            if breakdown.columns == tuple(domain) and levels in breakdown.levels:
                yield breakdown.group == breakdown.levels.index(levels)


def _of_study(study: Study, outcome: Outcome, estimate: Estimate) -> Iterator[str]:
    analysis, name = study.analysis, outcome.column
    if values := doubtful_values(analysis, study.columns, name):
        yield f"it counts {listing(values)} as real values, though they may mean missing"
    elif (codes := doubtful_codes(analysis, study.columns, name)) and 0 not in codes:
        # Values that start at 0 are more often counts or scores.
        yield "it treats as amounts what may be codes for categories"
    if study.is_complete(study.analysed_with(outcome, estimate.domain)):
        return
    if not adjusts_for_phase2(study, estimate.estimator):
        yield "it does not adjust for who was measured"
    # The thin end of a gradual fall in response is what the models are there to bridge.
    gaps = [gap for gap in study.gaps(outcome) if gap.is_sharp]
    if gaps and (not estimate.domain or ESTIMANDS[estimate.estimand].is_contrast):
        weight = study.eligible_weight * study.membership.candidates
        share = weight[np.any([gap.rows for gap in gaps], axis=0)].sum() / weight.sum()
        yield f"it extrapolates to a group ({100 * share:.2g}%) with next to nobody measured"
