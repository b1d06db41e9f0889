"""The tables of the screens, from results."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from twofold.analysis.estimators import ESTIMATORS, described
from twofold.analysis.outcomes import Outcome
from twofold.analysis.results import Estimate, Results
from twofold.analysis.study import Study
from twofold.analysis.wording import (
    capitalised,
    display_scale,
    labelled,
    levels_name,
    p_value,
    unit,
)
from twofold.estimands.estimand import Argument
from twofold.estimands.registry import ESTIMANDS
from twofold.models.importance import Importance
from twofold.notices import listing
from twofold.preparing.columns import Columns
from twofold.tables.columns import describe_columns
from twofold.tables.table import Table
from twofold.weighting import balance
from twofold.weighting.tree import Tree
from twofold.weighting.weights import Weights, spread

BEFORE = "before"
_LARGEST = 10

# Estimates by estimator. Where a function takes them, they stand in for the results' own.
Found = Mapping[str, list[Estimate]]


class View(NamedTuple):
    estimand: str = "mean"
    columns: tuple[str, ...] = ()
    argument: Argument = None

    def holds(self, estimate: Estimate) -> bool:
        return self == (estimate.estimand, tuple(estimate.domain), estimate.argument)


def views(results: Results, outcome: Outcome) -> list[View]:
    """Those that have estimates to show, the overall mean first."""
    estimates = [it for fit in results.fits_of(outcome.name).values() for it in fit.statistics]
    every = [
        View(kind, breakdown.columns, argument)
        for kind in ESTIMANDS
        for argument in dict.fromkeys(it.argument for it in estimates if it.estimand == kind)
        for breakdown in results.study.breakdowns
    ]
    return [view for view in every if any(map(view.holds, estimates))]


def view_name(study: Study, view: View) -> str:
    where = f"by {' × '.join(map(study.label, view.columns))}" if view.columns else "overall"
    title = ESTIMANDS[view.estimand].title(labelled(study, view.argument))
    return capitalised(f"{title} {where}".strip())


def estimates_by_estimator(
    results: Results, outcome: Outcome, view: View
) -> dict[str, list[Estimate]]:
    fits = results.fits_of(outcome.name)
    found = {name: list(filter(view.holds, fit.statistics)) for name, fit in fits.items()}
    return {name: estimates for name, estimates in found.items() if estimates}


def by_group(found: Found) -> dict[tuple[str, ...], list[Estimate]]:
    """Estimators can differ in their groups: MRP has those of the population."""
    fullest_first = sorted(found.values(), key=len, reverse=True)
    groups: dict[tuple[str, ...], list[Estimate]] = {
        each.group: [] for own in fullest_first for each in own
    }
    for own in found.values():
        for each in own:
            groups[each.group].append(each)
    return groups


def estimates_table(
    results: Results, outcome: Outcome, view: View, found: Found | None = None
) -> pd.DataFrame:
    groups = by_group(found or estimates_by_estimator(results, outcome, view))
    return _table([each for group in groups.values() for each in group], outcome, view)


def categories_table(
    results: Results, outcome: Outcome, view: View, estimator: str
) -> pd.DataFrame:
    """All the categories of the outcome's column, by one estimator."""
    members = [each for each in results.study.outcomes if each.family is outcome.family]
    found = [
        it
        for each in members
        for it in estimates_by_estimator(results, each, view).get(estimator, ())
    ]
    table = _table(found, outcome, view).drop(columns="Estimator")
    table.insert(0, "Category", [each.category for each in found])
    return table


def _table(estimates: list[Estimate], outcome: Outcome, view: View) -> pd.DataFrame:
    scale, sign = display_scale(outcome, view.estimand), unit(outcome, view.estimand).strip()
    suffix = f" ({sign})" if sign else ""
    table = pd.DataFrame(
        {
            "Group": levels_name(each),
            "Estimator": described(each.estimator).abbreviation,
            f"Estimate{suffix}": each.estimate * scale,
            f"SE{suffix}": each.se * scale,
            f"Lower{suffix}": each.lower * scale,
            f"Upper{suffix}": each.upper * scale,
            "df": each.df,
            "Measured": each.n,
            "Effective size": each.effective_n,
            "Missing information (%)": each.missing_information * 100,
        }
        for each in estimates
    )
    unused = [name for name in ("df", *table.columns[-2:]) if table[name].isna().all()]
    return table.drop(columns=unused if view.columns else ["Group", *unused])


def columns_table(table: Table, labels: Mapping[str, str]) -> pd.DataFrame:
    summary, columns, labels = describe_columns(table), Columns(table), {**table.labels, **labels}
    summary["Type"] = [columns.kind(name) for name in summary.Column]
    for row, name in enumerate(summary.Column):
        if name in table.value_labels and columns.kind(name) != "number":
            summary.loc[row, "Values"] = listing(columns.categories(name).levels or ())
    if labels:
        summary.insert(1, "Label", [labels.get(name, "") for name in summary.Column])
    return summary.assign(File=summary.Column.map(table.file_of))


def weightings(results: Results, outcome: Outcome) -> dict[str, Weights]:
    fits = results.fits_of(outcome.name)
    return {name: fit.weights for name, fit in fits.items() if fit.weights is not None}


