"""Multiple imputation by chained equations, each question by the model for its kind of answer."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from twofold.planning.split_questionnaire.incomplete import thinning
from twofold.planning.split_questionnaire.returns.item_models import (
    MOST_RATINGS,
    ItemModel,
    NumberModel,
    RatingModel,
    Rows,
)
from twofold.runtime.monitor import Monitor

_MOST_PASSES = 20  # over the questions, between imputations
_BURN_IN = 4  # times as many come before the first
_AT_AN_END = 3  # respondents who share an extreme answer, to make it the end of the scale


def is_rating(answers: np.ndarray) -> bool:
    """Whether there are few different answers, which repeat. Yes or no counts."""
    given = answers[~np.isnan(answers)]
    return len(np.unique(given)) <= max(2, min(MOST_RATINGS, len(given) / 3))


def chained_imputations(
    values: np.ndarray,
    weight: np.ndarray,
    groups: tuple[np.ndarray, ...],
    rng: np.random.Generator,
    monitor: Monitor,
) -> Iterator[np.ndarray]:
    """Endless completions of (rows, questions), some passes over the questions apart.

    Imputed values are answers that someone gave, unless a prediction lies beyond them all.
    Every model has the other questions, the weight, and a random intercept for each of `groups`.
    """

    def rows_where(chosen: np.ndarray) -> Rows:
        index = np.flatnonzero(chosen)
        return Rows(index, weight[index], tuple(group[index] for group in groups))

    seen, centre = ~np.isnan(values), np.nanmean(values, axis=0)
    unit = np.array([_unit(column) for column in values.T])
    scaled = ((values - centre) / unit).T
    if np.ptp(logs := np.log(weight)) > 1e-9:
        scaled = np.vstack([scaled, (logs - logs.mean()) / logs.std()])
    scaled = np.ascontiguousarray(scaled)
    models: dict[int, ItemModel] = {}
    for item in np.flatnonzero(~seen.all(axis=0)).tolist():
        answered, unanswered = rows_where(seen[:, item]), rows_where(~seen[:, item])
        y, predictors = scaled[item, answered.index], len(scaled) - 1
        if is_rating(values[:, item]):
            models[item] = RatingModel(y, answered, unanswered, predictors)
        else:
            limits = (_limits(values[answered.index, item]) - centre[item]) / unit[item]
            models[item] = NumberModel(y, answered, unanswered, predictors, limits)
        scaled[item, unanswered.index] = rng.choice(y, len(unanswered.index))
    steps = _passes_between(seen)
    for number in count(1):
        for item, model in models.items():
            monitor.check()
            others = np.delete(scaled, item, axis=0)
            x = others.take(model.seen.index, axis=1)
            x_unseen = others.take(model.unseen.index, axis=1)
            scaled[item, model.unseen.index] = model.impute(x, x_unseen, rng)
        if number % steps == 0 and number >= _BURN_IN * steps:
            completed = values.copy()
            for item, model in models.items():
                drawn = scaled[item, model.unseen.index] * unit[item] + centre[item]
                completed[model.unseen.index, item] = _exact(drawn, values[seen[:, item], item])
            yield completed


def _limits(answers: np.ndarray) -> np.ndarray:
    """An end that several reach is the end of the scale, and an amount is never negative."""
    given, counts = np.unique(answers, return_counts=True)
    floor = 0 if given[0] >= 0 else -np.inf
    least = given[0] if counts[0] >= _AT_AN_END else floor
    most = given[-1] if counts[-1] >= _AT_AN_END else np.inf
    return np.array([least, most])


def _passes_between(seen: np.ndarray) -> int:
    """The thinning, from the largest share of a model's rows in which a predictor is imputed."""
    together = seen.T.astype(float) @ seen
    return min(_MOST_PASSES, thinning(1 - (together / together.diagonal()).min()))


def _exact(drawn: np.ndarray, answers: np.ndarray) -> np.ndarray:
    """Within the range of the answers, the nearest of them."""
    given = np.unique(answers)
    nearest = given[np.searchsorted((given[1:] + given[:-1]) / 2, drawn)]
    rounding = 1e-9 * np.ptp(given)
    return np.where((given[0] - rounding < drawn) & (drawn < given[-1] + rounding), nearest, drawn)


def _unit(answers: np.ndarray) -> float:
    """The SD, but half a step at least: a rare answer's small SD would loosen its prior."""
    given = answers[~np.isnan(answers)]
    return max(float(given.std()), float(np.diff(np.unique(given)).min()) / 2)
