"""The Phase II design study: what is gained by choosing whom to measure?"""

from collections.abc import Iterator
from typing import Literal

import numpy as np
from pydantic import Field
from scipy.special import ndtri

from twofold.lab import phase2_designs as designs
from twofold.lab.experiment import Answer, Experiment, LabSettings, Solver
from twofold.planning.phase2_sample import rejection
from twofold.settings import Names

_SCENARIOS = {
    "mean": "Two strata: the overall risk",
    "difference": "Two strata: the risk difference",
    "log_odds_ratio": "Two strata: the log odds ratio",
    "bounded": "Five covariates: 50 of 500, kept only if well balanced or spread",
}
_ALLOCATIONS = ("proportional", "equal", "adaptive")
_BOUNDS = ("random", "mean-bound", "coefficients-bound", "both-bounds")
_CANDIDATES = 1000


class Phase2DesignSettings(LabSettings):
    scenario: Literal["mean", "difference", "log_odds_ratio", "bounded"] = "mean"
    estimators: Names = ()  # all of the scenario's
    size: int = Field(default=300, ge=30, le=900, title="Phase II size", description="Of 1,000.")
    share: float = Field(default=0.5, ge=0.1, le=0.9, title="Share in the second stratum")
    first_risk: float = Field(default=0.01, ge=0.01, le=0.99, title="Risk in the first")
    second_risk: float = Field(default=0.5, ge=0.01, le=0.99, title="Risk in the second")


class Phase2Design(Experiment[Phase2DesignSettings]):
    """Proportional, equal, adaptive and bounded Phase II samples."""

    study, title, settings_type = "phase2-design", "Phase II design", Phase2DesignSettings
    scenarios = _SCENARIOS
    unused = {"bounded": ("size", "share", "first_risk", "second_risk")}  # noqa: RUF012

    def __init__(self, settings: Phase2DesignSettings) -> None:
        chosen = settings.estimators or self.offered_in(settings.scenario)
        super().__init__(settings.model_copy(update={"estimators": chosen}))

    @classmethod
    def offered_in(cls, scenario: str) -> tuple[str, ...]:
        return _BOUNDS if scenario == "bounded" else _ALLOCATIONS

    def draw(self, replicate: int) -> Solver:
        """Every design starts the same stream afresh, and so has the same Phase I."""
        chosen = self.settings

        def solve(design: str) -> list[Answer]:
            if chosen.scenario == "bounded":
                return list(_bounded(design, self.rng(replicate)))
            risks = (chosen.first_risk, chosen.second_risk)
            strata = designs.TwoStrata(chosen.scenario, chosen.size, chosen.share, risks)
            name = chosen.scenario.replace("_", " ").capitalize()
            return [_answer(name, strata.truth, *strata.simulate(design, self.rng(replicate)))]

        return solve


def _bounded(design: str, rng: np.random.Generator) -> Iterator[Answer]:
    """Regression on the sample, with the residual variance known."""
    x = rng.normal(size=(designs.PEOPLE, designs.COVARIATES))
    slope = np.sqrt(designs.EXPLAINED / designs.COVARIATES)
    y = slope * x.sum(axis=1) + np.sqrt(designs.RESIDUAL) * rng.normal(size=len(x))
    rows = _first_kept(designs.whitened(x), designs.limits(rng).get(design.partition("-")[0]), rng)
    z = np.column_stack([np.ones(len(x)), x])
    fitted = np.linalg.lstsq(z[rows], y[rows])[0]
    yield _answer("Mean", 0, z.mean(axis=0) @ fitted, designs.variances(x, rows[None])[0, 0])
    variance = designs.RESIDUAL * np.linalg.inv(z[rows].T @ z[rows])[1, 1]
    yield _answer("First slope", slope, fitted[1], variance)


def _first_kept(
    x: np.ndarray, limits: rejection.Limits | None, rng: np.random.Generator
) -> np.ndarray:
    if limits is None:
        return rejection.random_samples(len(x), designs.MEASURED, 1, rng)[0]
    while True:
        samples = rejection.random_samples(len(x), designs.MEASURED, _CANDIDATES, rng)
        scores = rejection.score(x, samples)
        if len(kept := samples[limits.allow(scores.imbalance, scores.log_determinant)]):
            return kept[0]


def _answer(quantity: str, truth: float, mean: float, variance: float) -> Answer:
    mean, reach = float(mean), float(ndtri(0.975) * np.sqrt(variance))
    measures = {"posterior_variance": float(variance)}
    return Answer(quantity, float(truth), mean, mean - reach, mean + reach, measures)
