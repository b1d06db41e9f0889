"""From a study's rows to a model of weighted cells."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from twofold.design.variables import Variable, cross
from twofold.estimators.hierarchical.model import (
    HALF_NORMAL,
    HierarchicalModel,
    Scale,
    Term,
    Totals,
)
from twofold.estimators.hierarchical.weights import (
    outcome_factors,
    unexplained_weights,
    within_group_design_effect,
)
from twofold.estimators.multilevel.predictors import Predictors, predictors_of, require_overlap
from twofold.estimators.multilevel.sampled_groups import level_weights, two_level_weights
from twofold.notices import InputError, Notice, naming_rows, quoted, row_numbers
from twofold.study.settings.multilevel import Prior

COEFFICIENT_SD = 10  # on the logit scale, or in the outcome's standard deviations
MOST_PARAMETERS = 2000  # the adjustments work on dense matrices of this order
_MOST_CROSSED = 5  # under the global-local prior, where they make 2⁵ − 1 terms


@dataclass(frozen=True, eq=False)
class Grouping:
    columns: tuple[str, ...]
    group: np.ndarray  # int, for each of the model's rows
    levels: tuple[tuple[str, ...], ...]

    @property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.group, minlength=len(self.levels))


@dataclass(frozen=True, eq=False)
class Slope:
    """The slopes on a standardised `predictor` that vary over one of the model's groupings."""

    predictor: str
    grouping: Grouping
    sd: float  # of the predictor

    @property
    def columns(self) -> tuple[str]:
        return (f"{self.predictor} | {self.grouping.columns[0]}",)


@dataclass(frozen=True, eq=False)
class Extensions:
    """What the paper's model lacks. Groups are named as they are in its terms."""

    slopes: tuple[tuple[str, Variable], ...] = ()
    group_weight: tuple[str, Variable] | None = None
    scales_within_groups: bool = False
    cluster: np.ndarray | None = None  # of Phase I's rows; a group within one was sampled with it


@dataclass(frozen=True, eq=False)
class ModelFrame:
    """`cell`, `y` and `weight` have one value for each of `rows`, which index Phase I."""

    outcome: str
    rows: np.ndarray
    cell: np.ndarray
    y: np.ndarray
    weight: np.ndarray  # adds up to the number of rows
    model: HierarchicalModel
    predictors: Predictors
    terms: tuple[Grouping, ...]
    notices: tuple[Notice, ...]
    emphasis: np.ndarray  # a row's weight in the likelihood, over its `weight`
    slopes: tuple[Slope, ...] = ()  # the model's terms after those of `terms`
    has_group_weights: bool = False
    overstatement: float = 1.0  # the design effect within groups that the likelihood ignores

    @property
    def has_sampled_groups(self) -> bool:
        return any(term.weight is not None for term in self.model.terms)

    @property
    def is_rescaled(self) -> bool:
        return not np.allclose(self.emphasis, 1)

    def reweighted(self, weight: np.ndarray) -> HierarchicalModel:
        """The same priors and levels, for the cells that still have some weight."""
        held = weight > 0
        kept, cell = np.unique(self.cell[held], return_inverse=True)
        return replace(
            self.model,
            totals=Totals.of(cell, self.y[held], (weight * self.emphasis)[held]),
            fixed=self.model.fixed[kept],
            terms=tuple(term.of_cells(kept) for term in self.model.terms),
        )


def model_frame(
    outcome: Variable,
    is_binary: bool,
    weight: np.ndarray,
    fixed: Sequence[Variable],
    groups: Sequence[Sequence[Variable]],
    prior: Prior = "independent",
    extensions: Extensions | None = None,
) -> ModelFrame:
    """Rows of weight 0 are outside the model's domain. So, with a warning, are those with gaps."""
    extensions = extensions or Extensions()
    every = [*fixed, *(variable for crossing in groups for variable in crossing)]
    rows, notices = _usable_rows(outcome, weight, every)
    y, scaled = outcome.values[rows], weight[rows] * len(rows) / weight[rows].sum()

    def within(variables: Sequence[Variable], chosen: np.ndarray) -> list[Variable]:
        return [replace(variable, values=variable.values[chosen]) for variable in variables]

    cell, first = _collapse(within(every, rows), len(rows))
    groupings = {
        crossing[0].name: _grouping(within(crossing, rows))
        for crossing in groups
        if len(crossing) == 1
    }
    in_likelihood, of_group, overstatement = _likelihood_weights(
        scaled, y, rows, [_grouping(within(crossing, rows)) for crossing in groups], extensions
    )
    totals, of_cells = Totals.of(cell, y, in_likelihood), within(fixed, rows[first])
    predictors = predictors_of(of_cells, totals.size, np.bincount(cell))
    if is_binary:
        require_overlap(of_cells, predictors, totals)
    categories = {
        variable.name
        for variable in of_cells
        if variable.levels or len(np.unique(variable.values)) == 2
    }
    terms = _terms([within(crossing, rows) for crossing in groups], categories, prior)
    count = predictors.matrix.shape[1]
    _require_room([*terms, *(groupings[name] for name, _ in extensions.slopes)], count, len(rows))
    centre, unit = (0.0, 1.0) if is_binary else (totals.mean, totals.variance**0.5)
    scales, factors = _scales(terms, prior, unit)
    cluster = None if extensions.cluster is None else extensions.cluster[rows]

    def term(grouping: Grouping, own: tuple[int, ...], slope: np.ndarray | None = None) -> Term:
        weights = level_weights(grouping.group, cluster, of_group)
        return Term(grouping.group[first], len(grouping.levels), own, slope, weights)

    varying, slopes = list(map(term, terms, factors)), []
    for name, predictor in extensions.slopes:
        x, sd = _standardised(predictor, groupings[name], rows, in_likelihood)
        slopes.append(Slope(predictor.name, groupings[name], sd))
        varying.append(term(groupings[name], (len(scales),), x[first]))
        scales = (*scales, Scale(unit))
    model = HierarchicalModel(
        totals,
        predictors.matrix,
        prior_mean=np.pad([centre], (0, count - 1)),
        prior_sd=np.full(count, COEFFICIENT_SD * unit),
        terms=tuple(varying),
        scales=scales,
        residual=None if is_binary else Scale(unit),
    )
    if not is_binary:
        _require_noise(outcome.name, model, every)
    return ModelFrame(
        outcome.name,
        rows,
        cell,
        y,
        scaled,
        model,
        predictors,
        terms,
        notices,
        in_likelihood / scaled,
        tuple(slopes),
        has_group_weights=of_group is not None,
        overstatement=overstatement,
    )


