"""The real-population study: a mean of a real outcome, from a selective Phase II."""

from typing import Literal

import pandas as pd

from twofold.design.variables import categorical
from twofold.estimators.common.result import Estimate, EstimatorResult
from twofold.lab.estimates import SAMPLERS, estimate, table_of
from twofold.lab.experiment import Answer, Experiment, LabSettings, Picture, Solver
from twofold.lab.metrics import interval_score
from twofold.lab.real_populations import PHASE1_ROWS, POPULATIONS
from twofold.lab.variants import MEAN, ErrorsSetting, SamplerSetting
from twofold.runtime.steps import Store
from twofold.settings import Names
from twofold.study.builder import build_study
from twofold.study.settings.analysis import Analysis

_FEWEST_IN_GROUP = 40  # measured rows, on average
_WITHOUT_CLUSTERS = (
    "weighted",
    "regression",
    "wt-quantiles",
    "wt-lgm",
    "wt-chaid",
    "wt-bart",
    "dr-bart",
    "mi-bart",
    "mi-hybrid",
)


class RealSettings(LabSettings):
    scenario: Literal[tuple(POPULATIONS)] = "assets"  # type: ignore[valid-type]
    estimators: Names = ("regression", "wt-lgm", "wt-bart", "mi-bart")
    sampler: SamplerSetting = "workbench"
    errors: ErrorsSetting = "auto"


class RealPopulations(Experiment[RealSettings]):
    """Real outcomes, which are skewed, bounded, heaped and full of zeros, with a known mean."""

    study, title, settings_type = "real-populations", "Real populations", RealSettings
    scenarios = {name: population.about for name, population in POPULATIONS.items()}  # noqa: RUF012
    offers = (*_WITHOUT_CLUSTERS, "wt-rbart", "mi-rbart")

    def __init__(self, settings: RealSettings) -> None:
        super().__init__(settings)
        self._about = about = POPULATIONS[settings.scenario]
        people = about.load()
        self._categorical = [name for name in about.predictors if people[name].dtype.kind != "f"]
        groups = categorical(about.by, people[about.by])
        codes = {name: categorical(name, people[name]).values for name in self._categorical}
        self._rows = people = people.assign(**{**codes, about.by: groups.values})
        # Each quantity's name and true value, by its group: () is everyone.
        self._truth: dict[tuple[str, ...], tuple[str, float]] = {
            (): (MEAN, people[about.outcome].mean())
        }
        for code, level in enumerate(groups.levels or ()):
            own = people[groups.values == code]
            if own.chance.sum() * PHASE1_ROWS / len(people) >= _FEWEST_IN_GROUP:
                self._truth[(str(code),)] = (f"{about.by} = {level}", own[about.outcome].mean())

    @classmethod
    def offered_in(cls, scenario: str) -> tuple[str, ...]:
        return cls.offers if POPULATIONS[scenario].cluster else _WITHOUT_CLUSTERS

    def sample(self, replicate: int) -> pd.DataFrame:
        """Phase I, with the whole outcome and who is `measured`."""
        rng = self.rng(replicate)
        sample = self._about.phase1(self._rows, rng).reset_index(drop=True)
        return sample.assign(measured=rng.random(len(sample)) < sample.chance)

    def picture(self, replicate: int) -> Picture:
        sample, x, y = self.sample(replicate), self._about.predictors[0], self._about.outcome
        return Picture(
            sample[x].to_numpy(), sample[y].to_numpy(), sample.measured.to_numpy(), (x, y)
        )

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
        sample, outcome = self.sample(replicate), self._about.outcome
        table = table_of(sample.assign(**{outcome: sample[outcome].where(sample.measured)}))
        study, store = build_study(self.analysis(replicate), table), Store()

        def solve(method: str) -> list[Answer]:
            result = estimate(study, method, store)
            return [
                self._answer(found, result)
                for found in result.statistics
                if found.group in self._truth
            ]

        return solve

    def _answer(self, found: Estimate, result: EstimatorResult) -> Answer:
        quantity, truth = self._truth[found.group]
        measures = {"interval_score": interval_score(found.lower, found.upper, truth)}
        if result.trace is not None and not found.group:
            measures["run_length"] = result.trace.lengthened
            measures["settled"] = float(result.trace.is_precise)
        return Answer(quantity, float(truth), found.estimate, found.lower, found.upper, measures)
