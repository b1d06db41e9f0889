"""Any crossing of the poststratifiers, from the fits already made, beside its direct estimates."""

from functools import partial

from twofold.analysis.building import breakdown_by
from twofold.analysis.estimating import Target, weighted_estimates
from twofold.analysis.estimators import DIRECT
from twofold.analysis.grids import sample_weight
from twofold.analysis.methods.poststratifying import plan_poststratifying
from twofold.analysis.outcomes import Outcome
from twofold.analysis.poststrata.fits import poststratified_fits
from twofold.analysis.results import Estimate, EstimatorResult, Results
from twofold.analysis.steps import Step
from twofold.analysis.study import Study
from twofold.monitor import Monitor
from twofold.weighting.pipeline import Pipeline


def plan_breakdown(
    results: Results, outcome: Outcome, columns: tuple[str, ...]
) -> dict[str, Step[EstimatorResult]]:
    """By estimator. The steps draw as the analysis's own do, and so give the same numbers."""
    study = results.study

    def plan(name: str) -> Step[EstimatorResult]:
        target = Target(outcome, name, name, (), study.analysis.analysis.confidence)
        return plan_poststratifying(study, target, [columns])

    return {
        name: study.remember(("breakdown", outcome.name, name, columns), partial(plan, name))
        for name in poststratified_fits(results, outcome)
    }


def direct_estimates(study: Study, outcome: Outcome, columns: tuple[str, ...]) -> list[Estimate]:
    """Each group's own rows under the design's weights, with no model or poststratification."""

    def estimate() -> list[Estimate]:
        weight, confidence = sample_weight(study, outcome), study.analysis.analysis.confidence
        breakdown = breakdown_by(study.columns, columns, study.subpopulation)
        pipeline = Pipeline(
            study.design, study.subpopulation, weight > 0, ready=weight, replicates=study.replicates
        )
        target = Target(outcome, DIRECT.id, DIRECT.name, (breakdown,), confidence)
        return [it for it in weighted_estimates(target, pipeline.run(None, Monitor())[1]) if it.n]

    return study.remember(("direct", outcome.name, columns), estimate)
