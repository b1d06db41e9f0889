"""What each estimator did, under a study's settings. Each phrase follows the estimator's name."""

from twofold.analysis.study import Study
from twofold.notices import counted, quoted


def unweighted(_: Study) -> str:
    return "is the plain mean of the measured rows, and ignores the design"


def weighted(study: Study) -> str:
    ready = study.analysis.phase2.weight
    weight = f"the ready-made weight “{ready}”" if ready else "their Phase I weight"
    return f"gives the measured rows {weight}, with no model of response"


def double_expansion(study: Study) -> str:
    strata = study.analysis.phase2.strata
    within = f" within {quoted(strata)}" if strata else ""
    return f"divides the Phase I weight by the chance of being measured{within}"


def regression(study: Study) -> str:
    return (
        f"{double_expansion(study)}, and calibrates linearly to Phase I's totals of the covariates"
    )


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
    adjusted = "Bonferroni-adjusted " * study.analysis.chaid.schaid_bonferroni
    return (
        "divides by the weighted response rate in the cells of a binary tree grown by "
        f"{adjusted}second-order Rao–Scott tests {_tree(study)}"
    )


def bart_weighting(study: Study, *, intercepts: bool) -> str:
    model = bart_model(study, intercepts)
    return f"divides by the posterior mean response propensity from probit {model}"


def bart_imputation(study: Study, *, intercepts: bool, beside: str = "") -> str:
    settings = study.analysis.imputation
    adjustment = " and the log Phase II adjustment" * settings.use_adjustment
    rule = "Barnard–Rubin" if settings.degrees_of_freedom == "barnard-rubin" else "large-sample"
    more = " or more" if settings.extend and study.analysis.bart.extend else ""
    count = f"{settings.imputations}{more}"
    return (
        f"draws {count} imputations from {bart_model(study, intercepts)}{beside} "
        f"on the covariates, any breakdown columns, the design's variables{adjustment}, and pools "
        f"them by Rubin's rules with {rule} degrees of freedom"
    )


def _screening(study: Study) -> str:
    screens = (
        study.analysis.propensity.screens(len(study.covariates_of(it))) for it in study.outcomes
    )
    return ", after cross-validated lasso screening" * any(screens)


def _tree(study: Study) -> str:
    it = study.analysis.chaid
    return (
        f"(α = {it.alpha:g}, depth at most {it.max_depth}, at least {it.min_cell} rows and "
        f"{it.min_respondents} respondents in a cell, numbers in {it.bins} bins)"
    )


def bart_model(study: Study, intercepts: bool) -> str:
    it = study.analysis.bart
    sampler = "PyMC-BART" if it.backend == "pymc-bart" else "Twofold's sampler"
    longer = (
        f"; up to {it.budget} times as long, until the Monte Carlo error is under a tenth of the "
        "standard error"
    )
    return (
        f"BART{' with cluster intercepts' * intercepts} ({sampler}; {counted(it.trees, 'tree')}; "
        f"{counted(it.chains, 'chain')} of {it.burn_in} burn-in and {it.draws} draws, thinned by "
        f"{it.thin}{longer if it.extend else ''})"
    )
