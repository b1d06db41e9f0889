"""The methods, written from the settings that gave the results."""

import platform
from collections.abc import Iterator
from importlib.metadata import version

from twofold.design import replicates
from twofold.design.adjustments import calibration
from twofold.design.adjustments.dispositions import STATUSES
from twofold.estimators.bart_models.error_model import describe_errors
from twofold.estimators.common.estimator import Estimator
from twofold.estimators.registry import ESTIMATORS
from twofold.notices import listing, quoted
from twofold.project.results import Results
from twofold.report.design import design_finding, scope_finding
from twofold.report.models.chapters import model_methods
from twofold.report.publication import publication_methods
from twofold.report.references import citation
from twofold.report.tipping_point import sensitivity_of
from twofold.report.wording import with_labels
from twofold.study.calibration_targets import CROSS
from twofold.study.study import Study
from twofold.version import VERSION

_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "scikit-learn")
_MOST_NAMED = 12
_SOURCES = {"phase1": "Phase I", "file": "the population file", "typed": "typed population margins"}


def methods_paragraphs(results: Results) -> dict[str, str]:
    """Each paragraph of the methods, under its heading."""
    study = results.study
    used = [ESTIMATORS[name] for name in dict.fromkeys(name for _, name in results.fits)]
    primary = ESTIMATORS[results.primary]
    paragraphs = {
        "Data and design": _data(study),
        "Estimation": _estimation(results, primary, used),
        "Other estimators": _descriptions(
            study, [estimator for estimator in used if estimator is not primary]
        ),
        "Models": model_methods(results),
        "Weighting": _adjustments(study),
        "Comparisons": publication_methods(results),
        "Standard errors and intervals": _intervals(study, used) if used else (),
        "Sensitivity analysis": _sensitivity(results),
        "Software": [f"The analysis used Twofold {VERSION}, with the seed {study.analysis.seed}."],
    }
    texts = {title: " ".join(sentences) for title, sentences in paragraphs.items()}
    return {title: with_labels(text, study.labels) for title, text in texts.items() if text}


def methods_paragraph(results: Results) -> str:
    return " ".join(methods_paragraphs(results).values())


def _estimation(results: Results, primary: Estimator, used: list[Estimator]) -> Iterator[str]:
    study = results.described_study
    if all(map(study.is_complete, study.outcomes)):
        yield "No outcome needed a nonresponse adjustment or imputation."
    else:
        yield (
            "This is a two-phase sample (Neyman 1938), and Phase II was taken to be missing at "
            "random given the covariates and the design (Little and Rubin 2002)."
        )
    if not used:
        return
    chooser = (
        "chosen by the analyst"
        if study.analysis.analysis.primary
        else "Twofold's default for this design among those run"
    )
    yield f"The primary estimator, {chooser}, is {primary.abbreviation}."
    yield from _descriptions(study, [estimator for estimator in used if estimator is primary])
    yield from {
        outcome.column: describe_errors(study, outcome)
        for outcome in study.outcomes
        if not study.is_complete(outcome)
        and any(ESTIMATORS[name].models_outcome for name in results.fits_of(outcome.name))
    }.values()


def _descriptions(study: Study, estimators: list[Estimator]) -> Iterator[str]:
    is_complete = all(map(study.is_complete, study.outcomes))
    for estimator in estimators:
        if not (is_complete and estimator.adjusts):
            yield f"{estimator.label} {estimator.method(study)}{citation(estimator)}."


def _intervals(study: Study, used: list[Estimator]) -> Iterator[str]:
    drawn = [estimator.abbreviation for estimator in used if estimator.is_bayesian]
    if len(drawn) < len(used):
        yield from _variance(study)
    is_small_sample = study.analysis.imputation.degrees_of_freedom == "barnard-rubin"
    is_partial = not all(map(study.is_complete, study.outcomes))
    if is_small_sample and is_partial and any(estimator.imputes for estimator in used):
        yield "Imputation's degrees of freedom allow for the design's (Barnard and Rubin 1999)."
    if drawn:
        however = ", however," if len(drawn) < len(used) else ""
        yield (
            f"For {listing(drawn)}{however} standard errors and "
            f"{study.analysis.analysis.confidence * 100:g}% intervals are the standard deviations "
            "and quantiles of the draws."
        )


def _sensitivity(results: Results) -> Iterator[str]:
    if any(
        sensitivity_of(results, outcome)
        for outcome in results.study.outcomes
        if outcome.family is None
    ):
        yield (
            "The tipping-point analysis is a delta adjustment (van Buuren 2018). It adds a "
            "constant to the mean assumed for the unmeasured, which moves the estimate by that "
            "constant times their weighted share. The interval allows for that share's error."
        )


def versions(study: Study) -> dict[str, str]:
    extra = ["pymc", "pymc-bart"] if study.analysis.bart.backend == "pymc-bart" else []
    libraries = {name: version(name) for name in (*_LIBRARIES, *extra)}
    return {"Twofold": VERSION, "Python": platform.python_version(), **libraries}


def _quote_all(names: tuple[str, ...]) -> str:
    return ", ".join(f"“{name}”" for name in names)


def _list_all(items: list[str]) -> str:
    """Unlike `listing`, it leaves none out."""
    return " and ".join(filter(None, (", ".join(items[:-1]), items[-1])))


