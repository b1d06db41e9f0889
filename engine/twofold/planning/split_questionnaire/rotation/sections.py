"""A comparison's sections, which the screen and the report both draw."""

from functools import partial

from twofold.planning.reports import plan_report
from twofold.planning.split_questionnaire.rotation import findings
from twofold.planning.split_questionnaire.rotation.comparison import RotationComparison
from twofold.planning.split_questionnaire.rotation.figures import rotation_plot
from twofold.planning.split_questionnaire.rotation.settings import by_lag
from twofold.report.layout.document import Document
from twofold.report.section import Section


def rotation_section(comparison: RotationComparison, method: findings.Method) -> Section:
    table = findings.rotation_table(comparison, method)
    return Section(
        findings.METHODS[method],
        table,
        findings.rotation_finding(comparison, method),
        partial(rotation_plot, comparison, method),
        name=f"rotation_{method}",
        caption="Lower is better. One question stands for each split at each wave, with no core. "
        "Each figure averages the estimates of its kind, and change is the slope over the waves.",
        explanations={
            column: "Monte Carlo error." for column in table.columns if column.startswith("±")
        },
        decimals=dict.fromkeys(table.columns, 3 if method == "divergence" else 1),
    )


def report(comparison: RotationComparison) -> Document:
    settings = comparison.settings
    same, other = (
        ", ".join(f"{correlation:.3g}" for correlation in by_lag(given, settings.waves))
        for given in (settings.same_split, settings.other_split)
    )
    methods = (
        f"Six ways to rotate {settings.forms} forms over {settings.waves} waves were compared, for "
        f"{settings.respondents:,} respondents (after Imbriano, Methods for Improving Efficiency "
        "of Planned Missing Data Designs, chapter 3). Answers were taken to be normal. Different "
        f"splits correlate by {settings.within_wave:g} within a wave. Over each further wave, a "
        f"split correlates with itself by {same}, and with another by {other}."
    )
    sections = [rotation_section(comparison, method) for method in findings.METHODS]
    return plan_report("Panel rotation", sections, comparison.notices, [methods], settings.seed)