def _likelihood_weights(
    weight: np.ndarray,
    y: np.ndarray,
    rows: np.ndarray,
    groupings: Sequence[Grouping],
    extensions: Extensions,
) -> tuple[np.ndarray, np.ndarray | None, float]:
    """Each row's weight, any of its sampled group, and `ModelFrame.overstatement`."""
    if not groupings:
        return weight, None, 1.0
    finest = max(groupings, key=lambda grouping: len(grouping.levels)).group
    if extensions.group_weight is not None:
        name, column = extensions.group_weight
        sampled = next(grouping.group for grouping in groupings if grouping.columns == (name,))
        weight, of_group = two_level_weights(weight, sampled, column, rows)
        return weight, of_group, within_group_design_effect(weight / of_group, finest, y)
    if not extensions.scales_within_groups:
        return weight, None, within_group_design_effect(weight, finest, y)
    groups = [grouping.group for grouping in groupings]
    kept = outcome_factors(weight, groups, y)
    weight = unexplained_weights(weight / kept, groups) * kept
    weight /= weight.mean()
    return weight / within_group_design_effect(weight, finest, y), None, 1.0


def _standardised(
    predictor: Variable, grouping: Grouping, rows: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, float]:
    """The values that a varying slope multiplies, and the SD that they were divided by."""
    x = predictor.values[rows]
    if (x == x[np.unique(grouping.group, return_index=True)[1]][grouping.group]).all():
        cause = (
            f"“{predictor.name}” is the same throughout each group of “{grouping.columns[0]}”, so "
            "no group has a slope of its own."
        )
        raise InputError(
            "constant_predictor", cause, "Keep its slope fixed.", column=predictor.name
        )
    x = x - np.average(x, weights=weight)
    sd = float(np.average(x**2, weights=weight) ** 0.5)
    return x / sd, sd


def _usable_rows(
    outcome: Variable, weight: np.ndarray, variables: Sequence[Variable]
) -> tuple[np.ndarray, tuple[Notice, ...]]:
    measured = ~outcome.missing & (weight != 0)
    if negative := row_numbers(measured & (weight < 0)):
        cause = f"A likelihood cannot take the negative weights of {naming_rows(negative)}."
        remedy = "Calibrate by raking or within bounds, or choose other weights."
        raise InputError("negative_weights", cause, remedy, rows=negative)
    gaps = {
        variable.name: variable.missing & measured
        for variable in variables
        if variable.missing[measured].any()
    }
    used = measured & ~np.any(list(gaps.values()), axis=0)
    if len(np.unique(outcome.values[used])) < 2:
        raise InputError(
            "constant_outcome",
            f"“{outcome.name}” does not vary in the {used.sum():,} rows that the multilevel model "
            "can use.",
            f"Leave out {quoted(gaps)}, for its gaps." if gaps else "Widen the subpopulation.",
            column=next(iter(gaps), outcome.name),
        )
    if not gaps:
        return np.flatnonzero(used), ()
    lost = row_numbers(measured & ~used)
    notice = Notice(
        "incomplete_rows",
        f"The multilevel model of “{outcome.name}” leaves out {len(lost):,} of {measured.sum():,} "
        f"rows, which lack {quoted(gaps)} ({naming_rows(lost)}). Its results describe the rest, "
        "and include no totals.",
        "To keep them, recode the gaps as a category or leave the column out.",
        column=next(iter(gaps)),
        rows=tuple(lost),
    )
    return np.flatnonzero(used), (notice,)


