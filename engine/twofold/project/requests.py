"""Which estimands an analysis asks for, and which of them each estimator can serve."""

from collections.abc import Iterator, Sequence

from twofold.estimands.estimand import Estimand, Request
from twofold.estimands.registry import requested
from twofold.estimators.common.estimator import Estimator
from twofold.estimators.common.target import Target
from twofold.notices import Notice, listing, quoted
from twofold.study.outcomes import Outcome
from twofold.study.study import Study


def target_of(study: Study, outcome: Outcome, estimator: Estimator) -> Target:
    subject = f"{estimator.abbreviation} for “{outcome.name}”"
    chosen = study.analysis.analysis
    served = tuple(
        it for it in _asked(study, outcome) if not _obstacle(study, outcome, estimator, it)
    )
    skewed = chosen.intervals == "auto" and study.is_skewed(outcome)
    return Target(
        outcome, estimator.id, subject, study.breakdowns, chosen.confidence, served, skewed
    )


def unserved_notices(
    study: Study, outcome: Outcome, chosen: Sequence[Estimator]
) -> Iterator[Notice]:
    for estimand in _asked(study, outcome):
        obstacles: dict[str, list[str]] = {}
        for estimator in chosen:
            if obstacle := _obstacle(study, outcome, estimator, estimand):
                obstacles.setdefault(obstacle, []).append(estimator.abbreviation)
        for obstacle, names in obstacles.items():
            cause = f"There are no {estimand.plural} from {listing(names)}: {obstacle}."
            yield Notice("estimand_not_served", cause, "Use a weighting estimator for them.")


def _asked(study: Study, outcome: Outcome) -> tuple[Estimand, ...]:
    chosen, denominators = study.analysis.analysis, study.denominators_of(outcome)
    return requested(
        Request(
            outcome.is_binary, chosen.totals, chosen.differences, chosen.quantiles, denominators
        )
    )


def _obstacle(study: Study, outcome: Outcome, estimator: Estimator, estimand: Estimand) -> str:
    if estimand.kind not in estimator.estimands:
        return "the model is of the mean alone"
    partial = [it.name for it in estimand.reads if not study.is_known_for_all(it)]
    if partial and estimator.models_outcome:
        return f"the model fills in “{outcome.column}”, but {quoted(partial)} has gaps too"
    return ""
