"""The embedded MRP study: subgroup means, when one poststratifier has no population counts."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from twofold.estimators.mrp.grid import Grid
from twofold.io.table import Table
from twofold.lab import embedded_mrp as paper
from twofold.lab.estimates import answer_of, cell_draws, estimate, table_of
from twofold.lab.experiment import LOADING, Answer, Experiment, LabSettings, Picture, Solver
from twofold.lab.population_file import read_poststrata
from twofold.notices import InputError, Notice
from twofold.runtime.steps import Store
from twofold.settings import Names
from twofold.study.builder import build_study
from twofold.study.settings.analysis import Analysis
from twofold.study.study import Study

_SCENARIOS = {
    "interactions": "The two-stage model is wrong",
    "main-effects": "The two-stage model is right",
}
_DIRECT, _OBSERVED = ("unweighted", "weighted"), "multinomial-mrp+observed"
_EVERY = (*_DIRECT, "wfpbb", "mrp", "wfpbb-mrp", "multinomial-mrp", _OBSERVED, "two-stage-mrp")
_MODEL = {"model": "paper", "chains": 2, "warm_up": 300, "draws": 500}
_TAILS = (0.025, 0.975)


class EmbeddedMrpSettings(LabSettings):
    scenario: Literal["interactions", "main-effects"] = "interactions"
    estimators: Names = _EVERY
    size: int = Field(
        default=10_000,
        ge=2000,
        le=50_000,
        title="Population size",
        description="About 40% of it is sampled.",
    )


class EmbeddedMrp(Experiment[EmbeddedMrpSettings]):
    """Weighting and MRP in subgroups, when the population is counted by Z but not by X."""

    study, title, settings_type = "embedded-mrp", "Embedded MRP", EmbeddedMrpSettings
    scenarios, offers, starting = _SCENARIOS, _EVERY, LOADING

    def __init__(self, settings: EmbeddedMrpSettings, population: Table | None = None) -> None:
        self._file = population
        super().__init__(settings)
        if population is None:
            self.population, groups = _generated(settings)
        elif {"scenario", "size"} & settings.model_dump(exclude_defaults=True).keys():
            cause = "A population file has its own people, so scenario and size cannot be set."
            raise InputError("bad_setting", cause, "Leave out those settings, or the file.")
        else:
            self.population, groups = read_poststrata(population)
        self.groups = [paper.Subgroup.around(paper.EVERYONE, self.population), *groups]
        self.truths = [
            float(self.population.y[group.holds(self.population)].mean()) for group in self.groups
        ]

    @property
    def scenario(self) -> str:
        return self._file.name if self._file else super().scenario

    @classmethod
    def label(cls, method: str) -> str:
        return "Multinomial MRP, observed shares" if method == _OBSERVED else super().label(method)

    def identity(self) -> dict[str, Any]:
        digest = hashlib.sha256(self.population.to_numpy(float).tobytes())
        for group in self.groups:
            digest.update(group.name.encode() + group.cells.tobytes())
        return {**super().identity(), "population": digest.hexdigest()}

    def notices(self) -> tuple[Notice, ...]:
        return self._file.notices if self._file else ()

    def sample(self, replicate: int) -> pd.DataFrame:
        """Weighted to the Z cells' counts, with a 0/1 column for each subgroup."""
        sample = paper.draw_sample(self.population, self.rng(replicate))
        sample = sample.merge(paper.cell_table(self.population), how="left")
        sample["weight"] = sample.n / sample.groupby(list(paper.KNOWN)).n.transform("size")
        marks = {column: group.holds(sample) for column, group in self._marked.items()}
        return sample.drop(columns="n").assign(people=len(self.population), **marks)

    def picture(self, replicate: int) -> Picture:
        people, rng = self.population, self.rng(replicate)
        taken = paper.is_sampled(people, rng)
        spread = people.y.to_numpy() + rng.uniform(-0.35, 0.35, len(people))
        titles = ("The chance of inclusion", "The outcome, spread about 0 and 1")
        return Picture(people.chance.to_numpy(), spread, taken, titles, ("Not sampled", "Sampled"))

    def analysis(self, replicate: int) -> Analysis:
        return Analysis.from_dict(
            {
                "seed": self.seed(replicate),
                "data": {"population_count": "n"},
                "design": {"weight": "weight", "fpc": "people"},
                "analysis": {"outcomes": "y", "by": list(self._marked)},
                "poststratify": {"known": paper.KNOWN, "incomplete": paper.INCOMPLETE, **_MODEL},
            }
        )

    def draw(self, replicate: int) -> Solver:
        cells, store = table_of(paper.cell_table(self.population)), Store()
        study = build_study(self.analysis(replicate), table_of(self.sample(replicate)), cells)

        def solve(method: str) -> list[Answer]:
            if method in _DIRECT:
                return list(self._direct(study, method, store))
            changes = {"poststratify.shares": "observed"} if method == _OBSERVED else {}
            drawn = cell_draws(study, method.partition("+")[0], store, changes)
            return list(self._poststratified(*drawn))

        return solve

    @property
    def _marked(self) -> dict[str, paper.Subgroup]:
        """Every group but the whole population, by the sample's column that marks it."""
        return {f"group{number}": group for number, group in enumerate(self.groups[1:], 1)}

    def _direct(self, study: Study, method: str, store: Store) -> Iterator[Answer]:
        found = estimate(study, method, store).statistics
        domains = [{}, *({column: "1"} for column in self._marked)]
        for group, truth, domain in zip(self.groups, self.truths, domains, strict=True):
            own = next((statistic for statistic in found if statistic.domain == domain), None)
            yield answer_of(own, group.name, truth) if own else Answer(group.name, truth, np.nan)

    def _poststratified(
        self, grid: Grid, people: np.ndarray, totals: np.ndarray
    ) -> Iterator[Answer]:
        cells = pd.DataFrame(
            {
                name: np.array(levels, int)[codes]
                for name, levels, codes in zip(grid.columns, grid.levels, grid.codes.T, strict=True)
            }
        )
        for group, truth in zip(self.groups, self.truths, strict=True):
            size, total = (draws @ group.holds(cells) for draws in (people, totals))
            means = total[size > 0] / size[size > 0]
            if len(means) == 0:
                yield Answer(group.name, truth, np.nan)
            else:
                lower, upper = np.quantile(means, _TAILS).tolist()
                yield Answer(group.name, truth, float(means.mean()), lower, upper)


def _generated(settings: EmbeddedMrpSettings) -> tuple[pd.DataFrame, list[paper.Subgroup]]:
    rng = np.random.default_rng(settings.seed)
    people = paper.make_population(rng, settings.size, settings.scenario == "interactions")
    return people, [
        replace(group, name=f"{prefix}: {group.name}")
        for prefix, split_by_x in (("By Z and X", True), ("By Z", False))
        for group in paper.subgroups(people, split_by_x, rng)
    ]