def _collapse(variables: Sequence[Variable], rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Each row's cell, and each cell's first row."""
    cell = np.zeros(rows, np.int64)
    for variable in variables:
        held, codes = np.unique(variable.values, return_inverse=True)
        cell = np.unique(cell * len(held) + codes, return_inverse=True)[1]
    return cell, np.unique(cell, return_index=True)[1]


def _terms(
    groups: Sequence[Sequence[Variable]], fixed: set[str], prior: Prior
) -> tuple[Grouping, ...]:
    """Under the global-local prior a crossing brings all of its lower orders with it."""
    for variable in (member for crossing in groups for member in crossing):
        if np.ptp(variable.values) == 0:
            cause = f"The group “{variable.name}” has one level in the rows of the model."
            remedy = "Leave it out, or choose a column with several levels."
            raise InputError("single_level", cause, remedy, column=variable.name)
    terms: list[Grouping] = []
    for crossing in groups:
        if len(crossing) == 1 and (name := crossing[0].name) in fixed:
            cause = f"“{name}” is a fixed effect and a group, whose effects cannot be told apart."
            raise InputError("collinear_predictors", cause, "Keep it as one of them.", column=name)
        grouping = _grouping(crossing)
        if twin := next((term for term in terms if _is_same(term, grouping)), None):
            names = quoted(" × ".join(term.columns) for term in (twin, grouping))
            cause = f"The groups {names} divide the rows in the same way."
            raise InputError("collinear_predictors", cause, "Keep one.", column=crossing[0].name)
        terms.append(grouping)
    for crossing in groups if prior == "global-local" else ():
        if len(crossing) > _MOST_CROSSED:
            cause = f"The global-local prior takes crossings of up to {_MOST_CROSSED} columns."
            raise InputError("too_many_effects", cause, "Cross fewer.", column=crossing[-1].name)
        for order in range(len(crossing) - 1, 0, -1):
            for part in map(_grouping, combinations(crossing, order)):
                is_fixed = order == 1 and part.columns[0] in fixed
                if not is_fixed and not any(_is_same(term, part) for term in terms):
                    terms.append(part)
    return tuple(terms)


def _grouping(variables: Sequence[Variable]) -> Grouping:
    group, levels = cross(variables)
    return Grouping(tuple(variable.name for variable in variables), group, tuple(levels))


def _is_same(one: Grouping, other: Grouping) -> bool:
    count = len(one.levels)
    return count == len(other.levels) == len(np.unique(one.group * count + other.group))


def _require_room(terms: Sequence[Grouping], coefficients: int, rows: int) -> None:
    if coefficients >= rows:
        cause = f"{rows:,} rows cannot estimate {coefficients:,} coefficients."
        raise InputError("too_many_effects", cause, "Use fewer fixed effects.")
    if not terms:
        return
    finest = max(terms, key=lambda term: len(term.levels))
    cause = f"The group “{' × '.join(finest.columns)}” has {len(finest.levels):,} levels"
    if len(finest.levels) == rows:
        cause += ", one for each row."
    elif coefficients + sum(len(term.levels) for term in terms) > MOST_PARAMETERS:
        cause += f", and a model can have {MOST_PARAMETERS:,} effects in all."
    else:
        return
    remedy = "Choose a coarser column, or bin it."
    raise InputError("too_many_effects", cause, remedy, column=finest.columns[0])


def _require_noise(outcome: str, model: HierarchicalModel, variables: Sequence[Variable]) -> None:
    """With no residual variance at all, the posterior is improper."""
    totals, floor = model.totals, 1e-12 * model.totals.variance * model.totals.size.sum()
    if totals.squares > floor:
        return
    means = totals.total / totals.size
    fitted = [model.fixed @ np.linalg.lstsq(model.fixed, means)[0]]
    for term in model.terms:
        fitted.append((np.bincount(term.level, means) / np.bincount(term.level))[term.level])
    if any(totals.size @ (means - guess) ** 2 <= floor for guess in fitted):
        names = list(dict.fromkeys(variable.name for variable in variables))
        cause = f"“{outcome}” follows exactly from {quoted(names)}, leaving nothing to model."
        remedy = "Leave out the column that restates it."
        raise InputError("separation", cause, remedy, column=names[0])


def _scales(
    terms: Sequence[Grouping], prior: Prior, unit: float
) -> tuple[tuple[Scale, ...], list[tuple[int, ...]]]:
    """The scales, and those whose product is each term's SD."""
    if prior == "independent" or not terms:
        return (Scale(unit),) * len(terms), [(k,) for k in range(len(terms))]
    columns = list(dict.fromkeys(name for term in terms for name in term.columns))
    orders = sorted({len(term.columns) for term in terms} - {1})
    local: list[str | int] = [*columns, *orders]
    factors = [
        (0, *(k for k, own in enumerate(local, 1) if own in (*term.columns, len(term.columns))))
        for term in terms
    ]
    return (Scale(unit), *[Scale(1, HALF_NORMAL)] * len(local)), factors
