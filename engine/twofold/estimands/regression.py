"""A linear, logistic, Poisson or Cox model: its coefficients, and what follows from them."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from twofold.design.joint import Joint, WeightedRows
from twofold.design.variables import Variable
from twofold.estimands import survival
from twofold.estimands.cox import Hazards, RiskSets, fit_cox
from twofold.estimands.formula import Formula
from twofold.estimands.glm import fit_glm, mean_and_slope
from twofold.estimands.newton import Collinear, Diverged, Solution
from twofold.estimands.question import Answer, Question, Values
from twofold.notices import InputError, quoted

Family = Literal["linear", "logistic", "poisson", "cox"]
# The parts of its answer.
COEFFICIENTS, ADJUSTED = "coefficients", "adjusted"
CURVES, RISKS, DRIFT = "curves", "risks", "drift"


@dataclass(frozen=True)
class Group:
    """The rows in which a predictor has one value."""

    column: str
    level: str
    value: float


@dataclass(frozen=True, eq=False)
class Regression(Question):
    name: str
    family: Family
    formula: Formula
    outcome: str
    event: str | None = None  # the value that counts as 1, of a binary outcome
    time: str | None = None
    groups: tuple[Group, ...] = ()  # for adjusted means and survival curves
    horizon: float = np.nan  # the time by which a Cox model's risks are given
    grid: tuple[float, ...] = ()  # the times of its curves
    is_brief: bool = False  # the coefficients and their variances alone

    @property
    def names(self) -> tuple[str, ...]:
        return self.formula.names(self.by_name)

    def column_of(self, coefficient: int) -> str:
        return (self.formula.term_of(coefficient) or (self.outcome,))[0]

    def positive_value(self, column: str) -> str | None:
        """Of a column with two values: the event, or the level that is not the reference."""
        if column == self.outcome:
            return self.event
        own = [group for group in self.groups if group.column == column]
        if len(own) != 2:
            return None
        is_first = column in self.formula.levels and own[0].value == self.formula.levels[column][1]
        return own[0 if is_first else 1].level

    def summaries(self) -> tuple[Variable, ...]:
        """The cumulative hazard is how a time bears on a predictor (White and Royston 2009)."""
        if self.time is None:
            return ()
        time, event = (self.by_name[name].values for name in (self.time, self.outcome))
        known, hazard = ~np.isnan(time + event), np.full(len(time), np.nan)
        if not known[self.inside].all():
            return ()
        curve = survival.KaplanMeier(time[known], event[known], np.ones(known.sum()))
        hazard[known] = curve.cumulative_hazard()
        return (Variable("(cumulative hazard)", hazard),)

    def solve(self, values: Values, weight: np.ndarray) -> Solution:
        """From columns with no gaps. A model that has no solution is refused in words."""
        try:
            return self._fit(self.formula.matrix(values), values, weight)
        except Collinear as error:
            raise self._collinear(error) from None
        except Diverged as error:
            raise self._diverged(error) from None

    def answer(self, sample: WeightedRows) -> Answer:
        values = self.values(sample.rows)
        solution, x = self.solve(values, sample.weight), self.formula.matrix(values)

        def refit(weight: np.ndarray) -> np.ndarray:
            try:
                return self._fit(x, values, weight, solution.coefficients).coefficients
            except (Collinear, Diverged, np.linalg.LinAlgError):
                return np.full(x.shape[1], np.nan)

        parts = {COEFFICIENTS: sample.joint(*solution, refit, with_covariance=not self.is_brief)}
        if self.family == "cox" and not self.is_brief:
            parts |= self._of_cox(sample, values, x, solution)
        elif self.groups and not self.is_brief:
            parts[ADJUSTED] = self._adjusted(sample, values, solution)
        slopes = x.shape[1] if self.family == "cox" else x.shape[1] - 1
        for name in parts.keys() & {COEFFICIENTS, ADJUSTED, DRIFT}:
            df = parts[name].df
            parts[name] = replace(parts[name], df=np.where(df > 0, (df - slopes).clip(1), df))
        return parts

    def _fit(
        self, x: np.ndarray, values: Values, weight: np.ndarray, start: np.ndarray | None = None
    ) -> Solution:
        if self.family == "cox":
            return fit_cox(x, values[str(self.time)], values[self.outcome], weight, start)
        return fit_glm(x, values[self.outcome], weight, self.family, start)

    def _adjusted(
        self, sample: WeightedRows, values: Values, solution: Solution, centre: np.ndarray | int = 0
    ) -> Joint:
        """Predictive margins: the mean prediction, had everyone been in the group.

        A Cox model's `solution` ends with the log of the cumulative hazard at its `centre`.
        """
        share, means, influences = sample.weight / sample.weight.sum(), [], []
        for group in self.groups:
            x = self.formula.matrix({**values, group.column: np.full(len(share), group.value)})
            if self.family == "cox":
                x = np.column_stack([x - centre, np.ones(len(x))])
                hazard = mean_and_slope(x @ solution.coefficients, "poisson")[0]
                mean, slope = -np.expm1(-hazard), hazard * np.exp(-hazard)
            else:
                mean, slope = mean_and_slope(x @ solution.coefficients, self.family)
            means.append(share @ mean)
            of_rows = (mean - means[-1]) / sample.weight.sum()
            influences.append(of_rows + solution.influence @ (share * slope @ x))
        return sample.joint(np.array(means), np.column_stack(influences))

    def _of_cox(
        self, sample: WeightedRows, values: Values, x: np.ndarray, solution: Solution
    ) -> dict[str, Joint]:
        time, event, weight = values[str(self.time)], values[self.outcome], sample.weight
        sets, beta = RiskSets(time, event, weight), solution.coefficients
        # `Hazards` measures risks against the row with the highest.
        centre, scale = x[(x @ beta).argmax()], x.std(axis=0)
        hazards = Hazards.at(sets, (x[sets.order] - centre) / scale, beta * scale)
        everyone = survival.KaplanMeier(time, event, weight)
        change = survival.drift(hazards, everyone)
        rates, of_rates = change.coefficients / scale, change.influence / scale
        parts = {DRIFT: sample.joint(rates, of_rates, with_covariance=True)}
        baseline = survival.cumulative_hazard(hazards, self.horizon, solution.influence * scale)
        if self.groups:
            total = baseline.coefficients.clip(1e-300)
            influence = np.column_stack([solution.influence, baseline.influence / total])
            whole = Solution(np.append(beta, np.log(total)), influence)
            parts[ADJUSTED] = self._adjusted(sample, values, whole, centre)
        members = [weight != 0, *(values[group.column] == group.value for group in self.groups)]
        times, of_risks = np.append(self.grid, self.horizon), np.zeros((len(x), len(members)))
        heights = np.empty((len(members), len(times)))
        for k, rows in enumerate(members):
            curve = survival.KaplanMeier(time[rows], event[rows], weight[rows])
            heights[k], of_risks[rows, k] = curve.at(times), -curve.influence(self.horizon)
        parts[CURVES] = Joint.without_variance(heights[:, :-1].ravel())
        parts[RISKS] = sample.joint(1 - heights[:, -1], of_risks)
        return parts

    def _collinear(self, error: Collinear) -> InputError:
        name, others = self.names[error.column], [self.names[k] for k in error.others]
        fault = f"follows exactly from {quoted(others)}" if others else "is the same in every row"
        return InputError(
            "collinear_predictors",
            f"Among the rows that the model “{self.name}” is fitted to, “{name}” {fault} "
            "(collinearity), so its effect cannot be estimated.",
            "Take it out of the model, or merge its categories.",
            column=self.column_of(error.column),
        )

    def _diverged(self, error: Diverged) -> InputError:
        return InputError(
            "model_separation",
            f"In the model “{self.name}”, “{self.names[error.column]}” predicts “{self.outcome}” "
            "perfectly for some rows, alone or with other terms (separation). Its ratio would be 0 "
            "or infinite.",
            "Merge its categories, or take it or its interactions out of the model.",
            column=self.column_of(error.column),
        )
