"""What a survey-weighted multilevel model gives, under every adjustment."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from twofold.estimators.common.result import Convergence, EstimatorResult
from twofold.estimators.hierarchical.diagnostics import Diagnosis
from twofold.estimators.hierarchical.model import Posterior
from twofold.notices import Notice
from twofold.runtime.steps import Step
from twofold.study.settings.multilevel import Adjustment

Kind = Literal[
    "coefficient",
    "sd",
    "share",
    "effect",
    "slope",
    "group mean",
    "standardised mean",
    "mean",
    "total",
    "difference",
]
PARAMETERS: tuple[Kind, ...] = (
    "coefficient",
    "sd",
    "share",
    "effect",
    "slope",
    "standardised mean",
)


@dataclass(frozen=True)
class Quantity:
    """With no columns, a coefficient is the intercept and an SD is the residual's."""

    kind: Kind
    columns: tuple[str, ...] = ()
    levels: tuple[str, ...] = ()
    rows: int = 0
    versus: tuple[str, ...] = ()  # the levels that it is compared with

    @property
    def name(self) -> str:
        columns = " × ".join(self.columns)
        if self.kind in ("sd", "share"):
            return f"{'SD' if self.kind == 'sd' else 'Share'}({columns or 'residual'})"
        if self.kind == "standardised mean":
            return f"Standardised({columns} = {' × '.join(self.levels)})"
        if self.levels:
            return f"{columns} = {' × '.join(self.levels)}"
        return columns or ("(Intercept)" if self.kind == "coefficient" else "Overall")


@dataclass(frozen=True, eq=False)
class Sampled:
    """The pseudo-posterior's draws, with the diagnosis of the chains that gave them."""

    posterior: Posterior
    diagnosis: Diagnosis


@dataclass(frozen=True, eq=False)
class Refits:
    covariance: np.ndarray  # of the posterior means of the centred parameters
    count: int
    df: int
    noise: float  # the median share of a parameter's variance that was Monte Carlo error


@dataclass(frozen=True, eq=False)
class MultilevelFit:
    """A summary has a row for each quantity: its estimate, SE, lower and upper limits."""

    quantities: tuple[Quantity, ...]
    summaries: Mapping[Adjustment, np.ndarray]
    direct: np.ndarray  # a summary of the group means without the model; NaN elsewhere
    notices: tuple[Notice, ...]
    cautions: Mapping[Adjustment, tuple[Notice, ...]]
    sampled: Sampled
    refits: Refits | None
    is_logistic: bool
    rows: int
    cells: int
    df: int
    weight_effect: float  # Kish's
    is_marginal: bool = False  # the sandwich of the marginal likelihood stands in for Yeo–Johnson

    @property
    def terms(self) -> list[tuple[str, ...]]:
        return [quantity.columns for quantity in self.quantities if quantity.kind == "share"]

    @property
    def slopes(self) -> list[tuple[str, ...]]:
        """Each is named as “predictor | group”."""
        return list(
            dict.fromkeys(
                quantity.columns for quantity in self.quantities if quantity.kind == "slope"
            )
        )

    def positions(self, *kinds: Kind, columns: tuple[str, ...] | None = None) -> list[int]:
        return [
            position
            for position, quantity in enumerate(self.quantities)
            if quantity.kind in kinds and columns in (None, quantity.columns)
        ]

    def design_effects(self, adjustment: Adjustment) -> np.ndarray:
        """Each quantity's variance, as a multiple of its unadjusted one."""
        return (self.summaries[adjustment][:, 1] / self.summaries["unadjusted"][:, 1]) ** 2


@dataclass(frozen=True, eq=False, kw_only=True)
class MultilevelResult(EstimatorResult):
    multilevel: MultilevelFit

    @property
    def convergence(self) -> Convergence:
        diagnosis = self.multilevel.sampled.diagnosis
        return self.convergence_at(diagnosis.r_hat, diagnosis.effective_draws, diagnosis.run_length)

    def held_steps(self, step: Step[Any]) -> Iterable[tuple[Step[Any], Any]]:
        fit = step.arguments["fit"]
        yield fit, self.multilevel
        yield fit.arguments["sampled"], self.multilevel.sampled
        if fit.arguments["refits"] is not None:
            yield fit.arguments["refits"], self.multilevel.refits
