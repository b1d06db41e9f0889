"""MRP's results, and the checks of the models that its forms share."""

from collections.abc import Mapping
from dataclasses import dataclass

from twofold.estimators.hierarchical.diagnostics import Diagnosis
from twofold.estimators.mrp.results import Comparison, MrpResult, Poststratified, PredictiveCheck
from twofold.project.results import Results
from twofold.study.outcomes import Outcome


@dataclass(frozen=True)
class ModelChecks:
    diagnoses: tuple[Diagnosis, ...]
    predictive: Mapping[str, tuple[PredictiveCheck, ...]]  # by the model's name
    comparison: Comparison | None


def mrp_fits(results: Results, outcome: Outcome) -> dict[str, Poststratified]:
    fits = results.fits_of(outcome.name)
    return {name: fit.poststratified for name, fit in fits.items() if isinstance(fit, MrpResult)}


def model_checks(fits: Mapping[str, Poststratified]) -> ModelChecks:
    """Each model once, however many estimators use it."""
    return ModelChecks(
        tuple(
            {
                diagnosis.model: diagnosis for fit in fits.values() for diagnosis in fit.diagnoses
            }.values()
        ),
        {
            "Embedded model" if fit.comparison else "Classical model": fit.checks
            for fit in fits.values()
            if fit.checks
        },
        next((fit.comparison for fit in fits.values() if fit.comparison), None),
    )
