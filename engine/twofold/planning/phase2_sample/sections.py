"""A plan's sections, which the screen and the report both draw."""

import re
from dataclasses import replace
from functools import partial

import pandas as pd

from twofold.notices import Notice, counted, quoted
from twofold.planning.phase2_sample import findings, outlook
from twofold.planning.phase2_sample.budget import BudgetSplit, split_budget
from twofold.planning.phase2_sample.estimates import Interim, estimate
from twofold.planning.phase2_sample.figures import budget_plot, precision_plot
from twofold.planning.phase2_sample.plan import TargetName
from twofold.planning.phase2_sample.proposal import Proposal
from twofold.planning.phase2_sample.summary import standing_notices
from twofold.planning.reports import plan_report
from twofold.report.layout.document import Document
from twofold.report.section import Section
from twofold.study.settings.models import FAMILIES, Family

_METHODS = {
    "simple": "Phase II is a simple random sample",
    "proportional": "Phase II is a stratified random sample with proportional allocation",
    "equal": "Phase II is a stratified random sample with equal allocation",
    "optimal": "Phase II is a stratified random sample with Neyman allocation",
    "adaptive": "Phase II is a stratified random sample in batches, each allocated by Neyman's "
    "rule from the results before it",
    "bounded": "Phase II is a random sample, redrawn until its covariates met a bound",
}
# These notices list ids in brackets.
_NAMING_PEOPLE = ("people_left", "people_joined", "results_replaced")
_LISTED_IDS = re.compile(r" \((id )?“.*”( and [\d,]+ more)?\)")


def precision_section(proposal: Proposal, target: TargetName) -> Section:
    plan, curves = proposal.plan, outlook.curves(proposal, target)
    own = outlook.own_design(proposal, target)
    return Section(
        f"Expected precision of the {findings.aim(proposal, target)}",
        findings.curves_table(plan, target, curves),
        findings.outlook_finding(proposal, target),
        partial(precision_plot, plan, target, curves, own, proposal.total),
        name="expected_standard_errors",
        caption=findings.assumption(proposal),
    )


def allocation_section(proposal: Proposal) -> Section:
    return Section(
        "Allocation",
        findings.strata_table(proposal),
        name="phase2_allocation",
        explanations={
            "Selection probability (%)": "Counting those drawn and those to draw now.",
            "SD of influence values": "How much people's pull on the coefficient varies. The best "
            "selection probabilities are in proportion to it.",
        },
    )


def budget_section(proposal: Proposal, target: TargetName, split: BudgetSplit) -> Section:
    plan = proposal.plan
    return Section(
        f"Best split of the budget for the {findings.aim(proposal, target)}",
        findings.budget_table(plan, target, split),
        findings.budget_finding(plan, target, split),
        partial(budget_plot, plan, target, split),
        name="budget_split",
        caption=findings.assumption(proposal),
    )


def estimates_section(proposal: Proposal, found: list[Interim]) -> Section:
    plan = proposal.plan
    return Section(
        "The estimate so far",
        findings.estimates_table(plan, found),
        findings.estimate_finding(plan, proposal.frame, found[0]),
        name="estimates_so_far",
        explanations={
            "Estimate": "The strata's weighted results, combined by their shares of Phase I.",
            "Posterior mean": "The Bayesian estimate. With few cases it leans towards its prior.",
        },
    )


def report(proposal: Proposal, notices: tuple[Notice, ...] = ()) -> Document:
    """It names nobody who was drawn."""
    plan = proposal.plan
    sections = [precision_section(proposal, target) for target in plan.targets]
    sections.append(allocation_section(proposal))
    for target in plan.targets:
        if (split := split_budget(proposal, target)) is not None:
            sections.append(budget_section(proposal, target, split))
    if plan.batches:
        sections.append(_batches_section(proposal))
    found, remarks = estimate(plan, proposal.frame)
    if found:
        sections.append(estimates_section(proposal, found))
    every = map(_without_ids, (*notices, *remarks, *standing_notices(proposal)))
    return plan_report("Phase II sample plan", sections, every, _methods(proposal), plan.seed)


def _without_ids(notice: Notice) -> Notice:
    if notice.code not in _NAMING_PEOPLE:
        return notice
    return replace(notice, cause=_LISTED_IDS.sub("", notice.cause))


def _batches_section(proposal: Proposal) -> Section:
    plan, frame = proposal.plan, proposal.frame
    table = pd.DataFrame({"Stratum": findings.stratum_labels(plan, frame)})
    for number, batch in enumerate(plan.batches, 1):
        table[f"Batch {number}"] = frame.count(frame.among(batch.ids))
    finding = findings.progress_finding(proposal)
    if bound := plan.batches[0].bound:
        finding += f" {findings.bound_finding(bound)}"
    return Section("The sample", table, finding)


def _family(family: Family) -> str:
    return FAMILIES[family] if family in ("cox", "poisson") else family


def _methods(proposal: Proposal) -> list[str]:
    plan, frame = proposal.plan, proposal.frame
    drawing = f"{_METHODS[plan.method]}: {proposal.total:,} of {frame.people:,} people."
    if plan.is_stratified and frame.stratum_columns:
        strata = counted(len(frame.levels), "stratum", "strata")
        drawing += (
            f" Crossing {quoted(frame.stratum_columns)} makes {strata}. A person's selection "
            "probability is the share of their stratum that is drawn."
        )
    if plan.method == "adaptive" and plan.adaptive.floor:
        drawing += " To limit bias, a stratum with few results is not allocated by those alone."
    if plan.method == "bounded":
        drawing += (
            f" The covariates are {quoted(plan.bound.covariates)}, and selection probabilities "
            "are found by simulation."
        )
    if plan.model is None:
        source = (
            "The designs follow Imbriano, Methods for Improving Efficiency of Planned Missing Data "
            "Designs, chapter 2."
        )
    else:
        source = (
            f"The target is the {findings.aim(proposal, 'coefficient')}, in a "
            f"{_family(plan.model.family)} model of “{plan.model.outcome}” on "
            f"{quoted(plan.model.all_predictors)}. Phase II measures {quoted(plan.to_measure)}. "
            "Standard errors are those of inverse probability weighting, from the variance of the "
            "coefficient's influence values in each stratum."
        )
    return [drawing, f"{source} {findings.assumption(proposal)}"]
