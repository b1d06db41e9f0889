"""A view is one estimand in one breakdown: what a table or a forest plot shows."""

from collections.abc import Mapping
from typing import NamedTuple

from twofold.estimands.estimand import Argument
from twofold.estimands.registry import ESTIMANDS
from twofold.estimators.common.result import Estimate, EstimatorResult
from twofold.estimators.registry import ESTIMATORS, WEIGHTED
from twofold.project.estimator_choice import quoted_among
from twofold.project.results import Results
from twofold.report.wording import (
    capitalised,
    labelled,
)
from twofold.study.outcomes import Outcome
from twofold.study.study import Study

# Estimates by estimator. Where a function takes them, they stand in for the results' own.
Found = Mapping[str, list[Estimate]]


class View(NamedTuple):
    estimand: str = "mean"
    columns: tuple[str, ...] = ()
    argument: Argument = None

    def holds(self, estimate: Estimate) -> bool:
        return self == (estimate.estimand, tuple(estimate.domain), estimate.argument)


def views(results: Results, outcome: Outcome) -> list[View]:
    """The views that have estimates to show, the overall mean first."""
    estimates = [
        estimate for fit in results.fits_of(outcome.name).values() for estimate in fit.statistics
    ]
    every = [
        View(kind, breakdown.columns, argument)
        for kind in ESTIMANDS
        for argument in dict.fromkeys(
            estimate.argument for estimate in estimates if estimate.estimand == kind
        )
        for breakdown in results.study.breakdowns
    ]
    return [view for view in every if any(map(view.holds, estimates))]


def view_name(study: Study, view: View) -> str:
    where = f"by {' × '.join(map(study.label, view.columns))}" if view.columns else "overall"
    title = ESTIMANDS[view.estimand].title(labelled(study, view.argument))
    return capitalised(f"{title} {where}".strip())


def distinct_fits(results: Results, outcome: Outcome) -> dict[str, EstimatorResult]:
    """The fits to show. With no Phase II, those that adjust for it repeat the weighted answer."""
    fits = results.fits_of(outcome.name)
    if WEIGHTED.id not in fits or not results.study.is_complete(outcome):
        return fits
    return {name: fit for name, fit in fits.items() if not ESTIMATORS[name].adjusts}


def estimates_by_estimator(
    results: Results, outcome: Outcome, view: View
) -> dict[str, list[Estimate]]:
    fits = distinct_fits(results, outcome)
    found = {name: list(filter(view.holds, fit.statistics)) for name, fit in fits.items()}
    return {name: estimates for name, estimates in found.items() if estimates}


def by_group(found: Found) -> dict[tuple[str, ...], list[Estimate]]:
    """Estimators can differ in their groups: MRP has those of the population."""
    fullest_first = sorted(found.values(), key=len, reverse=True)
    groups: dict[tuple[str, ...], list[Estimate]] = {
        estimate.group: [] for own in fullest_first for estimate in own
    }
    for own in found.values():
        for estimate in own:
            groups[estimate.group].append(estimate)
    return groups


def leading_estimator(
    results: Results, outcome: Outcome, view: View, found: Found | None = None
) -> str:
    """The one to quote: the primary estimator, if it has these estimates."""
    found = found or estimates_by_estimator(results, outcome, view)
    fits = {name: fit for name, fit in results.fits_of(outcome.name).items() if name in found}
    return quoted_among(results.study, outcome, fits)
