"""The choices of a survey-weighted multilevel model."""

from typing import Literal

from pydantic import Field

from twofold.settings import Crossings, Names
from twofold.study.settings.nuts import SamplerSettings

Adjustment = Literal["unadjusted", "naive", "prior-curvature", "yeo-johnson", "refit"]
Replication = Literal["jackknife", "grouped-jackknife", "half-sample"]
Prior = Literal["independent", "global-local"]

ADJUSTMENTS: dict[Adjustment, str] = {
    "unadjusted": "Unadjusted",
    "naive": "Naive",
    "prior-curvature": "Prior curvature",
    "yeo-johnson": "Yeo–Johnson",
    "refit": "Refit",
}
REPLICATIONS: dict[Replication, str] = {
    "jackknife": "Jackknife of every cluster",
    "grouped-jackknife": "Delete-a-group jackknife",
    "half-sample": "Half-sample bootstrap",
}


class MultilevelSettings(SamplerSettings):
    """`weights` is the id of an estimator that builds weights. `adjustment` is the one quoted."""

    fixed: Names = ()
    groups: Crossings = ()
    weights: str = "weighted"
    prior: Prior = "independent"
    adjustment: Adjustment = "yeo-johnson"
    stabilise: bool = True
    refit: bool = False
    replication: Replication = "jackknife"
    replicates: int = Field(default=100, ge=10, le=2000)
    draws: int = Field(default=1000, ge=50, le=20_000)

    @property
    def refits(self) -> bool:
        return self.refit or self.adjustment == "refit"
