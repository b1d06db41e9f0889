"""The multilevel model's settings: checked, and cautioned about."""

from collections.abc import Iterator, Sequence

from twofold.estimators.common.estimator import Estimator
from twofold.io.columns import find_column
from twofold.notices import InputError, Notice, quoted, unused_setting
from twofold.study.outcomes import Outcome
from twofold.study.settings.multilevel import MultilevelSettings
from twofold.study.study import Breakdown, Study


def check_columns(study: Study, outcome: Outcome) -> dict[str, str]:
    """The model's columns, each with the one spelling that stands for it."""
    settings = study.analysis.multilevel
    first: dict[str, str] = {}
    spelling = {
        name: first.setdefault(find_column(study.table, name), name) for name in settings.columns
    }
    for name in spelling:
        if study.columns.same(name, outcome.column):
            cause = f"“{name}” is the outcome, and cannot be in its own multilevel model."
            remedy = "Take it out of the fixed effects and the groups."
            raise InputError("outcome_as_predictor", cause, remedy, column=name)
    return spelling


def _has_own_term(study: Study, breakdown: Breakdown) -> bool:
    """A slope tells two groups apart, and no more."""
    wanted = {find_column(study.table, name) for name in breakdown.columns}
    groups = study.analysis.multilevel.groups
    if any(wanted <= {find_column(study.table, name) for name in crossing} for crossing in groups):
        return True
    has_levels = [study.columns.variable(name).levels is not None for name in wanted]
    return len(wanted) <= 1 and (all(has_levels) or len(breakdown.levels) <= 2)


def setting_notices(
    study: Study,
    outcome: Outcome,
    placed: Sequence[Breakdown],
    chosen: Estimator,
    source: Estimator,
) -> Iterator[Notice]:
    """The weights of one estimator were `chosen`, and those of `source` are used."""
    analysis, settings = study.analysis, study.analysis.multilevel
    if unplaced := [
        " × ".join(breakdown.columns) for breakdown in study.breakdowns if breakdown not in placed
    ]:
        cause = (
            f"The multilevel model gives no estimates by {quoted(unplaced)}, since it knows "
            "nothing of how those groups differ."
        )
        yield Notice("not_in_model", cause, "Add the columns to its fixed effects or groups.")
    if smoothed := [
        " × ".join(breakdown.columns) for breakdown in placed if not _has_own_term(study, breakdown)
    ]:
        cause = (
            f"The multilevel model has no term for the groups of {quoted(smoothed)}. Its estimates "
            "of them follow from its other terms, and miss any pattern beyond those."
        )
        yield Notice("no_term_for_groups", cause, "Add those columns, crossed, to its groups.")
    is_partial = not study.is_complete(outcome)
    if is_partial and not chosen.adjusts and not study.selection.is_ready_made:
        cause = (
            f"The multilevel model of “{outcome.column}” rests on Phase II, and so takes the "
            f"weights of {source.abbreviation}."
        )
        remedy = "Any other weighting estimator's can be chosen (multilevel.weights)."
        yield Notice("phase2_weights", cause, remedy, column=outcome.column, level="note")
    is_adjusted = (is_partial and not study.selection.is_ready_made) or analysis.calibration.method
    if is_adjusted and study.replicates is None:
        cause = (
            "The multilevel model takes its weights as fixed, which usually makes its intervals a "
            "little cautious."
        )
        remedy = "Replicates, on the Weights screen, allow for how the weights were built."
        yield Notice("weights_fixed", cause, remedy, level="note")
    if is_partial and analysis.imputation.covariates == "chained":
        cause = "The multilevel model's weights are those of the first completed set of covariates."
        yield Notice("first_covariate_set", cause, level="note")
    usual = MultilevelSettings()
    has_count = settings.replicates != usual.replicates
    has_method = settings.replication != usual.replication
    for applies, cause in (
        (
            study.replicates is not None and (has_count or has_method),
            "The multilevel model uses the analysis's replicates, and builds none of its own",
        ),
        (
            study.replicates is None and has_count and not (has_method or settings.refits),
            "The jackknife of every cluster needs no number of replicates, except to refit",
        ),
        (
            settings.scaling != usual.scaling and (settings.group_weights or not settings.groups),
            "The scaling of weights is a choice only for groups without weights of their own",
        ),
        (
            settings.prior != usual.prior and not settings.groups,
            "The global-local prior is for groups, and the multilevel model has none",
        ),
        (
            chosen.adjusts and all(map(study.is_complete, study.outcomes)),
            "Every row is measured, so the multilevel model has the Phase I weights",
        ),
    ):
        if applies:
            yield unused_setting(cause)
