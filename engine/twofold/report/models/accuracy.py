"""What is shown of a cheap measure's accuracy."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from twofold.notices import listing
from twofold.project.answers import AccuracyEstimate, AccuracyFit
from twofold.project.questions import leading
from twofold.report.models import wording
from twofold.report.models.figures import roc_plot
from twofold.report.section import Section

_NAMES = {
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "ppv": "Positive predictive value",
    "npv": "Negative predictive value",
    "agreement": "Agreement",
    "kappa": "Cohen's kappa",
    "auc": "Area under the ROC curve",
    "prevalence": "Prevalence",
}


def accuracy_section(fits: Sequence[AccuracyFit]) -> Section:
    """The `fits` are those of one check."""
    study = fits[0].inquiry.study
    name = leading(study.analysis, [fit.estimator for fit in fits])
    fit = next(fit for fit in fits if fit.estimator == name)
    accuracy, found = fit.accuracy, {row.name: row for row in fit.estimates()}
    truth, measure = (study.label(variable.name) for variable in accuracy.variables)
    rows = [
        (_NAMES[row.name], wording.name_of(own), row.estimate, row.se, row.lower, row.upper, row.n)
        for group in zip(*(fit.estimates() for fit in fits), strict=True)
        for own, row in zip(fits, group, strict=True)
    ]
    columns = ["Measure", "Estimator", "Estimate", "SE", "Lower", "Upper", "Verified"]
    finding = f"For {truth} = {accuracy.event}, {measure} has "
    if accuracy.cut is not None:
        finding += (
            f"a sensitivity of {_percent(found['sensitivity'])} and a specificity of "
            f"{_percent(found['specificity'])}, counted as positive when {accuracy.rule}. It has "
        )
    finding += f"an area under the ROC curve of {found['auc'].estimate:.2f}."
    if not wording.stands_for_phase1(fit):
        finding += " That is not corrected for who was verified."
    caption = "" if fit.inquiry.has_one_phase else _correction(fits)
    if accuracy.cut is None:
        caption += " Give a threshold, for sensitivity, specificity and predictive values."
    return Section(
        f"How well {measure} agrees",
        pd.DataFrame(rows, columns=columns),
        finding,
        partial(roc_plot, fits),
        is_detail=False,
        name="accuracy",
        caption=caption.strip(),
        explanations={"Verified": "The rows with a known truth that it rests on."},
        decimals=dict.fromkeys(columns[2:6], 3),
    )


def _correction(fits: Sequence[AccuracyFit]) -> str:
    uncorrected = [wording.name_of(fit) for fit in fits if not wording.stands_for_phase1(fit)]
    if uncorrected:
        return f"The estimates by {listing(uncorrected)} are not corrected for who was verified."
    return "All are corrected for who was verified."


def _percent(statistic: AccuracyEstimate) -> str:
    return f"{statistic.estimate:.1%} ({statistic.lower:.1%} to {statistic.upper:.1%})"
