"""The multilevel study: do a weighted model's intervals cover, under each adjustment?"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from twofold.estimators.multilevel.results import MultilevelFit, MultilevelResult
from twofold.lab import multilevel as paper
from twofold.lab.estimates import estimate, table_of
from twofold.lab.experiment import LOADING, Answer, Experiment, LabSettings, Picture, Solver
from twofold.runtime.steps import Store
from twofold.settings import Names
from twofold.study.builder import build_study
from twofold.study.settings.analysis import Analysis
from twofold.study.settings.multilevel import ADJUSTMENTS, Adjustment

_PRINTED = "yeo-johnson+as-printed"
_DEFAULT = "yeo-johnson+scaled"
_LABELS = {
    **{str(name): label for name, label in ADJUSTMENTS.items()},
    _PRINTED: "Yeo–Johnson as printed",
    _DEFAULT: "Yeo–Johnson, weights scaled within groups",
}
_SAMPLER = {"chains": 2, "warm_up": 300, "draws": 500}
_REFITS = 20
_SHOWN = {
    "x": "Slope",
    "(Intercept)": "Intercept",
    "SD(group)": "Group SD",
    "group = 1": "The largest group's effect",
    f"group = {paper.GROUPS}": "The smallest group's effect",
}


class MultilevelStudySettings(LabSettings):
    scenario: Literal["srs", "pps", "two-stage"] = "pps"
    estimators: Names = (
        "unadjusted",
        "naive",
        "prior-curvature",
        _PRINTED,
        "yeo-johnson",
        _DEFAULT,
    )
    size: int = Field(default=paper.SAMPLE_SIZE, ge=300, le=3000, title="Sample size")


class Multilevel(Experiment[MultilevelStudySettings]):
    """A survey-weighted logistic model of 30 groups, and its adjustments for the design."""

    study, title, settings_type = "multilevel", "Multilevel model", MultilevelStudySettings
    scenarios = {str(name): about for name, about in paper.DESIGNS.items()}  # noqa: RUF012
    offers, starting = tuple(_LABELS), LOADING

    @classmethod
    def label(cls, method: str) -> str:
        return _LABELS[method]

    def _people(self, replicate: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The truth is the model's, so each replicate has a population of its own."""
        rng, design = self.rng(replicate), self.settings.scenario
        population = paper.make_population(rng, design)
        return population, paper.draw_sample(population, design, rng, self.settings.size)

    def sample(self, replicate: int) -> pd.DataFrame:
        return self._people(replicate)[1]

    def picture(self, replicate: int) -> Picture:
        population, sample = self._people(replicate)
        x, y = population.group.to_numpy(), population.x.to_numpy()
        taken = population.id.isin(sample.id).to_numpy()
        titles = ("Group, from the lowest effect to the highest", "The covariate x")
        return Picture(x, y, taken, titles, ("Not sampled", "Sampled"))

    def analysis(self, replicate: int) -> Analysis:
        cluster = "cluster" if self.scenario == "two-stage" else None
        return Analysis.from_dict(
            {
                "seed": self.seed(replicate),
                "design": {"weight": "weight", "cluster": cluster},
                "analysis": {"outcomes": "y"},
                "multilevel": {"fixed": "x", "groups": ["group"], **_SAMPLER},
            }
        )

    def draw(self, replicate: int) -> Solver:
        study = build_study(self.analysis(replicate), table_of(self.sample(replicate)))
        store = Store()

        def solve(method: str) -> list[Answer]:
            changes: dict[str, Any] = {
                "multilevel.adjustment": method.partition("+")[0],
                "multilevel.stabilise": method != _PRINTED,
                "multilevel.scaling": "groups" if method == _DEFAULT else "sample",
                **({"multilevel.replicates": _REFITS} if method == "refit" else {}),
            }
            result = estimate(study, "multilevel", store, changes)
            assert isinstance(result, MultilevelResult)
            return list(_answers(result.multilevel, changes["multilevel.adjustment"]))

        return solve


def _answers(fit: MultilevelFit, adjustment: Adjustment) -> Iterator[Answer]:
    """A few parameters, each with the paper's averages over its kind: coefficient, SD or effect."""
    truths, rows = paper.true_parameters(), fit.summaries[adjustment].tolist()
    kinds = {quantity.name: quantity.kind for quantity in fit.quantities}
    found = {
        quantity.name: Answer(quantity.name, truths[quantity.name], value, lower, upper)
        for quantity, (value, _, lower, upper) in zip(fit.quantities, rows, strict=True)
        if quantity.kind in ("coefficient", "sd", "effect")
    }
    for name, shown in _SHOWN.items():
        if name not in found:  # a group with nobody sampled
            yield Answer(shown, truths[name], np.nan)
            continue
        alike = [answer for other, answer in found.items() if kinds[other] == kinds[name]]
        measures = {
            "coverage_of_its_kind": float(np.mean([answer.covers for answer in alike])),
            "width_of_its_kind": float(np.mean([answer.upper - answer.lower for answer in alike])),
        }
        yield replace(found[name], quantity=shown, measures=measures)