def balance_weightings(results: Results, outcome: Outcome) -> dict[str, np.ndarray]:
    """Phase II under the Phase I weight (`BEFORE`), then under each weighting that changes it."""
    study = results.study
    before = study.reference_weight * outcome.measured
    finals = {name: w.final * (before > 0) for name, w in weightings(results, outcome).items()}
    changed = {
        name: w for name, w in finals.items() if name != "weighted" or not np.allclose(w, before)
    }
    return {BEFORE: before, **changed}


def weighting_name(key: str) -> str:
    return "Before adjusting" if key == BEFORE else ESTIMATORS[key].abbreviation


def differences_table(results: Results, outcome: Outcome) -> pd.DataFrame:
    """Standardised differences by weighting, indexed by term, the worst before adjusting first."""
    study = results.study
    table = balance.standardised_differences(
        study.covariates_of(outcome), study.reference_weight, balance_weightings(results, outcome)
    )
    table.index = pd.Index([_term_name(study, name, term) for name, term in table.index])
    return table.sort_values(BEFORE, key=abs, ascending=False, kind="stable")


def comparison_table(study: Study, outcome: Outcome, weight: np.ndarray) -> pd.DataFrame:
    table = balance.comparison_table(study.covariates_of(outcome), study.reference_weight, weight)
    return table.assign(Covariate=table.Covariate.map(study.label))


def overlap_table(results: Results, outcome: Outcome) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Covariate": results.study.label(each.covariate),
            "Phase I range": each.phase1_range,
            "Phase II range": each.phase2_range,
            "Phase I outside (%)": each.share_outside * 100,
            "Related to the outcome": "Yes" if each.matters else "No",
        }
        for each in results.overlap[outcome.name]
    )


def weights_table(results: Results, outcome: Outcome) -> pd.DataFrame:
    return pd.DataFrame(
        {"Estimator": ESTIMATORS[name].abbreviation, **spread(weights.final)}
        for name, weights in weightings(results, outcome).items()
    )


def steps_table(study: Study, outcome: Outcome, weights: Weights) -> pd.DataFrame:
    """After each step: the weights' spread, and the estimate that they give the measured rows."""
    known, scale, rows = outcome.measured & study.subpopulation, display_scale(outcome), []
    for step, weight in weights.steps.items():
        estimate = scale * np.average(outcome.values[known], weights=weight[known])
        rows.append(
            {"Step": step, **spread(weight), f"Estimate{' (%)' * outcome.is_binary}": estimate}
        )
    table = pd.DataFrame(rows)
    return table.assign(Change=table.iloc[:, -1].diff().round(10))


def margins_table(study: Study, weights: Weights) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Margin": study.label(each.name),
            "Category": each.level,
            "Before": each.before,
            "Target": each.target,
            "Reached": each.reached,
        }
        for each in weights.margins
    )


def largest_weights(study: Study, outcome: Outcome, weights: Weights) -> pd.DataFrame:
    rows = np.argsort(-weights.final, kind="stable")[: min(_LARGEST, (weights.final > 0).sum())]
    table = pd.DataFrame({"Row": rows + 1})
    if study.ids is not None:
        table["Id"] = study.ids[rows]
    for step, values in weights.steps.items():
        table[step] = values[rows]
    table["Share of total (%)"] = 100 * weights.final[rows] / weights.final.sum()
    table["Outcome"] = outcome.values[rows]
    return table


def cells_table(study: Study, tree: Tree) -> pd.DataFrame:
    """The tree's leaves in words, the lowest response first."""
    rows = []
    for cell, number in enumerate(tree.leaves, start=1):
        node = tree.nodes[number]
        p = p_value(node.log_p_value)
        rows.append(
            {
                "Cell": cell,
                "Who": tree.rule(number, study.label),
                "Size": node.size,
                "Responded": node.respondents,
                "Response (%)": 100 * node.rate,
                "Adjustment": 1 / node.weighted_rate,
                "Why it stops": f"{node.stopped_because} ({p})" if p else node.stopped_because,
            }
        )
    return pd.DataFrame(rows).sort_values("Response (%)", kind="stable")


def importance_table(study: Study, found: tuple[Importance, ...], scale: int) -> pd.DataFrame:
    ends = ("", ", lower", ", upper")
    return pd.DataFrame(
        {
            "Predictor": study.label(each.name),
            **{f"Effect{end}": each.effect[k] * scale for k, end in enumerate(ends)},
            **{f"Splits (%){end}": each.split_share[k] * 100 for k, end in enumerate(ends)},
        }
        for each in found
    )


def convergence_table(results: Results, outcome: Outcome) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Estimator": ESTIMATORS[name].abbreviation,
            "R-hat": fit.trace.r_hat,
            "Effective draws": fit.trace.effective_draws,
            "Run length (×)": fit.trace.lengthened,
            "Imputations": math.nan if fit.imputations is None else len(fit.imputations.imputed),
            "Monte Carlo error ÷ SE": fit.trace.relative_error,
            "Settled": "Yes" if fit.trace.converged else "No",
        }
        for name, fit in results.fits_of(outcome.name).items()
        if fit.trace is not None
    )


def _term_name(study: Study, covariate: str, term: str) -> str:
    label = study.label(covariate)
    if term == balance.SPREAD:
        return f"{label} (spread)"
    return f"{label}: {term}" if term else label