def _data(study: Study) -> Iterator[str]:
    analysis = study.analysis
    design, phase2 = analysis.design, analysis.phase2
    yield f"The data are from {listing(analysis.data.files)}."
    if analysis.prepare:
        steps = ". ".join(step.in_words() for step in analysis.prepare)
        yield f"They were prepared as follows. {steps}."
    yield design_finding(study)
    yield scope_finding(study)
    roles = {
        "the weight": design.weight,
        "the strata": design.strata,
        "the clusters": design.cluster,
        "the finite population correction": design.fpc,
        "the second stage's units": design.cluster2,
        "their population size": design.fpc2,
        "the invitation to Phase II": phase2.selected,
        "its probability": phase2.probability,
        "the Phase II strata": CROSS.join(phase2.strata),
    }
    if given := [f"{role} in “{name}”" for role, name in roles.items() if name]:
        yield f"The design has {_list_all(given)}."
    if (study.design.clusters_per_stratum == 1).any():
        yield f"Strata with one cluster follow the rule “{design.lonely_psu}”."
    if analysis.analysis.covariates:
        names = analysis.analysis.covariates
        named = [f"“{name}”" for name in names[:_MOST_NAMED]]
        if len(names) > _MOST_NAMED:
            named.append(f"{len(names) - _MOST_NAMED:,} more, which the analysis file lists")
        yield f"The {'covariate is' if len(names) == 1 else 'covariates are'} {_list_all(named)}."
    if any(covariate.missing.any() for covariate in study.covariates):
        chained = analysis.imputation
        if chained.covariates == "chained":
            yield (
                f"Their missing values were imputed {chained.covariate_sets} times by chained "
                f"equations with predictive mean matching ({chained.covariate_iterations} "
                "iterations). Models were fitted to each completed set, and pooled by Rubin's "
                "rules."
            )
        else:
            yield "Their missing values form a category or branch of their own."


def _adjustments(study: Study) -> Iterator[str]:
    analysis = study.analysis
    codes, chosen, trimming = analysis.dispositions, analysis.calibration, analysis.trimming
    if codes.column:
        meanings = [
            f"{status} {_quote_all(getattr(codes, status))}"
            for status in STATUSES
            if getattr(codes, status)
        ]
        within = f" within {quoted(codes.cells)}" if codes.cells else ""
        yield (
            f"Dispositions are in “{codes.column}” ({'; '.join(meanings)}). Cases of known "
            f"eligibility take over the weight of the unknown{within}."
        )
    exempt = [
        ESTIMATORS[name].abbreviation
        for name in analysis.analysis.estimators
        if not ESTIMATORS[name].calibrates
    ]
    but = f", except for {listing(exempt)}" if exempt else ""
    if chosen.method:
        margins = _quote_all((*map(CROSS.join, chosen.crossings), *chosen.totals))
        bounds = (
            f", bounds {chosen.bounds[0]:g} to {chosen.bounds[1]:g}"
            if chosen.method == "bounded"
            else ""
        )
        yield (
            f"Weights were calibrated to {_SOURCES[chosen.source]} on {margins} "
            f"({calibration.METHODS[chosen.method]}{bounds}; Deville and Särndal 1992){but}."
        )
    if trimming.is_on:
        limits = {"at least": trimming.lower, "at most": trimming.upper}
        told = " and ".join(f"{word} {limit:g}" for word, limit in limits.items() if limit)
        again = " and calibrated again" if chosen.method else ""
        yield f"Weights were trimmed to {told} times their mean, keeping their total{again}{but}."


def _variance(study: Study) -> Iterator[str]:
    settings = study.analysis.replicates
    if study.replicates is not None and settings.method is not None:
        origin = "supplied with the data" if settings.columns else "built from the design"
        rho = f", ρ = {settings.rho:g}" if settings.method == "fay" else ""
        yield (
            f"Standard errors are from {len(study.replicates.scales)} replicates {origin} "
            f"({replicates.METHODS[settings.method]}{rho}; Wolter 2007). {replicates.HELD_FIXED}"
        )
    else:
        how = "with response adjustments taken as fixed"
        if study.analysis.propensity.adjustment == "estimated":
            how = "allowing for the estimation of response cells and logistic propensities"
        yield f"Standard errors are by Taylor linearisation (Binder 1983), {how}."
        if any(
            ESTIMATORS[name].has_classical_variance for name in study.analysis.analysis.estimators
        ):
            yield "Those of double expansion and regression are the classical ones, of both phases."
    shares = (
        ", on the logit scale for shares"
        if any(outcome.is_binary for outcome in study.outcomes)
        else ""
    )
    yield f"Intervals are {study.analysis.analysis.confidence * 100:g}% t intervals{shares}."
    skewed = [
        outcome.column
        for outcome in study.outcomes
        if study.is_skewed(outcome) and not study.is_complete(outcome)
    ]
    if skewed and study.analysis.analysis.intervals == "auto":
        yield (
            f"Those for {quoted(skewed)} allow for its skewness: they bend with the estimate's own "
            "under propensity weighting, and are on the log scale for a positive amount under "
            "DR-BART or imputation with suited errors."
        )
    if study.analysis.analysis.quantiles:
        yield (
            "A quantile is the least value that at least its share of the weight does not exceed. "
            "Its interval is Woodruff's or, under imputation, pooled from the standard errors that "
            "Woodruff's intervals imply (Woodruff 1952)."
        )
    if study.analysis.analysis.denominators:
        yield "A ratio is of two weighted totals."
