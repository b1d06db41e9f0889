"""Findings and tables, as people read them."""

import math

import numpy as np
import pandas as pd

from twofold.notices import counted, listing
from twofold.planning.phase2_sample.beliefs import NO_SPREAD, is_informed, learns_from_results
from twofold.planning.phase2_sample.bounds import coefficient_reduction
from twofold.planning.phase2_sample.budget import BudgetSplit
from twofold.planning.phase2_sample.estimates import Interim
from twofold.planning.phase2_sample.frame import Frame
from twofold.planning.phase2_sample.influence import STAND_IN_ERROR, Influences
from twofold.planning.phase2_sample.outlook import expected_se, own_design
from twofold.planning.phase2_sample.plan import Plan, TargetName
from twofold.planning.phase2_sample.proposal import Proposal
from twofold.planning.phase2_sample.record import BoundReport
from twofold.planning.phase2_sample.strata import CLASS_COLUMN
from twofold.planning.phase2_sample.targets import OVERALL
from twofold.report.wording import capitalised, decimals_for

DESIGNS = {
    "simple": "Simple random",
    "proportional": "Proportional to stratum size",
    "equal": "Equal in each stratum",
    "optimal": "Optimal allocation",
    "adaptive": "Adaptive batches",
    "regression": "Simple random, with regression",
    "bounded": "Bounded, with regression",
}
_PHRASES = {
    "simple": "at random",
    "proportional": "in proportion to the strata",
    "equal": "equally from the strata",
    "optimal": "by optimal allocation",
    "adaptive": "in adaptive batches",
    "bounded": "within the bound",
}


def target_name(plan: Plan, target: TargetName, coefficient: str | None = None) -> str:
    if target == "coefficient":
        return f"coefficient of “{coefficient}”"
    if target == "log_odds_ratio":
        return "log odds ratio"
    if target == "mean":
        return "overall share" if plan.is_binary else "overall mean"
    return "risk difference" if plan.is_binary else "difference in means"


def aim(proposal: Proposal, target: TargetName) -> str:
    influences = proposal.influences
    return target_name(proposal.plan, target, influences.name if influences else None)


def scale(plan: Plan, target: TargetName) -> int:
    """100 for a target that is shown in percent, and otherwise 1."""
    return 100 if plan.is_binary and target != "log_odds_ratio" else 1


def se_unit(plan: Plan, target: TargetName) -> str:
    if scale(plan, target) == 100:
        return "percentage points"
    return "" if plan.is_binary or is_informed(plan) else "standard deviations"


def stratum_labels(plan: Plan, frame: Frame) -> list[str]:
    def label(column: str, level: str) -> str:
        return level if column == CLASS_COLUMN else f"{_label(plan, frame, column)}: {level}"

    columns = frame.stratum_columns
    return [", ".join(map(label, columns, levels)) or "Everyone" for levels in frame.levels]


def outlook_finding(proposal: Proposal, target: TargetName) -> str:
    plan, size, design = proposal.plan, proposal.total, own_design(proposal, target)
    se, simple = (expected_se(proposal, target, compared, size) for compared in (design, "simple"))
    is_optimistic = design == "adaptive" and proposal.size > 0
    sentence = (
        f"Measuring {size:,} of the {proposal.frame.people:,} people, drawn {_PHRASES[design]}, "
        f"should give the {aim(proposal, target)} a standard error of "
        f"{'at best ' if is_optimistic else ''}{_se(plan, target, se)}"
    )
    if design == "simple" or math.isnan(se):
        return f"{sentence}."
    if design == "bounded":
        return f"{sentence}, {_of_the_bound(proposal, se)}"
    return f"{sentence}: {_compared(se, simple)} a simple random sample."


