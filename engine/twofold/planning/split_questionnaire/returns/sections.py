"""The sections of an analysis of returns, which the screen, the command and the report all draw."""

from functools import partial
from math import floor, log10

import pandas as pd

from twofold.planning.reports import plan_report
from twofold.planning.split_questionnaire.returns import figures, findings
from twofold.planning.split_questionnaire.returns.results import ReturnedEstimates
from twofold.report.layout.document import Document
from twofold.report.section import Section

_PARTS = {
    "means": (
        "Means",
        figures.means_plot,
        "Errors by imputation vary by chance; more imputations steady them.",
    ),
    "changes": (
        "Change",
        figures.changes_plot,
        "Scaled so that questions can be compared. The table is in their own units.",
    ),
    "correlations": (
        "Correlations",
        figures.correlations_plot,
        "Below the diagonal, maximum likelihood; above it, multiple imputation.",
    ),
}
_EXPLANATIONS = {"Answered": "Respondents who gave every answer that this estimate involves."}


def sections(result: ReturnedEstimates) -> list[Section]:
    found = [_estimates(result, part) for part in findings.parts(result)]
    if result.quantiles:
        table = findings.quantiles_table(result)
        quantiles = Section(
            "Quantiles",
            table,
            findings.quantiles_finding(result),
            partial(figures.quantiles_plot, result),
            name="quantiles",
            caption="By multiple imputation, and scaled so that questions can be compared. In the "
            "table, a blank limit lies beyond the answers given.",
            explanations=_EXPLANATIONS,
            decimals=dict.fromkeys(table.columns, 2),
        )
        found.insert(1, quantiles)
    return [*found, *(_regression(result, number) for number in range(len(result.regressions)))]


def _estimates(result: ReturnedEstimates, part: findings.Part) -> Section:
    title, plot, caption = _PARTS[part]
    table = findings.estimates_table(result, part)
    return Section(
        title,
        table,
        findings.finding(result, part),
        partial(plot, result),
        name=part,
        caption=f"{findings.design_sentence(result)} {caption}" if part == "means" else caption,
        explanations=_EXPLANATIONS,
        decimals=_decimals(table),
    )


def _regression(result: ReturnedEstimates, number: int) -> Section:
    model = result.regressions[number]
    table = findings.regression_table(model)
    caption = "By multiple imputation, for one unit of each predictor with the others held fixed."
    if model.family == "logistic":
        caption += " The odds are those of the higher answer."
    if result.settings.wave is not None:
        caption += " All waves are used, and the errors allow for each respondent's repeats."
    return Section(
        f"{model.family.capitalize()} regression of {model.outcome}",
        table,
        findings.regression_finding(model),
        partial(figures.regression_plot, model),
        name=f"regression_{number + 1}",
        caption=caption,
        decimals=_decimals(table),
    )


def _decimals(table: pd.DataFrame) -> dict[str, int]:
    smallest = max(1e-9, table["Standard error"].min())
    return dict.fromkeys(table.columns, max(0, 1 - floor(log10(smallest))))


def report(result: ReturnedEstimates) -> Document:
    settings = result.settings
    imputed = (
        "data augmentation under a multivariate normal with Jeffreys' prior"
        if settings.method == "normal"
        else "chained equations: logistic regression for yes/no items, adjacent-categories "
        "logits for ratings, and linear regression with local residual draws for the rest, "
        "each under any survey weights and with random intercepts for any strata and clusters"
    )
    methods = (
        f"The answers of {result.respondents:,} respondents were analysed, with gaps taken to be "
        f"missing at random. {findings.design_sentence(result)} Maximum likelihood was by EM under "
        "a multivariate normal, with linearised sandwich errors. The gaps were also imputed "
        f"{settings.imputations} times by {imputed}. Results were pooled by Rubin's rules, with "
        "Barnard and Rubin's degrees of freedom. Intervals are at 95%: on the logit scale for "
        "shares, on Fisher's z for correlations, and Woodruff's for quantiles."
    )
    title = "Estimates from a split questionnaire"
    return plan_report(title, sections(result), result.notices, [methods], settings.seed)
