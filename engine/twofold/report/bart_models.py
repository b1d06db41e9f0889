"""Inside a BART model: importance, convergence and imputed values."""

import math
from functools import partial

import pandas as pd

from twofold.estimators.bart_models.error_model import describe_errors
from twofold.estimators.common.convergence import HIGHEST_R_HAT, Trace
from twofold.estimators.common.estimator import Estimator
from twofold.estimators.common.fits import Importance, Imputations
from twofold.estimators.registry import ESTIMATORS
from twofold.notices import listing
from twofold.project.results import Results
from twofold.report.figures.bart_models import (
    MOST_PREDICTORS,
    importance_plot,
    imputation_plot,
    trace_plot,
)
from twofold.report.imputed_values import comparison_table
from twofold.report.section import Section
from twofold.report.wording import (
    amount,
    quantity,
)
from twofold.study.outcomes import Outcome
from twofold.study.study import Study


def importance_section(
    study: Study,
    estimator: Estimator,
    kind: str,
    found: tuple[Importance, ...],
    is_chance: bool,
    by_splits: bool = False,
    note: str = "",
) -> Section:
    """`kind` is outcome or response."""
    return Section(
        f"{estimator.abbreviation} {kind} model",
        importance_table(study, found, 100 if is_chance else 1),
        f"{importance_finding(study, found, f'the {kind}')} {note}".strip(),
        partial(importance_plot, study, found, estimator.colour, is_chance, by_splits),
        name=f"{kind}_importance",
        caption=f"Up to {MOST_PREDICTORS} predictors, with 90% intervals.",
    )


def convergence_section(results: Results, outcome: Outcome, trace: Trace | None = None) -> Section:
    """The table has every estimator. The finding and the figure are of one `trace`."""
    return Section(
        "Convergence",
        convergence_table(results, outcome),
        convergence_finding(trace) if trace else "",
        partial(trace_plot, results.study, outcome, trace) if trace else None,
        name="convergence",
        caption="The overall estimate under each draw of the model. Chains that overlap have an "
        "R-hat near 1. The Monte Carlo error is how much the estimate varies with the seed: unless "
        "you set the run's length, Twofold samples until it is under a tenth of the standard "
        "error. The band is narrower than the confidence interval, which adds the sampling error "
        "of Phase I.",
        decimals={"R-hat": 3, "Effective draws": 0, "Monte Carlo error ÷ SE": 3},
    )


def imputation_section(
    study: Study, outcome: Outcome, estimator: Estimator, imputations: Imputations
) -> Section:
    table = comparison_table(study, outcome, imputations)
    return Section(
        f"{estimator.abbreviation} observed and imputed",
        table,
        imputation_finding(study, outcome, imputations.imputed_mean(study.reference_weight)),
        partial(imputation_plot, table, study.label(outcome.name), estimator.colour),
        name="observed_and_imputed",
        caption=f"{describe_errors(study, outcome)} The two should differ as far as the measured "
        "and the rest differ on the covariates.",
    )


def importance_finding(study: Study, found: tuple[Importance, ...], subject: str) -> str:
    names = [
        study.label(predictor.name)
        for predictor in found[:3]
        if predictor.effect[0] >= found[0].effect[0] / 3
    ]
    return f"The model of {subject} leans most on {listing(names)}."


def convergence_finding(trace: Trace) -> str:
    verdict = "The chains agree" if trace.converged else "The chains have not settled"
    if trace.converged and trace.r_hat > HIGHEST_R_HAT:
        verdict = "The chains differ a little, but their average has settled"
    finding = (
        f"{verdict} on the estimate: R-hat is {trace.r_hat:.2f}, with "
        f"{trace.effective_draws:,.0f} effective draws out of {trace.values.size:,}."
    )
    if math.isnan(trace.relative_error):
        return finding
    return f"{finding} Its Monte Carlo error is {trace.relative_error:.2f} of its standard error."


def imputation_finding(study: Study, outcome: Outcome, imputed_mean: float) -> str:
    measured, weight = outcome.measured, study.reference_weight
    observed = float(weight[measured] @ outcome.values[measured] / weight[measured].sum())
    se = float(outcome.values[measured].std() / math.sqrt(measured.sum()))  # for the digits alone
    return (
        f"The weighted {quantity(study, outcome)} is {amount(observed, outcome, se)} among the "
        f"{(weight[measured] > 0).sum():,} measured, and is imputed at "
        f"{amount(imputed_mean, outcome, se)} among the other {(weight[~measured] > 0).sum():,}."
    )


def importance_table(study: Study, found: tuple[Importance, ...], scale: int) -> pd.DataFrame:
    ends = ("", ", lower", ", upper")
    return pd.DataFrame(
        {
            "Predictor": study.label(predictor.name),
            **{f"Effect{end}": predictor.effect[k] * scale for k, end in enumerate(ends)},
            **{f"Splits (%){end}": predictor.split_share[k] * 100 for k, end in enumerate(ends)},
        }
        for predictor in found
    )


def convergence_table(results: Results, outcome: Outcome) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Estimator": ESTIMATORS[name].abbreviation,
            "R-hat": fit.trace.r_hat,
            "Effective draws": fit.trace.effective_draws,
            "Run length (×)": fit.trace.lengthened,
            "Imputations": math.nan if fit.imputations is None else len(fit.imputations.imputed),
            "Monte Carlo error ÷ SE": fit.trace.relative_error,
            "Settled": "Yes" if fit.trace.converged else "No",
        }
        for name, fit in results.fits_of(outcome.name).items()
        if fit.trace is not None
    )
