"""How variable the weights are, and what each step did to them."""

from functools import partial

import numpy as np
import pandas as pd

from twofold.design.adjustments.weights import Weights, design_effect, spread
from twofold.estimators.common.estimator import Estimator
from twofold.estimators.registry import ESTIMATORS
from twofold.project.results import Results
from twofold.report.figures.weights import steps_plot, weights_plot
from twofold.report.section import Section
from twofold.report.weightings import weightings
from twofold.report.wording import (
    display_scale,
)
from twofold.study.outcomes import Outcome
from twofold.study.study import Study

_LARGEST = 10  # weights that are listed
_EXPLANATIONS = {
    "Design effect": "Kish's: how much unequal weights alone multiply the variance.",
    "Effective size": "Rows divided by that design effect. It ignores strata and clusters.",
    "Change": "How far the step moved the estimate.",
}


def weights_section(results: Results, outcome: Outcome) -> Section:
    return Section(
        "Weights",
        weights_table(results, outcome),
        weights_finding(results, outcome),
        partial(weights_plot, weightings(results, outcome)),
        name="weights_summary",
        explanations=_EXPLANATIONS,
    )


def steps_section(
    study: Study, outcome: Outcome, estimator: Estimator, weights: Weights
) -> Section:
    return Section(
        f"{estimator.abbreviation} weighting steps",
        steps_table(study, outcome, weights),
        draw=partial(steps_plot, estimator.id, weights),
        name="weight_steps",
        explanations=_EXPLANATIONS,
    )


def weights_finding(results: Results, outcome: Outcome) -> str:
    effects = {
        name: design_effect(weights.final) for name, weights in weightings(results, outcome).items()
    }
    most = max(effects, key=effects.__getitem__)
    weighted = weightings(results, outcome)[most].final != 0
    rows = int(weighted.sum())
    whose = ESTIMATORS[most].abbreviation
    before = design_effect(results.study.design.weight * weighted)
    opening = f"The {whose} weights vary most:" if len(effects) > 1 else "With these weights,"
    return (
        f"{opening} the {rows:,} weighted rows count as {rows / effects[most]:,.0f} of equal "
        f"weight, a design effect of {effects[most]:.2f}. The Phase I weights alone give "
        f"{before:.2f}."
    )


def weights_table(results: Results, outcome: Outcome) -> pd.DataFrame:
    return pd.DataFrame(
        {"Estimator": ESTIMATORS[name].abbreviation, **spread(weights.final)}
        for name, weights in weightings(results, outcome).items()
    )


def steps_table(study: Study, outcome: Outcome, weights: Weights) -> pd.DataFrame:
    """After each step: the weights' spread, and the estimate that they give the measured rows."""
    known = outcome.measured & study.subpopulation
    scale = display_scale(outcome)
    rows = []
    heading = "Estimate (%)" if outcome.is_binary else "Estimate"
    for step, weight in weights.steps.items():
        estimate = scale * np.average(outcome.values[known], weights=weight[known])
        rows.append({"Step": step, **spread(weight), heading: estimate})
    table = pd.DataFrame(rows)
    return table.assign(Change=table[heading].diff().round(10))


def margins_table(study: Study, weights: Weights) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Margin": study.label(margin.name),
            "Category": margin.level,
            "Before": margin.before,
            "Target": margin.target,
            "Reached": margin.reached,
        }
        for margin in weights.margins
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
