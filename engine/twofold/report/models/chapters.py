"""What the report and the workbook hold of the models and checks of accuracy."""

from collections.abc import Iterator

from twofold.estimators.common.result import EstimatorResult
from twofold.estimators.registry import ESTIMATORS
from twofold.io.table import Table
from twofold.notices import Notice, listing
from twofold.project.answers import ModelFit
from twofold.project.question_cautions import question_notices
from twofold.project.questions import ACCURACY, TEST
from twofold.project.results import Results
from twofold.report.models import wording
from twofold.report.models.accuracy import accuracy_section
from twofold.report.models.sections import leading_fit, model_finding, model_sections
from twofold.report.references import citation
from twofold.report.section import Section
from twofold.study.inquiries import Inquiry
from twofold.study.settings.models import FAMILIES
from twofold.study.study import Study


def model_chapters(results: Results) -> dict[str, list[Section]]:
    found = {
        f"The model “{fit.model.name}”": list(model_sections(results, fit))
        for fit in _leaders(results)
    }
    checks = accuracy_sections(results)
    return found | ({"Accuracy": checks} if checks else {})


def accuracy_sections(results: Results) -> list[Section]:
    by_check = (
        results.accuracy_fits(topic.name) for topic in results.inquiries if topic.kind == ACCURACY
    )
    return [accuracy_section(fits) for fits in by_check if fits]


def model_findings(results: Results) -> list[str]:
    models = [model_finding(results, fit) for fit in _leaders(results)]
    return models + [section.finding for section in accuracy_sections(results)]


def model_notices(results: Results) -> set[Notice]:
    """Those that concern only models and checks of accuracy, and no outcome's estimates."""
    study = results.study
    of_estimates: list[Table | Study | Inquiry | EstimatorResult] = [
        study.table,
        study,
        *results.fits.values(),
        *(inquiry for topic, inquiry in results.inquiries.items() if topic.kind == TEST),
        *(answer for (topic, _), answer in results.answers.items() if topic.kind == TEST),
    ]
    return set(question_notices(results)).difference(*(part.notices for part in of_estimates))


def model_methods(results: Results) -> Iterator[str]:
    for fit in (leaders := _leaders(results)):
        yield from _model(fit)
    fits = [fit for fit in results.model_fits() if not fit.inquiry.has_one_phase]
    for name, fit in {fit.estimator: fit for fit in fits}.items():
        estimator, study = ESTIMATORS[name], fit.inquiry.study
        if estimator.imputes:
            yield (
                f"{estimator.label} drew {study.analysis.imputation.imputations} imputations of "
                "each column with gaps, given the model's other columns and the covariates, and "
                "pooled the fits by Rubin's rules (Rubin 1987)."
            )
        else:
            method = f"{estimator.method(study)}{citation(estimator)}"
            yield f"For the models, {estimator.label} {method}."
    if leaders:
        yield (
            "Coefficients have design-based standard errors (Binder 1983) and t intervals, and "
            "terms have Wald F tests. Adjusted means and risks are predictive margins."
        )
    if any(leader.model.time for leader in leaders):
        yield (
            "Ties follow Efron's rule. Proportional hazards were checked by a design-based score "
            "test for a trend over time, on the Kaplan–Meier scale."
        )
    if names := dict.fromkeys(map(wording.name_of, results.accuracy_fits())):
        yield f"Accuracy was estimated by {listing(names)}, with logit intervals except for kappa."


def _model(fit: ModelFit) -> Iterator[str]:
    model, label = fit.model, fit.inquiry.study.label
    terms = ", ".join(" × ".join(map(label, term)) for term in model.formula.terms if term)
    time = f", with the follow-up time “{model.time}”," if model.time else ""
    family = FAMILIES[model.family] if model.family in ("cox", "poisson") else model.family
    yield (
        f"The model “{model.name}” is a {family} "
        f"regression of {wording.outcome_name(fit)}{time} on {terms or 'an intercept alone'}."
    )
    if not fit.inquiry.has_one_phase:
        yield f"Its quoted estimates are by {wording.name_of(fit)}. {fit.result.model_note}".strip()


def _leaders(results: Results) -> list[ModelFit]:
    fits = (leading_fit(results, model.title) for model in results.study.analysis.models)
    return [fit for fit in fits if fit is not None]
