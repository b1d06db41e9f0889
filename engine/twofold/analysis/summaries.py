"""The tables of the screens, from results."""

import numpy as np
import pandas as pd

from twofold.analysis.estimators import ESTIMATORS
from twofold.analysis.outcomes import Outcome
from twofold.analysis.results import Estimate, Results
from twofold.analysis.study import Study
from twofold.analysis.wording import display_scale, group_name, p_value
from twofold.models.importance import Importance
from twofold.weighting import balance
from twofold.weighting.tree import Tree
from twofold.weighting.weights import Weights, spread

BEFORE = "before"


def estimates_for(results: Results, outcome: Outcome, columns: tuple[str, ...]) -> list[Estimate]:
    """Those of one breakdown, group by group."""
    by_estimator = [
        [each for each in fit.estimates if tuple(each.domain) == columns]
        for fit in results.fits_of(outcome.name).values()
    ]
    return [each for group in zip(*by_estimator, strict=True) for each in group]


def estimates_table(results: Results, outcome: Outcome, columns: tuple[str, ...]) -> pd.DataFrame:
    scale, unit = display_scale(outcome), " (%)" * outcome.is_binary
    table = pd.DataFrame(
        {
            "Group": group_name(results.study, each.domain),
            "Estimator": ESTIMATORS[each.estimator].abbreviation,
            f"Estimate{unit}": each.estimate * scale,
            f"SE{unit}": each.se * scale,
            f"Lower{unit}": each.lower * scale,
            f"Upper{unit}": each.upper * scale,
            "df": each.df,
            "Measured": each.n,
            "Effective size": each.effective_n,
            "Missing information (%)": each.missing_information * 100,
        }
        for each in estimates_for(results, outcome, columns)
    )
    return table if columns else table.drop(columns="Group")


def weightings(results: Results, outcome: Outcome) -> dict[str, Weights]:
    fits = results.fits_of(outcome.name)
    return {name: fit.weights for name, fit in fits.items() if fit.weights is not None}


def balance_weightings(results: Results, outcome: Outcome) -> dict[str, np.ndarray]:
    """Phase II under the Phase I weight (`BEFORE`), then under each weighting that changes it."""
    before = results.study.design.weight * outcome.measured
    changed = {
        name: weights.final
        for name, weights in weightings(results, outcome).items()
        if len(weights.steps) > 1
    }
    return {BEFORE: before, **changed}


def weighting_name(key: str) -> str:
    return "Before adjusting" if key == BEFORE else ESTIMATORS[key].abbreviation


def differences_table(results: Results, outcome: Outcome) -> pd.DataFrame:
    """Standardised differences by weighting, indexed by term, the worst before adjusting first."""
    study = results.study
    table = balance.standardised_differences(
        study.covariates_of(outcome), study.design.weight, balance_weightings(results, outcome)
    )
    table.index = pd.Index([_term_name(study, name, term) for name, term in table.index])
    return table.sort_values(BEFORE, key=abs, ascending=False, kind="stable")


def comparison_table(study: Study, outcome: Outcome, weight: np.ndarray) -> pd.DataFrame:
    table = balance.comparison_table(study.covariates_of(outcome), study.design.weight, weight)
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


def largest_weights(study: Study, outcome: Outcome, weights: Weights, count: int) -> pd.DataFrame:
    rows = np.argsort(-weights.final, kind="stable")[: min(count, outcome.measured.sum())]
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
                "Measured": node.respondents,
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
