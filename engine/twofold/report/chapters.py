"""What the report and the workbook hold, for whichever estimators were run."""

from collections.abc import Iterator
from dataclasses import replace

from twofold.estimators.common.estimator import Estimator
from twofold.estimators.common.result import EstimatorResult
from twofold.estimators.registry import ESTIMATORS
from twofold.project.results import Results
from twofold.report.balance import (
    balance_section,
    differences_table,
    overlap_section,
    phases_section,
)
from twofold.report.bart_models import (
    convergence_section,
    importance_section,
    imputation_section,
)
from twofold.report.estimates import estimates_section
from twofold.report.models.chapters import model_chapters
from twofold.report.mrp.sections import mrp_sections
from twofold.report.multilevel.sections import multilevel_sections
from twofold.report.publication import publication_sections
from twofold.report.section import Section
from twofold.report.tipping_point import tipping_section
from twofold.report.trees import tree_section
from twofold.report.views import distinct_fits, views
from twofold.report.weightings import balance_weightings, weightings
from twofold.report.weights import (
    largest_weights,
    margins_table,
    steps_section,
    weights_section,
)
from twofold.study.outcomes import Outcome
from twofold.study.study import Study


def chapters(results: Results) -> dict[str, list[Section]]:
    """By outcome, then by model. The categories of one column share their diagnostics."""
    found, diagnosed, of_models = {}, set(), model_chapters(results)
    for outcome in results.study.outcomes:
        if not results.fits_of(outcome.name):
            continue
        kinds = (_estimates, publication_sections, mrp_sections, multilevel_sections)
        sections = [section for kind in kinds for section in kind(results, outcome)]
        if outcome.family is None and (tipping := tipping_section(results, outcome)):
            sections.append(tipping)
        if outcome.column not in diagnosed:
            diagnosed.add(outcome.column)
            sections += _diagnostics(results, outcome)
        label = results.study.label(outcome.name)
        is_taken = label in found or label in of_models
        found[f"{label} ({outcome.name})" if is_taken else label] = sections
    return found | of_models


def _estimates(results: Results, outcome: Outcome) -> Iterator[Section]:
    level = 100 * results.study.analysis.analysis.confidence
    caption = f"Points are estimates, and lines are their {level:g}% intervals."
    for view in views(results, outcome):
        yield replace(estimates_section(results, outcome, view), caption=caption)


def _diagnostics(results: Results, outcome: Outcome) -> Iterator[Section]:
    study = results.study
    if not study.is_complete(outcome):
        if not (differences := differences_table(results, outcome)).empty:
            yield balance_section(differences)
            key, weight = list(balance_weightings(results, outcome).items())[-1]
            yield phases_section(study, outcome, key, weight)
        if results.overlap[outcome.name]:
            yield overlap_section(results, outcome)
    if weightings(results, outcome):
        yield weights_section(results, outcome)
    for name, fit in distinct_fits(results, outcome).items():
        yield from _of_estimator(study, outcome, ESTIMATORS[name], fit)
    if not (convergence := convergence_section(results, outcome)).table.empty:
        caption = (
            "Chains that agree have an R-hat near 1. The Monte Carlo error is how much the "
            "estimate varies with the seed."
        )
        yield replace(convergence, caption=caption)


def _of_estimator(
    study: Study, outcome: Outcome, estimator: Estimator, fit: EstimatorResult
) -> Iterator[Section]:
    short = estimator.abbreviation
    if fit.weights is not None:
        yield replace(steps_section(study, outcome, estimator, fit.weights), draw=None)
        # A report gets passed on, so it does not say who these people are or what they answered.
        largest = largest_weights(study, outcome, fit.weights)
        largest = largest.drop(columns=["Id", "Outcome"], errors="ignore")
        yield Section(f"{short} largest weights", largest, is_printed=False)
        if fit.weights.margins:
            yield Section(f"{short} margins", margins_table(study, fit.weights))
    if fit.propensity is not None and fit.propensity.tree is not None:
        yield tree_section(study, outcome, short, fit.propensity.tree, outline=True)
    if fit.imputations is not None:
        yield imputation_section(study, outcome, estimator, fit.imputations)
    if found := fit.outcome_importance:
        yield importance_section(
            study, estimator, "outcome", found, outcome.is_binary, note=fit.model_note
        )
    if found := fit.response_importance:
        section = importance_section(study, estimator, "response", found, True)
        yield replace(section, is_printed=not estimator.imputes)
