"""The choices of BART's sampler, and of imputation."""

from collections.abc import Iterator
from typing import Any, Literal

from pydantic import Field, model_validator

from twofold.bart.interface import Backend
from twofold.settings import Extensible, Names

MOST_BUDGET = 1024
FEWEST_DRAWS = 10
# An iteration of PyMC-BART regrows every tree, at some hundreds of times the cost.
_PYMC_SCHEDULE = {"chains": 2, "burn_in": 150, "draws": 200, "thin": 1, "extend": False}


class BartSettings(Extensible):
    """`burn_in` and `draws` are per chain; a chain keeps every `thin`-th iteration.

    With `extend`, a run that has not settled is repeated, with up to `budget` times the work.
    """

    lengths = ("burn_in", "draws", "thin")

    backend: Backend = "numba"
    trees: int = Field(default=100, ge=1, le=1000)
    chains: int = Field(default=4, ge=1, le=32)
    burn_in: int = Field(default=500, ge=0, le=100_000)
    draws: int = Field(default=250, ge=FEWEST_DRAWS, le=10_000)
    thin: int = Field(default=6, ge=1, le=1000)
    budget: int = Field(default=16, ge=1, le=MOST_BUDGET)

    @model_validator(mode="before")
    @classmethod
    def _shorter_run_for_pymc(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("backend") == "pymc-bart":
            return {**_PYMC_SCHEDULE, **given}
        return given

    def unused(self) -> Iterator[str]:
        if not self.extend and not self.is_usual("budget"):
            yield "BART's run has a fixed length, and so no budget"


DegreesOfFreedom = Literal["barnard-rubin", "rubin"]


class ImputationSettings(Extensible):
    """With chained covariates, `imputations` are made from each completed set.

    With `extend`, here and for BART, there are more if the estimate needs them to settle.
    """

    lengths = ("imputations",)

    errors: Literal["auto", "normal"] = "auto"
    unbounded: Names = ()  # outcomes that can pass 1 or 100, though no measured value does
    imputations: int = Field(default=50, ge=2, le=10_000)
    use_adjustment: bool = True
    degrees_of_freedom: DegreesOfFreedom = "barnard-rubin"
    covariates: Literal["category", "chained"] = "category"
    covariate_sets: int = Field(default=5, ge=2, le=100)
    covariate_iterations: int = Field(default=5, ge=1, le=100)
