"""A table for publication: NCHS's reliability flags, and the test between the groups."""

from collections.abc import Iterator

import pandas as pd

from twofold.estimators.common.result import levels_name
from twofold.estimators.registry import described
from twofold.notices import counted
from twofold.project.answers import BreakdownTest
from twofold.project.questions import leading
from twofold.project.reliability import REVIEW, SUPPRESS, Reliability, reliability
from twofold.project.results import Results
from twofold.report.section import Section
from twofold.report.views import View, estimates_by_estimator, leading_estimator, view_name, views
from twofold.report.wording import p_phrase, quantity
from twofold.study.outcomes import Outcome

_OF_SHARES = ("mean", "standardised")
_EXPLANATIONS = {
    "To publish": "The percentage, with Korn and Graubard's 95% interval. * is suppressed, and † "
    "needs a statistician's review.",
    "Effective size": "Of a simple random sample that would be as precise; at most those measured.",
    "Flag": "By the National Center for Health Statistics' standard for proportions.",
}


def publication_sections(results: Results, outcome: Outcome) -> Iterator[Section]:
    for view in views(results, outcome):
        tested = None if outcome.level else association_section(results, outcome, view)
        yield from filter(None, (tested, reliability_section(results, outcome, view)))


def reliability_section(results: Results, outcome: Outcome, view: View) -> Section | None:
    if not outcome.is_binary or view.estimand not in _OF_SHARES:
        return None
    name = leading_estimator(results, outcome, view)
    estimates = estimates_by_estimator(results, outcome, view)[name]
    flags = [reliability(estimate) for estimate in estimates]
    rows = [
        (
            levels_name(own),
            _to_publish(rating),
            own.n,
            rating.effective_n,
            rating.flag.capitalize(),
            rating.reason,
        )
        for own, rating in zip(estimates, flags, strict=True)
    ]
    suppressed, doubtful = (
        sum(rating.flag == flag for rating in flags) for flag in (SUPPRESS, REVIEW)
    )
    subject = (
        f"By NCHS's standard, of {counted(len(flags), 'share')} from {described(name).abbreviation}"
    )
    finding = f"{subject}, {suppressed or 'none'} should be suppressed"
    finding += f", and {doubtful} reviewed." if doubtful else "."
    if len(flags) == 1:
        verdict = (
            "should be suppressed" if suppressed else "needs review" if doubtful else "is reliable"
        )
        finding = f"By NCHS's standard, the share from {described(name).abbreviation} {verdict}."
    shown = view_name(results.study, view)
    return Section(
        f"Reliability, {shown[0].lower()}{shown[1:]}",
        pd.DataFrame(
            rows, columns=["Group", "To publish", "Measured", "Effective size", "Flag", "Why"]
        ),
        finding,
        name="reliability",
        explanations=_EXPLANATIONS,
        decimals={"Effective size": 0},
    )


def association_section(results: Results, outcome: Outcome, view: View) -> Section | None:
    study, by = results.study, " × ".join(view.columns)
    tests = {
        test.estimator: test
        for test in results.tests
        if (test.outcome, test.by) == (outcome.column, by)
    }
    if view.estimand != "mean" or not tests:
        return None
    test = tests[leading(study.analysis, list(tests))]
    groups = " × ".join(map(study.label, view.columns))
    subject = study.label(outcome.column) if outcome.family else f"The {quantity(study, outcome)}"
    verdict = "differs" if test.p_value < 0.05 else "does not clearly differ"
    verdict = "cannot be compared" if pd.isna(test.p_value) else verdict
    return Section(
        f"Test by {groups}",
        pd.DataFrame(
            map(_row, tests.values()), columns=["Estimator", "F", "df", "Denominator df", "p"]
        ),
        f"{subject} {verdict} by {groups} ({test.method} test under "
        f"{described(test.estimator).abbreviation}, {p_phrase(test.p_value)})."
        + ("" if results.primary in tests else " Only estimators that give weights have a test."),
        is_detail=False,
        name="test",
        decimals={"F": 2, "df": 2, "Denominator df": 1},
    )


def publication_methods(results: Results) -> Iterator[str]:
    standard = results.study.analysis.standardise
    if results.standardised:
        total = sum(standard.shares.values())
        shares = ", ".join(
            f"{level} {share / total:.1%}" for level, share in standard.shares.items()
        )
        yield f"Estimates were directly standardised for “{standard.column}” ({shares})."
    if results.tests:
        yield (
            "Groups were compared by the second-order Rao–Scott test for categories (Rao and Scott "
            "1984), and by a Wald test of equal means for numbers."
        )


def _row(test: BreakdownTest) -> tuple[str, float, float, float, float]:
    return described(test.estimator).abbreviation, test.statistic, test.df1, test.df2, test.p_value


def _to_publish(rating: Reliability) -> str:
    if rating.flag == SUPPRESS:
        return "*"
    mark = " †" if rating.flag == REVIEW else ""
    return (
        f"{100 * rating.estimate:.1f} ({100 * rating.lower:.1f} to {100 * rating.upper:.1f}){mark}"
    )