def _of_the_bound(proposal: Proposal, se: float) -> str:
    plan, size = proposal.plan, proposal.total
    words = f"with a regression that explains {plan.r_squared:.0%} of the variance"
    if plan.bound.on != "coefficients":
        unbounded = expected_se(proposal, "mean", "regression", size)
        words += f": {_compared(se, unbounded)} without the bound"
    if plan.bound.on != "mean" and size < proposal.frame.people:
        reduction = coefficient_reduction(plan.bound, proposal.regression(size))
        if not math.isnan(reduction):
            words += (
                ". For normal covariates, the bound lowers the variance of the coefficients by "
                f"{reduction:.1%}"
            )
    return f"{words}."


def assumption(proposal: Proposal) -> str:
    plan = proposal.plan
    if proposal.influences is not None:
        return _assumed_of_the_model(plan, proposal.influences)
    if learns_from_results(plan) and all(notice.code != NO_SPREAD for notice in proposal.notices):
        source = "the results so far"
    elif plan.guesses or plan.proxy:
        sources = ["your guesses"] if plan.guesses else []
        if plan.proxy:
            sources.append(f"“{plan.proxy}”")
        source = " and ".join(sources)
    else:
        source = "a share of 50%" if plan.is_binary else "the same mean and spread"
        source += " in every stratum, for want of guesses"
    fit = f", and an R² of {plan.r_squared:.0%} for regression" if plan.bound.covariates else ""
    return f"Expected standard errors rest on {source}{fit}. They assume that everyone responds."


def _assumed_of_the_model(plan: Plan, influences: Influences) -> str:
    assert plan.model is not None
    sources = []
    for name, basis in influences.bases.items():
        if basis == "prediction":
            sources.append(f"“{name}” as measured so far, and predicted for the rest")
        elif basis == "stand-in":
            sources.append(
                f"“{plan.model.stand_ins[name]}” standing in for “{name}”, with "
                f"{STAND_IN_ERROR:.0%} of its values taken to tell nothing"
            )
        else:
            sources.append(f"random values of “{name}”")
    return (
        f"Expected standard errors rest on {listing(sources)}. They assume that everyone responds, "
        "and a weighted fit: raking can lower them."
    )


def progress_finding(proposal: Proposal) -> str:
    plan = proposal.plan
    drawn = f"{len(plan.drawn):,} of {len(plan.drawn) + proposal.total - proposal.drawn.sum():,}"
    batches = counted(len(plan.batches), "batch", "batches")
    results = f"Results are in for {len(plan.results):,}" if plan.results else "No results are in"
    return f"{drawn} people are drawn, in {batches}. {results}."


def bound_finding(report: BoundReport) -> str:
    changes = [
        f"the {name} is {abs(value):.1%} {'lower' if value >= 0 else 'higher'}"
        for name, value in report.reductions.items()
    ]
    return (
        f"{report.accepted:,} of {report.attempts:,} random samples met the bound, and the first "
        f"was taken. Over those, the variance of {' and that of '.join(changes)} than without it."
    )


def estimate_finding(plan: Plan, frame: Frame, found: Interim) -> str:
    target = found.target
    name = target_name(plan, target, found.coefficient)
    if target not in OVERALL:
        group = _label(plan, frame, frame.stratum_columns[-1])
        name += f" ({group}: {frame.groups[1]} against {frame.groups[0]})"
    start = f"From {counted(found.n, 'result')}, the {name}"
    if math.isnan(found.estimate):
        return (
            f"{start} has no weighted estimate, since a stratum is all yes or all no. Its "
            f"posterior mean is {found.posterior_mean:.2f}, give or take {found.posterior_sd:.2f}."
        )
    factor = scale(plan, target)
    decimals = decimals_for(found.se * factor)
    style = ",.4g" if decimals is None else f",.{decimals}f"
    value, lower, upper = (
        format(number * factor, style) for number in (found.estimate, found.lower, found.upper)
    )
    unit = sign = ""
    if factor == 100:
        unit, sign = ("%", "%") if target == "mean" else (" percentage points", "")
    level = f"{plan.source.analysis.confidence * 100:g}%"
    return f"{start} is {value}{unit} ({level} interval {lower}{sign} to {upper}{sign})."


