"""The plan: every choice that a Phase II draw depends on, and all that has been drawn."""

import json
import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, field_serializer, model_validator

from twofold.io.columns import fold_name
from twofold.io.table import Table
from twofold.notices import InputError
from twofold.planning.phase2_sample.record import Batch, Roster, check_batches
from twofold.settings import Level, Names, Settings
from twofold.study.settings.analysis import Analysis
from twofold.study.settings.models import ModelSettings

FORMAT = 1
Method = Literal["simple", "proportional", "equal", "optimal", "adaptive", "bounded"]
TargetName = Literal["mean", "difference", "log_odds_ratio", "coefficient"]
Compromise = Literal["average", "relative_error", "variance_increase"]
Positive = Annotated[float, Field(ge=1e-9, le=1e15)]
# A change to one of these would falsify the probabilities of the people already drawn.
FIXED_BY_DRAWING = ("seed", "method", "strata", "group", "classes", "bound")


class OutcomeSection(Settings):
    name: str = Field(default="outcome", pattern=r"\S")
    kind: Literal["binary", "continuous"] = "binary"
    event: Level | None = None  # the value that counts as yes, if that is not plain


class Guess(Settings):
    mean: float | None = Field(default=None, ge=-1e15, le=1e15)  # a proportion, if binary
    sd: Positive | None = None


class ClassesSection(Settings):
    """Classes of the propensity to be in the second group. With no covariates there are none."""

    covariates: Names = ()
    count: int = Field(default=3, ge=3, le=10)


class AdaptiveSection(Settings):
    """With `floor`, a stratum is not given up on the strength of a few results."""

    batches: int = Field(default=3, ge=2, le=20)
    first: Literal["auto", "equal", "proportional"] = "auto"
    floor: bool = True
    prior_yes: Positive = 1.0
    prior_no: Positive = 1.0


class BoundSection(Settings):
    covariates: Names = ()
    on: Literal["mean", "coefficients", "both"] = "mean"
    given_as: Literal["quantile", "reduction", "gain"] = "quantile"
    quantile: float = Field(default=0.1, ge=1e-3, lt=1)
    reduction: float = Field(default=0.02, ge=1e-6, lt=1)
    gain: Positive = 2.0
    reference: Literal["empirical", "theoretical"] = "empirical"
    attempts: int = Field(default=300_000, ge=1000, le=10_000_000)


class CostsSection(Settings):
    """Per person. `total` is the budget to split; by default, what this study costs."""

    phase1: Positive | None = None
    phase2: Positive | None = None
    total: Positive | None = None


