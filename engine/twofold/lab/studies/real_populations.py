"""The real-population study: a mean of a real outcome, from a selective Phase II."""

from typing import Literal

import pandas as pd
from pydantic import Field

from twofold.design.variables import categorical
from twofold.estimators.common.result import Estimate, EstimatorResult
from twofold.lab.estimates import SAMPLERS, Sampler, estimate, table_of
from twofold.lab.experiment import Answer, Experiment, LabSettings, Picture, Solver
from twofold.lab.metrics import interval_score
from twofold.lab.real_populations import PHASE1_ROWS, POPULATIONS
from twofold.lab.variants import MEAN, ErrorsSetting
from twofold.runtime.steps import Store
from twofold.settings import Names
from twofold.study.builder import build_study
from twofold.study.settings.analysis import Analysis

_FEWEST_IN_GROUP = 40  # measured rows, on average
_WITHOUT_CLUSTERS = (
    *("weighted", "regression", "wt-quantiles", "wt-lgm", "wt-chaid", "wt-bart"),
    *("dr-bart", "mi-bart", "mi-hybrid"),
)


class RealSettings(LabSettings):
    scenario: Literal[tuple(POPULATIONS)] = "assets"  # type: ignore[valid-type]
    estimators: Names = ("regression", "wt-lgm", "wt-bart", "mi-bart")
    sampler: Sampler = Field(
        default="workbench",
        title="BART's run",
        description="The paper's 1,100 iterations, a quick 300, or the workbench's four chains.",
    )
    errors: ErrorsSetting = "auto"


class RealPopulations(Experiment[RealSettings]):
    """Real outcomes, which are skewed, bounded, heaped and full of zeros, with a known mean."""

    study, title, settings_type = "real-populations", "Real populations", RealSettings
    scenarios = {name: it.about for name, it in POPULATIONS.items()}  # noqa: RUF012
    offers = (*_WITHOUT_CLUSTERS, "wt-rbart", "mi-rbart")

    def __init__(self, settings: RealSettings) -> None:
        super().__init__(settings)
        self._about = about = POPULATIONS[settings.scenario]
        d = about.load()
        self._categorical = [it for it in about.predictors if d[it].dtype.kind != "f"]
        groups = categorical(about.by, d[about.by])
        codes = {name: categorical(name, d[name]).values for name in self._categorical}
        self._rows = d = d.assign(**{**codes, about.by: groups.values})
        self._truth: dict[tuple[str, ...], tuple[str, float]] = {
            (): (MEAN, d[about.outcome].mean())
        }
        for code, level in enumerate(groups.levels or ()):
            own = d[groups.values == code]
            if own.chance.sum() * PHASE1_ROWS / len(d) >= _FEWEST_IN_GROUP:
                self._truth[str(code),] = (f"{about.by} = {level}", own[about.outcome].mean())

    @classmethod
    def offered_in(cls, scenario: str) -> tuple[str, ...]:
        return cls.offers if POPULATIONS[scenario].cluster else _WITHOUT_CLUSTERS

    def sample(self, replicate: int) -> pd.DataFrame:
        """Phase I, with the whole outcome and who is `measured`."""
        rng = self.rng(replicate)
        d = self._about.phase1(self._rows, rng).reset_index(drop=True)
        return d.assign(measured=rng.random(len(d)) < d.chance)

    def picture(self, replicate: int) -> Picture:
        d, names = self.sample(replicate), (self._about.predictors[0], self._about.outcome)
        return Picture(d[names[0]].to_numpy(), d[names[1]].to_numpy(), d.measured.to_numpy(), names)

    def analysis(self, replicate: int) -> Analysis:
        about, clustered = self._about, {"weight": "weight", "strata": "stratum", "cluster": "psu"}
        return Analysis.from_dict(
            {
                "seed": self.seed(replicate),
                "design": clustered if about.cluster else {},
                "analysis": {
                    "outcomes": about.outcome,
                    "covariates": about.predictors,
                    "categorical": self._categorical,
                    "by": about.by,
                },
                "bart": SAMPLERS[self.settings.sampler],
                "imputation": {"errors": self.settings.errors},
            }
        )

    def draw(self, replicate: int) -> Solver:
        d, outcome = self.sample(replicate), self._about.outcome
        table = table_of(d.assign(**{outcome: d[outcome].where(d.measured)}))
        study, store = build_study(self.analysis(replicate), table), Store()

        def solve(method: str) -> list[Answer]:
            result = estimate(study, method, store)
            return [self._answer(it, result) for it in result.statistics if it.group in self._truth]

        return solve

    def _answer(self, found: Estimate, result: EstimatorResult) -> Answer:
        quantity, truth = self._truth[found.group]
        measures = {"interval_score": interval_score(found.lower, found.upper, truth)}
        if result.trace is not None and not found.group:
            measures["run_length"] = result.trace.lengthened
            measures["settled"] = float(result.trace.is_precise)
        return Answer(quantity, float(truth), found.estimate, found.lower, found.upper, measures)
