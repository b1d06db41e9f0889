"""What each estimator did, for the methods paragraph. Each phrase follows its name."""

from twofold.estimators.bart_models.model import describe_bart
from twofold.notices import quoted
from twofold.study.study import Study


def cells(study: Study) -> str:
    return (
        "divides by the weighted response rate in the cells of "
        f"{quoted(study.analysis.cells.columns)}"
    )


def quantiles(study: Study) -> str:
    return (
        f"divides by the weighted response rate in {study.analysis.cells.classes} quantile classes "
        f"of a logistic response propensity{_screening(study)}"
    )


def logistic(study: Study) -> str:
    return f"divides by a response propensity from a main-effects logistic model{_screening(study)}"


def chaid(study: Study) -> str:
    return (
        "divides by the weighted response rate in the cells of a CHAID tree "
        f"{_tree(study)}{_screening(study)}"
    )


def schaid(study: Study) -> str:
    adjusted = "Bonferroni-adjusted " if study.analysis.chaid.schaid_bonferroni else ""
    return (
        "divides by the weighted response rate in the cells of a binary tree grown by "
        f"{adjusted}second-order Rao–Scott tests {_tree(study)}"
    )


def bart_weighting(study: Study, *, intercepts: bool) -> str:
    model = describe_bart(study, intercepts)
    return f"divides by the posterior mean response propensity from probit {model}"


def _screening(study: Study) -> str:
    screens = (
        study.analysis.propensity.screens(len(study.covariates_of(outcome)))
        for outcome in study.outcomes
    )
    return ", after cross-validated lasso screening" if any(screens) else ""


def _tree(study: Study) -> str:
    settings = study.analysis.chaid
    return (
        f"(α = {settings.alpha:g}, depth at most {settings.max_depth}, at least "
        f"{settings.min_cell} rows and {settings.min_respondents} respondents in a cell, numbers "
        f"in {settings.bins} bins)"
    )
