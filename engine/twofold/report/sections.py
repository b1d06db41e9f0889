"""What the report and the workbook hold, for whichever estimators were run."""

from collections.abc import Iterator
from functools import partial

from twofold.analysis import findings, imputed_values, summaries
from twofold.analysis.estimators import ESTIMATORS
from twofold.analysis.methods.error_model import describe_errors
from twofold.analysis.outcomes import Outcome
from twofold.analysis.results import EstimatorResult, Results
from twofold.figures import models
from twofold.figures.balance import love_plot
from twofold.figures.estimates import forest_plot
from twofold.figures.tree import tree_plot
from twofold.figures.weights import weights_plot
from twofold.report import multilevel, poststrata
from twofold.report.section import Section


def chapters(results: Results) -> dict[str, list[Section]]:
    """By outcome. The categories of one column share their diagnostics, which are given once."""
    found, diagnosed = {}, set()
    for outcome in results.study.outcomes:
        if not results.fits_of(outcome.name):
            continue
        kinds = (_estimates, poststrata.sections, multilevel.sections)
        sections = [section for kind in kinds for section in kind(results, outcome)]
        if outcome.column not in diagnosed:
            diagnosed.add(outcome.column)
            sections += _diagnostics(results, outcome)
        label = results.study.label(outcome.name)
        found[f"{label} ({outcome.name})" if label in found else label] = sections
    return found


def _estimates(results: Results, outcome: Outcome) -> Iterator[Section]:
    for view in summaries.views(results, outcome):
        yield Section(
            summaries.view_name(results.study, view),
            summaries.estimates_table(results, outcome, view),
            findings.estimates_finding(results, outcome, view),
            partial(forest_plot, results, outcome, view),
            is_detail=False,
        )


def _diagnostics(results: Results, outcome: Outcome) -> Iterator[Section]:
    study = results.study
    if not study.is_complete(outcome):
        differences = summaries.differences_table(results, outcome)
        if not differences.empty:
            table = differences.rename(columns=summaries.weighting_name).reset_index(
                names="Comparison"
            )
            yield Section(
                "Balance",
                table,
                findings.balance_finding(differences),
                partial(love_plot, differences),
            )
            key, weight = list(summaries.balance_weightings(results, outcome).items())[-1]
            title = f"Phase I against Phase II ({summaries.weighting_name(key)})"
            yield Section(title, summaries.comparison_table(study, outcome, weight))
        if results.overlap[outcome.name]:
            finding = findings.overlap_finding(results, outcome)
            yield Section("Range overlap", summaries.overlap_table(results, outcome), finding)
    if weightings := summaries.weightings(results, outcome):
        table, finding = (
            summaries.weights_table(results, outcome),
            findings.weights_finding(results, outcome),
        )
        yield Section("Weights", table, finding, partial(weights_plot, weightings))
    for name, fit in results.fits_of(outcome.name).items():
        yield from _of_estimator(results, outcome, name, fit)
    if not (convergence := summaries.convergence_table(results, outcome)).empty:
        yield Section("Convergence", convergence)


def _of_estimator(
    results: Results, outcome: Outcome, name: str, fit: EstimatorResult
) -> Iterator[Section]:
    study, short, colour = results.study, ESTIMATORS[name].abbreviation, ESTIMATORS[name].colour
    if fit.weights is not None:
        yield Section(
            f"{short} weighting steps", summaries.steps_table(study, outcome, fit.weights)
        )
        # A report gets passed on, so it does not say who these people are or what they answered.
        largest = summaries.largest_weights(study, outcome, fit.weights)
        largest = largest.drop(columns=["Id", "Outcome"], errors="ignore")
        yield Section(f"{short} largest weights", largest)
        if fit.weights.margins:
            yield Section(f"{short} margins", summaries.margins_table(study, fit.weights))
    if fit.propensity is not None and (tree := fit.propensity.tree) is not None:
        table, finding = summaries.cells_table(study, tree), findings.tree_finding(study, tree)
        yield Section(f"{short} tree", table, finding, partial(tree_plot, study, tree))
    if fit.imputations is not None:
        table = imputed_values.comparison_table(study, outcome, fit.imputations)
        mean = fit.imputations.imputed_mean(study.reference_weight)
        finding = findings.imputation_finding(study, outcome, mean)
        yield Section(
            f"{short} observed and imputed",
            table,
            f"{finding} {describe_errors(study, outcome)}",
            partial(models.imputation_plot, table, study.label(outcome.name), colour),
        )
    for kind, found, is_chance in (
        ("outcome", fit.outcome_importance, outcome.is_binary),
        ("response", fit.response_importance, True),
    ):
        if found:
            note = fit.model_note if kind == "outcome" else ""
            yield Section(
                f"{short} {kind} model",
                summaries.importance_table(study, found, 100 if is_chance else 1),
                f"{findings.importance_finding(study, found, f'the {kind}')} {note}",
                partial(models.importance_plot, study, found, colour, is_chance, False),
            )
