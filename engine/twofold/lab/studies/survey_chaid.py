"""The survey CHAID study: which covariates do the trees use, and how well do their cells adjust?"""

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.special import expit

from twofold.estimators.common.tree import Tree
from twofold.lab import households
from twofold.lab.estimates import answer_of, estimate, table_of
from twofold.lab.experiment import BENCHMARK, Answer, Experiment, LabSettings, Picture, Solver
from twofold.runtime.steps import Store
from twofold.settings import Names
from twofold.study.builder import build_study
from twofold.study.settings.analysis import Analysis

_SCENARIOS = {
    "households": "Six covariates drive response, and four are decoys",
    "noise-2": "One clustered decoy of two categories",
    "noise-4": "One clustered decoy of four categories",
    "noise-number": "One clustered decoy that is a number",
}
_NOISE_LEVELS = {"noise-2": 2, "noise-4": 4, "noise-number": None}
_UNADJUSTED = "wt-schaid+no-bonferroni"


class SurveyChaidSettings(LabSettings):
    scenario: Literal["households", "noise-2", "noise-4", "noise-number"] = "households"
    estimators: Names = ("weighted", "wt-chaid", "wt-schaid")
    clustering: float = Field(
        default=0.5,
        ge=0,
        le=2,
        title="Clustering of response",
        description="The SD of the areas' effects on the log odds.",
    )
    alpha: float = Field(default=0.05, gt=0, lt=1, title="Significance level")
    depth: int = Field(default=4, ge=1, le=8, title="Greatest depth")


class SurveyChaid(Experiment[SurveyChaidSettings]):
    """CHAID against survey CHAID, on 9 strata × 10 clusters × 100 households."""

    study, title, settings_type = "survey-chaid", "Survey CHAID", SurveyChaidSettings
    scenarios = _SCENARIOS
    offers = (BENCHMARK, "weighted", "wt-lgm", "wt-chaid", "wt-schaid", _UNADJUSTED)
    unused = dict.fromkeys(_NOISE_LEVELS, ("depth",))  # the first split decides

    def __init__(self, settings: SurveyChaidSettings) -> None:
        super().__init__(settings)
        self._frame = households.make_frame(
            np.random.default_rng(settings.seed), settings.clustering
        )
        self.truth = self._frame.mean_income

    @property
    def methods(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((BENCHMARK, *self.settings.estimators)))

    @classmethod
    def label(cls, method: str) -> str:
        return "WT-sCHAID, no Bonferroni" if method == _UNADJUSTED else super().label(method)

    def sample(self, replicate: int) -> pd.DataFrame:
        rng = self.rng(replicate)
        sample = households.draw_households(self._frame, rng)
        if self.scenario in _NOISE_LEVELS:
            cluster = pd.factorize(sample.cluster)[0]
            effect = self.settings.clustering * rng.normal(size=cluster.max() + 1)[cluster]
            chance = expit(1.1 + effect)  # about three in four
            sample["responded"] = rng.random(len(sample)) < chance
            sample["noise"] = households.clustered_noise(cluster, _NOISE_LEVELS[self.scenario], rng)
        return sample

    def picture(self, replicate: int) -> Picture:
        sample = self.sample(replicate)
        rate = sample.groupby("cluster").responded.transform("mean").to_numpy()
        titles = ("The area's response rate", "Income, in thousands")
        groups = ("Did not respond", "Responded")
        return Picture(rate, sample.income.to_numpy(), sample.responded.to_numpy(), titles, groups)

    def draw(self, replicate: int) -> Solver:
        sample, store = self.sample(replicate), Store()
        table = table_of(
            sample.assign(complete=sample.income, income=sample.income.where(sample.responded))
        )
        analysis = self._analysis(replicate)
        study = build_study(analysis, table)

        def solve(method: str) -> list[Answer]:
            if method == BENCHMARK:
                whole = {"analysis.outcomes": "complete", "analysis.covariates": ()}
                result = estimate(build_study(analysis.changed(whole), table), "weighted", store)
            else:
                changes = {"chaid.schaid_bonferroni": method != _UNADJUSTED}
                result = estimate(study, method.partition("+")[0], store, changes)
            answer = answer_of(result.statistics[0], "Mean income", self.truth)
            tree = result.propensity and result.propensity.tree
            return [replace(answer, measures=self._measures(tree)) if tree else answer]

        return solve

    def _analysis(self, replicate: int) -> Analysis:
        chosen, noise = self.settings, self.scenario in _NOISE_LEVELS
        covariates = ("noise",) if noise else (*households.DRIVERS, *households.DECOYS)
        nominal = ("noise",) if _NOISE_LEVELS.get(self.scenario) else households.NOMINAL
        return Analysis.from_dict(
            {
                "seed": self.seed(replicate),
                "design": {"weight": "weight", "strata": "stratum", "cluster": "cluster"},
                "analysis": {
                    "outcomes": "income",
                    "covariates": covariates,
                    "categorical": nominal,
                },
                "propensity": {"screening": "never"},
                "chaid": {"alpha": chosen.alpha, "max_depth": 1 if noise else chosen.depth},
            }
        )

    def _measures(self, tree: Tree) -> dict[str, float]:
        used = {node.split_variable for node in tree.nodes if node.split_variable}
        decoy = {"uses_a_decoy": float(not used <= set(households.DRIVERS))}
        if self.scenario in _NOISE_LEVELS:
            return decoy
        found = float(used >= set(households.DRIVERS))
        return {"uses_every_driver": found, **decoy, "cells": len(tree.leaves)}
