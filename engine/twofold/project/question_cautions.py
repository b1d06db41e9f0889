"""Warnings about the answers to models and checks of accuracy."""

from collections.abc import Iterator

from twofold.notices import Notice, quoted
from twofold.project.answers import EVERY_TERM, ModelFit
from twofold.project.questions import BASELINE, leading
from twofold.project.results import Results

_SIGNIFICANCE = 0.05


def question_notices(results: Results) -> Iterator[Notice]:
    for inquiry in results.inquiries.values():
        yield from inquiry.notices
    for (topic, _), result in results.answers.items():
        if topic.kind != BASELINE:
            yield from result.notices
    for settings in results.study.analysis.models:
        if fits := {fit.estimator: fit for fit in results.model_fits(settings.title)}:
            yield from _hazards(fits[leading(results.study.analysis, list(fits))])


def changing_terms(fit: ModelFit) -> list[tuple[str, ...]]:
    """The terms whose hazard ratio changes with time, after Bonferroni's correction."""
    tests = [test for test in fit.hazard_tests() if test.term != EVERY_TERM]
    pairs = zip(fit.model.formula.terms, tests, strict=False)
    return [term for term, test in pairs if test.p_value < _SIGNIFICANCE / len(tests)]


def _hazards(fit: ModelFit) -> Iterator[Notice]:
    if terms := changing_terms(fit):
        yield Notice(
            "hazards_not_proportional",
            f"In the model “{fit.model.name}”, the hazard ratio changes with time for "
            f"{quoted(' × '.join(term) for term in terms)}.",
            "Report it as an average over the follow-up, beside the survival curves.",
            column=terms[0][0],
        )
