"""What the returns say, as plain values that are saved as JSON and checked when read back."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from twofold.notices import Notice
from twofold.planning.split_questionnaire.returns.settings import ReturnSettings
from twofold.settings import Settings

CONFIDENCE = 0.95


class Interval(Settings):
    """With 95% limits."""

    estimate: float
    se: float
    lower: float
    upper: float


class Estimate(Settings):
    """`other` is a correlation's second variable, or the span of a change.

    `answered` counts the respondents who gave every answer that the quantity involves.
    `spread` is the standard deviation of those questions' answers, and 1 for a correlation.
    `own_se` is what a mean's standard error would be from that question's answers alone.
    """

    question: str
    other: str | None = None
    answered: Annotated[int, Field(ge=0)]
    spread: Annotated[float, Field(gt=0)]
    likelihood: Interval
    imputation: Interval
    own_se: Annotated[float, Field(ge=0)] | None = None


class QuantileEstimate(Settings):
    """By imputation. A limit is None where the answers set none, and the error is then None too."""

    question: str
    probability: float
    answered: Annotated[int, Field(ge=0)]
    estimate: float
    se: float | None
    lower: float | None
    upper: float | None


class Coefficient(Interval):
    name: str


class FittedRegression(Settings):
    """By imputation. The intercept comes first; a logistic model's are on the log odds scale."""

    outcome: str
    family: Literal["linear", "logistic"]
    coefficients: Annotated[tuple[Coefficient, ...], Field(min_length=2)]


class ReturnedEstimates(Settings):
    format: Literal[1] = 1
    settings: ReturnSettings
    data: str
    respondents: Annotated[int, Field(gt=0)]
    share_missing: float
    means: Annotated[tuple[Estimate, ...], Field(min_length=2)]
    correlations: Annotated[tuple[Estimate, ...], Field(min_length=1)]
    changes: tuple[Estimate, ...]
    quantiles: tuple[QuantileEstimate, ...] = ()
    regressions: tuple[FittedRegression, ...] = ()
    notices: tuple[Notice, ...] = ()

    @model_validator(mode="after")
    def _every_pair(self) -> Self:
        if 2 * len(self.correlations) != len(self.means) * (len(self.means) - 1):
            raise ValueError("the correlations do not match the questions")
        return self