class Plan(Settings):
    format: Literal[1] = 1
    seed: int = Field(default=1, ge=0, le=2**53 - 1)
    source: Analysis = Analysis()  # the Phase I files, id and design
    folder: str = "."  # of those files, from the plan file
    method: Method = "proportional"
    size: int = Field(default=100, ge=2, le=10**9)
    budget: Positive | None = None  # for Phase II; if given, it sets the size
    costs: CostsSection = CostsSection()
    outcome: OutcomeSection = OutcomeSection()
    strata: Names = ()
    group: str | None = None
    classes: ClassesSection = ClassesSection()
    least_per_stratum: int = Field(default=2, ge=1, le=10**9)
    small_strata: Literal["take_all", "stop"] = "take_all"
    targets: tuple[TargetName, ...] = Field(default=("mean",), min_length=1)
    model: ModelSettings | None = None  # with one, the target is its coefficient
    coefficient: str | None = None
    measure: Names = ()  # the model's Phase II columns, besides those that have stand-ins
    importance: Mapping[TargetName, Positive] = Field(default_factory=dict)
    compromise: Compromise = "variance_increase"
    proxy: str | None = None
    guesses: Mapping[str, Guess] = Field(default_factory=dict)
    r_squared: float = Field(default=0.5, ge=0, lt=1)
    adaptive: AdaptiveSection = AdaptiveSection()
    bound: BoundSection = BoundSection()
    roster: Roster | None = None
    batches: tuple[Batch, ...] = ()
    results: Mapping[str, str] = Field(default_factory=dict)  # by id, as uploaded
    # A model's first Phase II column is in `results`, and any others are here, by name.
    more_results: Mapping[str, Mapping[str, str]] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _aim_at_the_model(cls, given: Any) -> Any:
        has_model = isinstance(given, dict) and given.get("model")
        if has_model and given.get("targets", ["mean"]) in (["mean"], ("mean",)):
            return {**given, "targets": ["coefficient"]}
        return given

    @model_validator(mode="after")
    def _check_record(self) -> Self:
        if len(set(self.targets)) < len(self.targets):
            raise ValueError("a target is listed twice")
        if self.model is not None and (
            self.targets != ("coefficient",) or self.proxy or self.guesses
        ):
            raise ValueError("a plan for a model takes no other target, guesses or proxy")
        if self.model is None and (
            "coefficient" in self.targets or self.coefficient or self.measure
        ):
            raise ValueError("a coefficient, or columns to measure, need a model")
        if not self.more_results.keys() <= set(self.to_measure[1:]):
            raise ValueError("it has results for a column that it does not measure")
        measured = set(self.results).union(*self.more_results.values())
        check_batches(self.roster, self.batches, measured, self.method)
        return self

    @field_serializer("source")
    def _only_what_is_set(self, source: Analysis) -> dict[str, Any]:
        return source.model_dump(exclude_defaults=True)

    @property
    def is_binary(self) -> bool:
        return self.outcome.kind == "binary" and self.model is None

    @property
    def to_measure(self) -> tuple[str, ...]:
        """The model's Phase II columns."""
        return tuple(dict.fromkeys((*self.measure, *self.model.stand_ins))) if self.model else ()

    @property
    def first_batch(self) -> str:
        if self.adaptive.first != "auto":
            return self.adaptive.first
        return "optimal" if self.model else "equal"

    @property
    def is_stratified(self) -> bool:
        return self.method not in ("simple", "bounded")

    @property
    def drawn(self) -> list[str]:
        return [person for batch in self.batches for person in batch.ids]

    def total_size(self) -> int:
        if self.budget is None:
            return self.size
        if self.costs.phase2 is None:
            cause = "A budget is given, but not the cost of measuring one person."
            raise InputError("no_cost", cause, "Give that cost (--cost).")
        size = math.floor(self.budget / self.costs.phase2 + 1e-9)
        if size < 2:
            cause = f"A budget of {self.budget:,g} does not pay for measuring two people."
            raise InputError("budget_too_small", cause, "Check the budget and the cost.")
        return size

    def changed(self, changes: Mapping[str, Any]) -> "Plan":
        """A copy with settings replaced, named as in `{"bound.on": "both", "size": 200}`."""
        settings = self.model_dump()
        for name, value in changes.items():
            section, _, key = name.partition(".")
            if not key:
                settings[section] = value
            elif isinstance(settings.get(section), dict):
                settings[section] = {**settings[section], key: value}
            else:
                settings[section] = {key: value}
        plan = _validated(settings)
        for name in FIXED_BY_DRAWING if self.batches else ():
            if getattr(plan, name) != getattr(self, name):
                raise InputError(
                    "fixed_by_drawing",
                    f"The setting “{name}” cannot change once people have been drawn: their "
                    "selection probabilities depend on it.",
                    "Keep it, or discard the sample and start again.",
                )
        if self.results and plan.results and plan.to_measure != self.to_measure:
            cause = "What Phase II measures cannot change once it has results."
            raise InputError("fixed_by_drawing", cause, "Keep it, or discard the sample.")
        return plan

    def without_sample(self) -> "Plan":
        nothing: dict[str, Any] = {"roster": None, "batches": (), "results": {}, "more_results": {}}
        return self.model_copy(update=nothing)

    def to_json(self) -> bytes:
        """Defaults are written out, so the file keeps its meaning if they ever change."""
        return json.dumps(self.model_dump(), indent=1, ensure_ascii=False).encode()

    @classmethod
    def from_json(cls, content: bytes, file: str = "The plan") -> "Plan":
        try:
            settings = json.loads(content)
        except (ValueError, RecursionError):
            settings = None
        if not isinstance(settings, dict) or "format" not in settings:
            cause = f"{file} is not a Phase II plan: that is a JSON object with a “format”."
            raise InputError("bad_plan", cause, "Use a plan that Twofold saved.", file=file)
        version = settings["format"]
        if isinstance(version, int) and version > FORMAT:
            cause = f"{file} has format {version}, and this Twofold reads format {FORMAT}."
            raise InputError("newer_format", cause, "Upgrade Twofold.", file=file)
        adaptive = settings.get("adaptive")
        if settings.get("batches") and isinstance(adaptive, dict):
            # A sample that was begun before there was a floor goes on as it began.
            adaptive.setdefault("floor", False)
        return _validated(settings, file)


def measured_in(model: ModelSettings, analysis: Analysis, table: Table) -> list[str]:
    """The columns of an analysis's model that belong to Phase II."""
    own = {
        column for column in table.frame.columns if table.file_of(column) != analysis.data.phase2
    }
    phase1 = set(map(fold_name, own)) - set(map(fold_name, analysis.phase2.columns or ()))
    return [column for column in model.columns if fold_name(column) not in phase1]


def source_of(analysis: Analysis) -> Analysis:
    """The analysis without the choices that only estimation reads."""
    data = {"data", "reading", "prepare", "subpopulation", "labels"}
    settings = analysis.model_dump(include={*data, "design", "replicates", "analysis"})
    kept = ("categorical", "events", "confidence")
    settings["analysis"] = {name: settings["analysis"][name] for name in kept}
    return Analysis.from_dict(settings)


def _validated(settings: Mapping[str, Any], file: str | None = None) -> Plan:
    try:
        return Plan.model_validate(settings)
    except ValidationError as error:
        fault = error.errors()[0]
    name = ".".join(part for part in fault["loc"] if isinstance(part, str))
    advice = fault["msg"].removeprefix("Value error, ").replace("Input", "It", 1)
    if fault["type"] == "extra_forbidden":
        cause = f"A Phase II plan has no setting “{name}”."
        raise InputError("unknown_setting", cause, "Check its spelling.", file=file)
    if not name:
        cause = f"The plan contradicts itself: {advice}."
        raise InputError("bad_plan", cause, "Undo that change, or use an earlier copy.", file=file)
    if fault["type"] == "too_short":
        advice = "Give at least one"
    cause = f"The plan's setting “{name}” cannot be {repr(fault['input'])[:60]}."
    raise InputError("bad_setting", cause, f"{advice[0].upper()}{advice[1:]}.", file=file)
