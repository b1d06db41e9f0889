"""What a reader should know before relying on the estimates."""

from collections.abc import Iterator

from twofold.estimators.registry import ESTIMATORS
from twofold.notices import Notice, listing
from twofold.project.results import Results
from twofold.report.messages import by_label, for_reader
from twofold.study.doubts import doubtful_codes

# About the files and the settings. The appendix has them.
_FOR_THE_ANALYST = {
    "unused_setting",
    "event_assumed",
    "id_as_covariate",
    "estimand_not_served",
    "conflicting_labels",
    "mrp_sample_only",
    "not_a_poststratifier",
    "not_in_model",
}
_NOTES_THAT_MATTER = {"extrapolated", "out_of_scope", "unsampled_levels", "raked_cells"}
# Each is given once. {columns} and {estimators} name all those that it applies to.
_WORDING = {
    "not_converged": "The simulation behind {estimators} had not settled, so its results would "
    "change somewhat if it were run again.",
    "divergences": "The simulation behind {estimators} did not explore its model fully, which "
    "can bias its results.",
    "extreme_weights": "Under {estimators}, a few people carry much of the weight. Those "
    "results are unstable, and their intervals may be too narrow.",
    "negative_weights": "Under {estimators}, some people have negative weights, so estimates for "
    "small groups can be impossible values.",
    "separation": "At some values of {columns}, nobody or everybody was measured. Weighting cannot "
    "stand in for those never measured, and imputation has to borrow from other groups.",
    "poor_overlap": "Those measured do not span the whole range of {columns}. For people outside "
    "that range, the estimates are extrapolations.",
    "possible_missing_codes": "Some values of {columns} look like codes for a missing answer, but "
    "were analysed as real values. If they are such codes, results that use them are distorted.",
    "skewed_outcome": "The values of {columns} are very skewed, and the measured sample may have "
    "missed rare, extreme ones. Intervals from weighting are then too narrow.",
    "outlying_outcome": "A few values of {columns} lie far from the rest, and sway the estimates.",
    "no_interval": "Some estimates have no interval, because too few people or clusters lie "
    "behind them. Their precision is unknown.",
    "no_covariates": "Nothing but the sample design was used to allow for differences between "
    "those measured and the rest.",
    "guessed_ceiling": "The imputations assume that {columns} cannot pass a ceiling suggested by "
    "the measured values.",
}


def limitations(results: Results) -> list[str]:
    return list(dict.fromkeys([*_assumptions(results), *_findings(results), *_gaps(results)]))


def _assumptions(results: Results) -> Iterator[str]:
    study, analysis = results.described_study, results.study.analysis
    partial = {
        outcome.column: outcome for outcome in study.outcomes if not study.is_complete(outcome)
    }
    by_design = study.selection.is_known and not study.selection.is_ready_made
    if (
        partial
        and by_design
        and all(outcome.measured[study.asked(outcome)].all() for outcome in partial.values())
    ):
        yield (
            "Only part of the sample was measured in Phase II. Everyone invited took part, so the "
            "estimates are sound if the invitations were drawn at random as described."
        )
    elif partial:
        yield (
            "Only part of the sample was measured in Phase II. The estimates assume that, among "
            "people who are alike on the covariates, the unmeasured resemble the measured (missing "
            "at random). The data cannot confirm that, and the intervals do not allow for its "
            "being wrong."
        )
    if not (analysis.design.weight or analysis.design.fpc or analysis.phase2.weight):
        is_matched = analysis.data.population or analysis.calibration.targets == "typed"
        if not is_matched:
            yield (
                "No survey weights were used, so the estimates describe people like those in the "
                "sample, and not necessarily a wider population."
            )
    yield (
        "The intervals reflect sampling error. They leave out errors of measurement, and any bias "
        "from people whom Phase I could not reach."
    )
    coded = [
        f"“{name}”"
        for name in dict.fromkeys(outcome.column for outcome in results.study.outcomes)
        if doubtful_codes(analysis, study.columns, name)
    ]
    if coded:
        yield by_label(
            f"The few whole-number values of {listing(coded)} were treated as amounts. If they "
            "are codes for categories, their mean has no meaning.",
            study.labels,
        )


def _findings(results: Results) -> Iterator[str]:
    study, by_code = results.study, dict[str, list[Notice]]()
    for warning in results.warnings:
        matters = warning.level != "note" or warning.code in _NOTES_THAT_MATTER
        is_checked = warning.code == "possible_missing_codes" and (
            warning.column in study.analysis.report.real_values
        )
        if matters and not is_checked and warning.code not in _FOR_THE_ANALYST:
            by_code.setdefault(warning.code, []).append(warning)
    for code, notices in by_code.items():
        whose = dict.fromkeys(
            ESTIMATORS[name].abbreviation
            for (_, name), fit in results.fits.items()
            if any(notice in fit.notices for notice in notices)
        )
        columns = dict.fromkeys(
            f"“{study.label(notice.column)}”" for notice in notices if notice.column
        )
        wording = _WORDING.get(code, "")
        has_blank = ("{estimators}" in wording and not whose) or (
            "{columns}" in wording and not columns
        )
        if wording and not has_blank:
            yield wording.format(columns=listing(columns), estimators=listing(whose))
        else:
            yield from (for_reader(notice, study.labels) for notice in notices)


def _gaps(results: Results) -> Iterator[str]:
    yield from (for_reader(error, results.study.labels) for error in results.errors)
    if lacking := results.pending:
        yield f"This report lacks the results of {listing(lacking)}, which were not up to date."
