"""The choices of MRP and embedded MRP."""

from collections.abc import Iterator, Mapping
from typing import Literal

from pydantic import Field

from twofold.settings import Crossings, Level, Names
from twofold.study.settings.nuts import SamplerSettings


class MrpSettings(SamplerSettings):
    """`known` columns have population counts; `incomplete` ones are seen in the sample alone.

    `columns` gives a sample column's name in the population file, where it differs. `labels`
    gives, for a column, the sample's label for a population label.
    """

    model: Literal["auto", "paper"] = "auto"
    known: Names = ()
    incomplete: Names = ()
    source: Literal["file", "phase1"] | None = None  # by default the file, if there is one
    population_size: float | None = Field(default=None, gt=0, le=1e12)
    columns: Mapping[str, str] = Field(default_factory=dict)
    labels: Mapping[str, Mapping[Level, Level]] = Field(default_factory=dict)
    without_main_effect: Names = ()
    interactions: Crossings = ()
    predictors: Names = ()
    shares: Literal["dirichlet", "observed"] = "dirichlet"
    cell_effects: bool | None = None  # in the two-stage model of the sample-only columns
    pooled_urns: int = Field(default=20, ge=1, le=1000)

    @property
    def poststratifiers(self) -> tuple[str, ...]:
        return (*self.known, *self.incomplete)

    def unused(self) -> Iterator[str]:
        if self.model == "auto" and not self.is_usual("target_accept"):
            yield "Only the paper's form of MRP is sampled by NUTS, which has a target acceptance"

    @property
    def stray_pairings(self) -> set[str]:
        return {*self.labels, *self.columns} - {*self.known, *self.predictors}
