"""A plan's sections, which the screen and the report both draw."""

from functools import partial

from twofold.planning.reports import plan_report
from twofold.planning.split_questionnaire import figures, findings
from twofold.planning.split_questionnaire.results import SplitPlan
from twofold.planning.split_questionnaire.settings import MODELS
from twofold.report.layout.document import Document
from twofold.report.section import Section

_PERCENTS = ("Standard error up by (%)", "With random splits (%)", "Variance up by (%)")
_DIVERGENCES = (
    "Divergence",
    "Monte Carlo error",
    "Above the chosen",
    "Error of that",
    "Simulated",
    "Simulation error",
    "Simulated gap",
    "Error of the gap",
)


def forms_section(plan: SplitPlan) -> Section:
    return Section(
        "The forms",
        findings.splits_table(plan),
        findings.forms_finding(plan),
        partial(figures.forms_plot, plan),
        name="splits",
    )


def lengths_section(plan: SplitPlan) -> Section:
    return Section("Length of each form", findings.lengths_table(plan), name="form_lengths")


def association_section(plan: SplitPlan) -> Section:
    """Its matrix is too wide for a page, so it has no table."""
    return Section(
        "How the questions are related",
        findings.association_table(plan).iloc[:0],
        findings.association_finding(plan),
        partial(figures.association_plot, plan),
        name="pilot_associations",
    )


def precision_section(plan: SplitPlan) -> Section:
    return Section(
        "Precision lost",
        findings.precision_table(plan),
        findings.precision_finding(plan),
        partial(figures.precision_plot, plan),
        name="precision_lost",
        caption="This assumes that related questions are used in the analysis, by maximum "
        "likelihood or imputation, and that the main survey's answers are related as the pilot's "
        "were.",
        explanations={
            "Standard error up by (%)": "For its mean or shares, against asking everyone.",
            "With random splits (%)": "The same, averaged over random assignments.",
            "Effective respondents": "How many would give the same precision if all were asked it.",
        },
        decimals=dict.fromkeys(_PERCENTS, 1),
    )


def gain_section(plan: SplitPlan) -> Section:
    return Section(
        "Gain over a random assignment",
        findings.finalists_table(plan),
        findings.gain_finding(plan),
        partial(figures.gain_plot, plan),
        name="finalists",
        caption=f"{findings.search_finding(plan)} The figure takes the pilot's estimates as they "
        "are; the table scores the best designs over what the pilot leaves uncertain.",
        explanations={
            "Divergence": "Expected KL divergence in nats, averaged over what the pilot leaves "
            "uncertain.",
            "Monte Carlo error": "From averaging a limited number of draws. 0 if the formula is "
            "exact.",
            "Above the chosen": "All designs share their draws, so differences are more precise.",
            "Simulated": "From simulated surveys, by MCMC and Chib's estimate. It overrules the "
            "formula only by more than three errors.",
        },
        decimals=dict.fromkeys(_DIVERGENCES, 4),
    )


def report(plan: SplitPlan) -> Document:
    parts = (forms_section, lengths_section, association_section, precision_section, gain_section)
    settings = plan.settings
    aim = (
        "the joint posterior of all parameters"
        if settings.goal == "joint"
        else "each question's own mean or shares, summed over the questions"
    )
    methods = (
        f"The {len(plan.questions)} questions were divided into {settings.splits} splits and a "
        f"core of {len(plan.names_in(None))}. A form holds the core and {settings.splits_per_form} "
        f"of the splits, and the {settings.forms} forms are dealt at random and equally among "
        f"{settings.respondents:,} respondents. The design minimises the expected Kullback–Leibler "
        f"divergence between the posteriors from complete and from split data, for {aim} (after "
        "Imbriano, Methods for Improving Efficiency of Planned Missing Data Designs, chapter 4). "
        f"The prior comes from a pilot worth {plan.pilot_size:,} respondents. Answers were treated "
        f"as {MODELS[settings.model].lower()}. {findings.search_finding(plan)}"
    )
    sections = [part(plan) for part in parts]
    return plan_report("Split questionnaire plan", sections, plan.notices, [methods], settings.seed)
