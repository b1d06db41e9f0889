"""What poststratification found, in plain sentences."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from twofold.estimators.common.result import Estimate
from twofold.estimators.hierarchical.diagnostics import Diagnosis
from twofold.estimators.mrp.checks import HIGHEST_K
from twofold.estimators.mrp.grid import Grid
from twofold.estimators.mrp.results import CellCounts, Comparison, PredictiveCheck
from twofold.estimators.registry import ESTIMATORS
from twofold.notices import counted, listing
from twofold.report.mrp.tables import SPARSE
from twofold.study.outcomes import Outcome
from twofold.study.study import Study

_CLEAR = 2  # standard errors


def shares_finding(shares: pd.DataFrame) -> str:
    gaps = (shares["Weighted sample (%)"] - shares["Population (%)"]).abs().fillna(0)
    widest = shares.iloc[int(gaps.argmax())]
    if gaps.max() < 0.05:
        return "The weighted sample already has the population's shares of every level."
    return (
        f"The weighted sample is furthest from the population on {widest['Poststratifier']} = "
        f"{widest['Level']}: {widest['Weighted sample (%)']:.1f}% against "
        f"{widest['Population (%)']:.1f}%."
    )


def occupancy_finding(outcome: Outcome, grid: Grid) -> str:
    rows = grid.rows_in(outcome.measured)[grid.population > 0]
    peopled = grid.population > 0
    empty = int((rows == 0).sum())
    sparse = int(((rows > 0) & (rows < SPARSE)).sum())
    cells = counted(int(peopled.sum()), "cell")
    if not empty and not sparse:
        return f"Each of the population's {cells} has at least {SPARSE} measured rows."
    share = f", with {grid.share_without(outcome.measured):.1%} of its people," if empty else ""
    return (
        f"Of the population's {cells}, {empty:,}{share} {'has' if empty == 1 else 'have'} no "
        f"measured row, and {sparse:,} {'has' if sparse == 1 else 'have'} 1 to {SPARSE - 1}."
    )


def shrinkage_finding(direct: Sequence[Estimate], modelled: Sequence[Estimate]) -> str:
    by_group = {estimate.group: estimate for estimate in direct}
    pairs = [
        (by_group[estimate.group], estimate) for estimate in modelled if estimate.group in by_group
    ]
    ratios = [pooled.se / raw.se for raw, pooled in pairs if raw.se > 0 and pooled.se > 0]
    name = ESTIMATORS[modelled[0].estimator].abbreviation
    sentences = []
    if ratios:
        sentences.append(
            f"In the typical group, {name}'s standard error is {np.median(ratios):.0%} of the "
            "one without the model."
        )
    if lacking := sum(estimate.n == 0 and not np.isnan(estimate.estimate) for estimate in modelled):
        sentences.append(f"It also estimates {counted(lacking, 'group')} with no measured row.")
    return (
        " ".join(sentences) or "The groups are too small to have standard errors without a model."
    )


def counts_finding(estimator: str, cells: CellCounts) -> str:
    centre, lower, upper = cells.counts[:, cells.counts[0] > 0]
    if np.allclose(lower, upper):
        return f"The counts of the {len(centre):,} cells are known, so they add no uncertainty."
    return (
        f"{ESTIMATORS[estimator].abbreviation} estimates the counts of {len(centre):,} cells. A "
        f"typical interval is {np.median((upper - lower) / centre):.0%} of its count wide."
    )


def diagnoses_finding(diagnoses: Sequence[Diagnosis]) -> str:
    if unsound := [diagnosis for diagnosis in diagnoses if not diagnosis.is_sound]:
        return unsound[0].notices()[0].message
    if len(diagnoses) == 1:
        return diagnoses[0].in_words()
    return (
        f"The chains agree in all {len(diagnoses)} models: the worst R-hat is "
        f"{max(diagnosis.r_hat for diagnosis in diagnoses):.2f}, the fewest effective draws are "
        f"{min(diagnosis.effective_draws for diagnosis in diagnoses):,.0f}, and the sampler had "
        f"{counted(sum(diagnosis.divergences for diagnosis in diagnoses), 'divergence')}."
    )


def predictive_finding(study: Study, checks: Sequence[PredictiveCheck]) -> str:
    missed = [
        f"{' × '.join(map(study.label, check.columns))} = {check.levels[k]}"
        for check in checks
        for k in np.flatnonzero(~check.is_within)
    ]
    groups = sum(len(check.levels) for check in checks)
    if not missed:
        return f"Data drawn from the model look like the sample in all {groups:,} groups."
    return (
        f"The sample lies outside the model's 95% interval in {len(missed):,} of {groups:,} "
        f"groups: {listing(missed)}. Chance alone would explain up to 1 in 20."
    )


def comparison_finding(study: Study, comparison: Comparison) -> str:
    names = listing(map(study.label, study.analysis.poststratify.incomplete))
    gain, se = comparison.scores[1] - comparison.scores[0], comparison.difference_se
    verdict = "better" if gain > 0 else "worse"
    verdict = verdict if abs(gain) > _CLEAR * se else "about as well"
    sentences = [
        f"With {names}, the model predicts a person who was left out {verdict}: the log score "
        f"changes by {gain:+,.1f} (SE {se:,.1f}) over {comparison.people:,} people."
    ]
    if comparison.scored < comparison.people:
        sentences.append(f"That is scaled up from {comparison.scored:,} of them, drawn at random.")
    if unreliable := max(comparison.unreliable):
        people = counted(unreliable, "person", "people")
        sentences.append(f"Take it with care: Pareto k is above {HIGHEST_K} for {people}.")
    else:
        sentences.append(f"Every Pareto k is below {HIGHEST_K}, so the approximation holds.")
    return " ".join(sentences)
