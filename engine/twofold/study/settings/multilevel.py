"""The choices of a survey-weighted multilevel model."""

from collections.abc import Mapping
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
    slopes: Mapping[str, Names] = Field(default_factory=dict)  # by the group that they vary over
    weights: str = "weighted"
    group_weights: Mapping[str, str] = Field(default_factory=dict)  # of a group that was sampled
    scaling: Literal["groups", "sample"] = "groups"  # within which the weights are scaled
    prior: Prior = "independent"
    adjustment: Adjustment = "yeo-johnson"
    stabilise: bool = True
    refit: bool = False
    replication: Replication = "jackknife"
    replicates: int = Field(default=100, ge=10, le=2000)
    draws: int = Field(default=1000, ge=50, le=20_000)

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.fixed, *(name for crossing in self.groups for name in crossing))

    @property
    def refits(self) -> bool:
        return self.refit or self.adjustment == "refit"