def budget_finding(plan: Plan, target: TargetName, split: BudgetSplit) -> str:
    best = split.best
    sentence = (
        f"A budget of {split.total:,.0f} is best spent on {best['phase1']:,.0f} people in Phase I "
        f"and {best['phase2']:,.0f} in Phase II, which takes {best['phase2_share']:.0%} of it, for "
        f"a standard error of {_se(plan, target, best['se'])}."
    )
    if split.single_phase_se < best["se"]:
        sentence += (
            " Skipping Phase I, and measuring everyone sampled, would do better: "
            f"{_se(plan, target, split.single_phase_se)}."
        )
    return sentence


def strata_table(proposal: Proposal) -> pd.DataFrame:
    plan, frame, beliefs = proposal.plan, proposal.frame, proposal.beliefs
    people = frame.cells.people
    table = pd.DataFrame({"Stratum": stratum_labels(plan, frame), "In Phase I": people})
    if plan.model is not None:
        table["SD of influence values"] = np.sqrt(beliefs.variance)
    elif plan.is_binary:
        table["Expected share (%)"] = 100 * beliefs.mean
    else:
        table["Expected mean"], table["Expected SD"] = beliefs.mean, np.sqrt(beliefs.variance)
    if plan.batches:
        table["Drawn"], table["With a result"] = proposal.drawn, proposal.measured
    if proposal.places is not None:
        table["To draw now"] = proposal.places
    if plan.is_stratified:
        after = proposal.drawn + (0 if proposal.places is None else proposal.places)
        table["Selection probability (%)"] = 100 * after / people
    elif plan.method == "simple":
        table["Selection probability (%)"] = 100 * proposal.total / frame.people
    return table


def estimates_table(plan: Plan, estimates: list[Interim]) -> pd.DataFrame:
    rows = []
    for interim in estimates:
        factor = scale(plan, interim.target)
        name = capitalised(target_name(plan, interim.target, interim.coefficient))
        if factor == 100:
            name += " (%)"
        values = (interim.estimate, interim.se, interim.lower, interim.upper)
        posterior = (interim.posterior_mean, interim.posterior_sd)
        rows.append([name, *(factor * value for value in (*values, *posterior))])
    columns = ["Estimate", "Standard error", "Lower", "Upper", "Posterior mean", "Posterior SD"]
    table = pd.DataFrame(rows, columns=["Target", *columns])
    return table.drop(columns=["Posterior mean", "Posterior SD"]) if plan.model else table


def curves_table(plan: Plan, target: TargetName, curves: pd.DataFrame) -> pd.DataFrame:
    table = (curves * scale(plan, target)).rename(columns=DESIGNS)
    return table.rename_axis("Phase II size").reset_index()


def budget_table(plan: Plan, target: TargetName, split: BudgetSplit) -> pd.DataFrame:
    options = split.options
    return pd.DataFrame(
        {
            "Phase I size": options["phase1"],
            "Phase II size": options["phase2"],
            "Spent on Phase II (%)": 100 * options["phase2_share"],
            "Standard error": options["se"] * scale(plan, target),
        }
    )


def _label(plan: Plan, frame: Frame, column: str) -> str:
    return plan.source.labels.get(column) or frame.columns.table.labels.get(column, column)


def _se(plan: Plan, target: TargetName, se: float) -> str:
    if math.isnan(se):
        return "unknown size"
    value = se * scale(plan, target)
    return f"{value:,.{decimals_for(value / 10) or 0}f} {se_unit(plan, target)}".strip()


def _compared(se: float, other: float) -> str:
    change = se / other - 1
    if abs(change) < 0.0005:
        return "the same as"
    decimals = 1 if abs(change) < 0.1 else 0
    return f"{abs(change):.{decimals}%} {'less' if change < 0 else 'more'} than"
