"""The fits and figures of models that Python can ask for by name."""

from collections.abc import Sequence
from typing import TypeVar

import plotly.graph_objects as go

from twofold.notices import InputError, quoted
from twofold.project.answers import Answered, ModelFit
from twofold.project.questions import ACCURACY, MODEL, leading
from twofold.project.results import Results
from twofold.report.models import figures
from twofold.report.models.sections import compared_fits, curve_columns

MODEL_FIGURES = ("coefficients", "survival", "roc")
Fit = TypeVar("Fit", bound=Answered)


def model_fit(results: Results, name: str | None, estimator: str | None) -> ModelFit:
    """By default, the one that headlines quote."""
    return _one(results, results.model_fits(_title(results, MODEL, name)), estimator)


def model_figure(
    results: Results, figure: str, name: str | None, estimator: str | None, by: Sequence[str]
) -> go.Figure:
    if by and figure != "survival":
        raise InputError("bad_setting", f"The figure “{figure}” has no `by`.", "Leave it out.")
    if figure == "roc":
        checks = results.accuracy_fits(_title(results, ACCURACY, name))
        chosen = _one(results, checks, estimator)
        return figures.roc_plot([chosen] if estimator else checks)
    fit = model_fit(results, name, estimator)
    if figure == "coefficients":
        return figures.coefficient_plot([fit] if estimator else compared_fits(results, fit))
    if fit.model.time is None:
        cause = f"The model “{fit.model.name}” has no follow-up time."
        raise InputError("not_available", cause, "Survival curves come with a Cox model.")
    offered = [column for column in curve_columns(fit) if column]
    if len(by) > 1 or not set(by) <= set(offered):
        remedy = f"Choose one of {quoted(offered)}." if offered else "Leave `by` out."
        raise InputError("not_available", f"There are no curves by {quoted(by)}.", remedy)
    return figures.survival_plot(fit, by[0] if by else None)


def _title(results: Results, kind: str, name: str | None) -> str:
    titles = [topic.name for topic in results.inquiries if topic.kind == kind]
    if len(found := [title for title in titles if name in (None, title)]) == 1:
        return found[0]
    what = "model" if kind == MODEL else "check of accuracy"
    cause = f"There is {'more than one' if found else 'no such'} {what}."
    remedy = f"Give `model` as one of {quoted(titles)}." if titles else "Add one."
    raise InputError("not_available", cause, remedy)


def _one(results: Results, fits: Sequence[Fit], estimator: str | None) -> Fit:
    held = {fit.estimator: fit for fit in fits}
    name = estimator or leading(results.study.analysis, list(held))
    if name not in held:
        remedy = f"Choose from {quoted(held)}." if held else "The results' errors say why."
        raise InputError("not_available", f"There is no such fit by “{name}”.", remedy)
    return held[name]
