"""The two-phase estimators as the lab runs them: each as chosen, and with one setting changed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import Field

from twofold.estimators.common.fits import Imputations
from twofold.estimators.registry import ESTIMATORS, WEIGHTED
from twofold.lab.estimates import SAMPLERS, Sampler, answer_of, estimate
from twofold.lab.experiment import BENCHMARK, Answer, Experiment, LabSettings, Solver
from twofold.notices import InputError, Notice, quoted
from twofold.runtime.steps import Store
from twofold.settings import Names
from twofold.study.settings.bart import BartSettings, DegreesOfFreedom
from twofold.study.study import Study

PAPERS_SIX = ("wt-lgm", "wt-chaid", "wt-bart", "wt-rbart", "mi-bart", "mi-rbart")
MEAN = "Mean"
_OF_IMPUTATION = ("imputations", "adjustment", "interval", "degrees_of_freedom")
SamplerSetting = Annotated[
    Sampler,
    Field(
        title="BART's run",
        description="The paper's 1,100 iterations, a quick 300, or the workbench's four chains.",
    ),
]
ErrorsSetting = Annotated[
    Literal["auto", "normal"],
    Field(
        title="Outcome's errors", description="Suited to the outcome, or the paper's normal ones."
    ),
]


@dataclass(frozen=True)
class Variant:
    label: str
    setting: str
    value: Any


VARIANTS = {
    "true-a": Variant("true a", "adjustment", "true"),
    "no-a": Variant("no a", "adjustment", "none"),
    "quantiles": Variant("quantiles", "interval", "quantiles"),
    **{f"m{m}": Variant(f"{m:,} imputations", "imputations", m) for m in (20, 50, 100, 1000)},
    "rubin-df": Variant("Rubin's df", "degrees_of_freedom", "rubin"),
    "auto-errors": Variant("suited errors", "errors", "auto"),
    "normal-errors": Variant("normal errors", "errors", "normal"),
    "no-fpc": Variant("no correction", "fpc", False),
}


class EstimatorSettings(LabSettings):
    estimators: Names = PAPERS_SIX
    sampler: SamplerSetting = "paper"
    imputations: int = Field(default=10, ge=2, le=1000, title="Imputations")
    errors: ErrorsSetting = "normal"
    adjustment: Literal["estimated", "true", "none"] = Field(
        default="estimated",
        title="Adjustment a",
        description="The inverse chance of being measured, as a predictor for imputation.",
    )
    interval: Literal["rubin", "quantiles"] = Field(
        default="rubin",
        title="Imputation's interval",
        description="By Rubin's rules, or by quantiles of the estimate over all posterior draws.",
    )
    degrees_of_freedom: DegreesOfFreedom = Field(
        default="barnard-rubin", title="Degrees of freedom", description="Of Rubin's intervals."
    )
    fpc: bool = Field(default=True, title="Finite population correction")
    compare: Names = Field(
        default=(),
        title="Also run with",
        description=f"One thing changed, on the same samples: {', '.join(VARIANTS)}.",
    )


Chosen = TypeVar("Chosen", bound=EstimatorSettings)


class TwoPhaseExperiment(Experiment[Chosen]):
    """Its methods are the benchmark and the estimators, each followed by its variants."""

    offers = (
        BENCHMARK,
        "unweighted",
        "weighted",
        "double-expansion",
        "regression",
        "wt-cells",
        "wt-quantiles",
        "wt-lgm",
        "wt-chaid",
        "wt-schaid",
        "wt-bart",
        "wt-rbart",
        "dr-bart",
        "mi-bart",
        "mi-rbart",
        "mi-hybrid",
    )

    def __init__(self, settings: Chosen) -> None:
        super().__init__(settings)
        for name in settings.compare:
            if name not in VARIANTS:
                remedy = f"Choose from: {', '.join(VARIANTS)}."
                raise InputError("unknown_variant", f"There is no comparison “{name}”.", remedy)
            if not any(
                _bears_on(name, estimator) for estimator in (BENCHMARK, *settings.estimators)
            ):
                cause = f"The comparison “{name}” is about imputation, and no estimator imputes."
                raise InputError("unused_variant", cause, "Add MI-BART, or leave it out.")
        sampler = BartSettings.model_validate(SAMPLERS[settings.sampler])
        wanted = max(
            (self._varied(method).imputations for method in self.methods if _imputes(method)),
            default=0,
        )
        if wanted > sampler.chains * sampler.draws:
            cause = f"The {settings.sampler} run keeps too few draws for {wanted:,} imputations."
            raise InputError("too_few_draws", cause, "Choose the paper's run, or impute less.")

    @property
    def methods(self) -> tuple[str, ...]:
        return tuple(
            f"{estimator}+{name}" if name else estimator
            for estimator in dict.fromkeys((BENCHMARK, *self.settings.estimators))
            for name in ("", *self.settings.compare)
            if not name or _bears_on(name, estimator)
        )

    @classmethod
    def label(cls, method: str) -> str:
        estimator, _, variant = method.partition("+")
        return super().label(estimator) + (f", {VARIANTS[variant].label}" if variant else "")

    def notices(self) -> tuple[Notice, ...]:
        changed = self.settings.model_dump(exclude_defaults=True)
        fields = self.settings_type.model_fields
        idle = [fields[name].title for name in _OF_IMPUTATION if name in changed]
        if not idle or any(map(_imputes, self.methods)):
            return ()
        cause = f"No chosen estimator imputes, so {quoted(idle)} has no effect."
        return (Notice("unused_setting", cause, level="note"),)

    def solver(
        self, study_of: Callable[[bool, bool], Study], truth: float, propensity: np.ndarray
    ) -> Solver:
        """`study_of(complete, fpc)` builds the sample's study, with or without hidden values."""
        store, built = Store(), cache(study_of)

        def solve(method: str) -> list[Answer]:
            name, own = method.partition("+")[0], self._varied(method)
            study = built(name == BENCHMARK, own.fpc)
            errors = {"imputation.errors": own.errors}
            if not _imputes(name):
                result = estimate(study, WEIGHTED.id if name == BENCHMARK else name, store, errors)
                return [answer_of(result.statistics[0], MEAN, truth)]
            count, sampler = own.imputations, study.analysis.bart
            if own.interval == "quantiles":
                count = sampler.chains * sampler.draws
            changes = {
                **errors,
                "imputation.imputations": count,
                "imputation.use_adjustment": own.adjustment != "none",
                "imputation.degrees_of_freedom": own.degrees_of_freedom,
            }
            known = propensity if own.adjustment == "true" else None
            result = estimate(study, name, store, changes, known)
            answer = answer_of(result.statistics[0], MEAN, truth)
            if own.interval == "quantiles" and result.imputations is not None:
                lower, upper = _quantile_interval(result.imputations, study)
                answer = replace(answer, lower=lower, upper=upper)
            return [answer]

        return solve

    def _varied(self, method: str) -> Chosen:
        variant = VARIANTS.get(method.partition("+")[2])
        return self.settings.model_copy(update={variant.setting: variant.value} if variant else {})


def _imputes(method: str) -> bool:
    estimator = ESTIMATORS.get(method.partition("+")[0])
    return estimator is not None and estimator.imputes


def _bears_on(variant: str, estimator: str) -> bool:
    setting = VARIANTS[variant].setting
    if setting == "errors":
        return estimator in ESTIMATORS and ESTIMATORS[estimator].models_outcome
    return _imputes(estimator) or (
        setting == "fpc" and (estimator == BENCHMARK or ESTIMATORS[estimator].uses_design)
    )


def _quantile_interval(imputations: Imputations, study: Study) -> list[float]:
    weight = imputations.weight * study.subpopulation
    rows = weight != 0
    means = [np.average(y[rows], weights=weight[rows]) for y in imputations.completed()]
    tail = (1 - study.analysis.analysis.confidence) / 2
    return np.quantile(means, [tail, 1 - tail]).tolist()
