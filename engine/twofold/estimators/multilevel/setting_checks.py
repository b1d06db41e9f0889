"""The multilevel model's settings: checked, cautioned about, and described for the report."""

from collections.abc import Iterator, Sequence

from twofold.estimators.common.estimator import Estimator
from twofold.estimators.multilevel.extensions import has_marginal_sandwich
from twofold.io.columns import find_column
from twofold.notices import InputError, Notice, counted, quoted, unused_setting
from twofold.study.outcomes import Outcome
from twofold.study.settings.multilevel import ADJUSTMENTS, MultilevelSettings
from twofold.study.study import Breakdown, Study


def check_columns(study: Study, outcome: Outcome) -> dict[str, str]:
    """The model's columns, each with the one spelling that stands for it."""
    settings = study.analysis.multilevel
    first: dict[str, str] = {}
    spelling = {
        name: first.setdefault(find_column(study.table, name), name)
        for name in (*settings.fixed, *(it for each in settings.groups for it in each))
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
    if any(wanted <= {find_column(study.table, name) for name in each} for each in groups):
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
    if unplaced := [" × ".join(it.columns) for it in study.breakdowns if it not in placed]:
        cause = (
            f"The multilevel model gives no estimates by {quoted(unplaced)}, since it knows "
            "nothing of how those groups differ."
        )
        yield Notice("not_in_model", cause, "Add the columns to its fixed effects or groups.")
    if smoothed := [" × ".join(it.columns) for it in placed if not _has_own_term(study, it)]:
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


def describe(study: Study) -> str:
    it = study.analysis.multilevel
    effects = [f"fixed effects for {', '.join(map(study.label, it.fixed))}"] if it.fixed else []
    if it.groups:
        groups = ", ".join(" × ".join(map(study.label, each)) for each in it.groups)
        prior = " under a global-local prior" if it.prior == "global-local" else ""
        effects.append(f"varying intercepts for {groups}{prior}")
    for group, names in it.slopes.items():
        effects.append(
            f"slopes on {', '.join(map(study.label, names))} that vary over {study.label(group)}"
        )
    scaling = "scaled to the sample size"
    if it.group_weights:
        scaling = (
            f"scaled within groups, times the group weights {quoted(it.group_weights.values())}"
        )
    elif it.groups and it.scaling == "groups":
        scaling = "scaled within groups"
    weights = "survey weights" if it.is_usual("weights") else f"weights of “{it.weights}”"
    if it.is_usual("weights") and not all(map(study.is_complete, study.outcomes)):
        weights += ", adjusted for Phase II by a logistic model,"
    source = {
        "jackknife": "a jackknife of the clusters",
        "grouped-jackknife": f"a delete-a-group jackknife of up to {it.replicates} groups",
        "half-sample": f"{it.replicates} half samples",
    }[it.replication]
    if it.adjustment == "refit" and it.replication == "jackknife":
        source += f" in up to {it.replicates} groups"
    source = "the replicates" if study.replicates is not None else source
    label = ADJUSTMENTS[it.adjustment] if it.adjustment == "yeo-johnson" else it.adjustment
    centring = " in partly centred coordinates" * (it.adjustment == "yeo-johnson" and it.stabilise)
    intervals = {
        "unadjusted": "are not adjusted for the design",
        "refit": f"come from refitting it on {source}",
    }.get(it.adjustment, f"have the {label} sandwich adjustment{centring}, from {source}")
    if has_marginal_sandwich(study):
        intervals = f"come from the sandwich of the marginal likelihood, by {source}"
    return (
        f"is a logistic or linear regression, as suits the outcome, with "
        f"{' and '.join(effects) or 'an intercept alone'}, whose likelihood takes the {weights} "
        f"{scaling} (NUTS; {counted(it.chains, 'chain')} of "
        f"{it.warm_up} warm-up and {it.draws} draws), and whose intervals {intervals}"
    )
