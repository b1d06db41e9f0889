"""The two-phase study: a mean from a cluster sample whose second phase responds selectively."""

import hashlib
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from twofold.io.table import Table
from twofold.lab import two_phase
from twofold.lab.estimates import SAMPLERS, table_of
from twofold.lab.experiment import Picture, Solver
from twofold.lab.population_file import read_population
from twofold.lab.variants import EstimatorSettings, TwoPhaseExperiment
from twofold.notices import InputError, Notice
from twofold.study.builder import build_study
from twofold.study.settings.analysis import Analysis
from twofold.study.study import Study

_SCENARIOS = {
    "S1": "Five covariates, good overlap",
    "S2": "Twenty covariates, good overlap",
    "S3": "Phase II lacks the tails of a covariate that matters",
    "S4": "Phase II lacks the tails of one that does not",
    "S5": "Response has nothing to do with the outcome",
}


class TwoPhaseSettings(EstimatorSettings):
    scenario: Literal["S1", "S2", "S3", "S4", "S5"] = "S2"
    clusters: float = Field(
        default=two_phase.SHARE_OF_CLUSTERS,
        ge=0.1,
        le=0.9,
        title="Phase I size",
        description="The share of the clusters that is sampled.",
    )
    invited: float = Field(
        default=two_phase.SELECTION_PROBABILITY,
        ge=0.05,
        le=1,
        title="Phase II size",
        description="The share of Phase I that is invited.",
    )
    strength: float = Field(
        default=1,
        ge=0,
        le=3,
        title="Selection strength",
        description="How much response depends on the covariates; at 0, not at all.",
    )
    clustering: float = Field(
        default=1,
        ge=0,
        le=5,
        title="Clustering",
        description="The SD of the clusters' effects; that of the noise is 1.",
    )
    overlap: float = Field(
        default=1,
        ge=0,
        le=1,
        title="Overlap",
        description="Below 1, those with extreme x2 respond less; at 0, S2 has become S3.",
    )
    design: two_phase.Design = Field(
        default="srs",
        title="Cluster sample",
        description="Simple random, or systematic in proportion to size: in order, or shuffled.",
    )
    shape: two_phase.Shape = Field(default="paper", title="Outcome's shape")


class TwoPhase(TwoPhaseExperiment[TwoPhaseSettings]):
    """Weighting against imputation, when a second phase responds selectively."""

    study, title, settings_type = "two-phase", "Two-phase survey", TwoPhaseSettings
    scenarios = _SCENARIOS

    def __init__(self, settings: TwoPhaseSettings, population: Table | None = None) -> None:
        super().__init__(settings)
        self._covariates = two_phase.covariates_of(settings.scenario)
        self._file = population
        if population is None:
            rng = np.random.default_rng(settings.seed)
            self.population = two_phase.make_population(rng, settings.shape, settings.clustering)
        elif (settings.shape, settings.clustering) != ("paper", 1):
            cause = "A population file has its own outcome, so shape and clustering cannot be set."
            raise InputError("bad_setting", cause, "Leave out those settings, or the file.")
        else:
            self.population = read_population(population, self._covariates)
        self.truth = float(self.population.y.mean())

    def identity(self) -> dict[str, Any]:
        if self._file is None:
            return super().identity()
        content = self.population.to_numpy(float).tobytes()
        return {**super().identity(), "population": hashlib.sha256(content).hexdigest()}

    def notices(self) -> tuple[Notice, ...]:
        return (*super().notices(), *(self._file.notices if self._file else ()))

    def sample(self, replicate: int) -> pd.DataFrame:
        """Phase I, with the true response `propensity`."""
        chosen = self.settings
        sample = two_phase.draw_sample(
            self.population,
            chosen.scenario,
            self.rng(replicate),
            design=chosen.design,
            clusters=chosen.clusters,
            invited=chosen.invited,
            strength=chosen.strength,
            overlap=chosen.overlap,
        )
        chance = two_phase.response_chance(sample, chosen.scenario, chosen.strength, chosen.overlap)
        return two_phase.as_observed(sample, chosen.shape).assign(propensity=chance)

    def picture(self, replicate: int) -> Picture:
        sample, titles = self.sample(replicate), ("The covariate x2", "The outcome")
        return Picture(
            sample.x2.to_numpy(), sample.y.to_numpy(), sample.responded.to_numpy(), titles
        )

    def analysis(self, replicate: int, fpc: bool = True) -> Analysis:
        design = {"weight": "weight", "strata": "stratum", "cluster": "cluster"}
        return Analysis.from_dict(
            {
                "seed": self.seed(replicate),
                "design": {**design, "fpc": "clusters_in_stratum" if fpc else None},
                "phase2": {"selected": "invited"},
                "analysis": {"outcomes": "y", "covariates": self._covariates},
                "cells": {"columns": ("z1", "z2", "z3")},
                "bart": SAMPLERS[self.settings.sampler],
                "imputation": {"errors": self.settings.errors},
            }
        )

    def draw(self, replicate: int) -> Solver:
        sample = self.sample(replicate)

        def study_of(complete: bool, fpc: bool) -> Study:
            analysis = self.analysis(replicate, fpc)
            if complete:
                whole = {"phase2.selected": None, "analysis.covariates": ()}
                return build_study(analysis.changed(whole), table_of(sample))
            observed = sample.assign(y=sample.y.where(sample.responded))
            return build_study(analysis, table_of(observed))

        return self.solver(study_of, self.truth, sample.propensity.to_numpy())
