"""Bias, RMSE, coverage and width, with Monte Carlo errors (Morris, White and Crowther 2019)."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from twofold.lab.experiment import Answer, Attempt


@dataclass(frozen=True)
class Figure:
    value: float = math.nan
    error: float = math.nan  # its Monte Carlo standard error


@dataclass(frozen=True)
class Performance:
    """Of one method for one quantity, over the `replicates` less those that `failed`."""

    scenario: str
    method: str
    quantity: str
    replicates: int
    failed: int
    bias: Figure
    rmse: Figure
    coverage: Figure
    width: Figure
    measures: Mapping[str, Figure] = field(default_factory=dict)


def performances(
    scenario: str, methods: Sequence[str], attempts: Sequence[Attempt]
) -> Iterator[Performance]:
    tried = Counter(attempt.method for attempt in attempts)
    found: dict[str, dict[str, list[Answer]]] = {}
    for attempt in attempts:
        for answer in attempt.answers:
            found.setdefault(answer.quantity, {}).setdefault(attempt.method, []).append(answer)
    # If nothing was answered, each method still gets a row for its failures.
    for quantity, by_method in (found or {"": {}}).items():
        for method in filter(tried.get, methods):
            yield _performance(scenario, method, quantity, tried[method], by_method.get(method, []))


def interval_score(lower: float, upper: float, truth: float) -> float:
    """Of a 95% interval (Gneiting and Raftery 2007): its width, and 40 times any miss."""
    return upper - lower + 40 * max(lower - truth, truth - upper, 0)


def is_usable(answer: Answer) -> bool:
    return all(map(math.isfinite, (answer.estimate, answer.lower, answer.upper)))


def _performance(
    scenario: str, method: str, quantity: str, tried: int, answers: list[Answer]
) -> Performance:
    answers = list(filter(is_usable, answers))
    rows = [(answer.truth, answer.estimate, answer.lower, answer.upper) for answer in answers]
    truth, estimate, lower, upper = np.reshape(rows, (-1, 4)).T
    names = dict.fromkeys(name for answer in answers for name in answer.measures)
    return Performance(
        scenario,
        method,
        quantity,
        tried,
        failed=tried - len(answers),
        bias=mean_of(estimate - truth),
        rmse=_root(mean_of((estimate - truth) ** 2)),
        coverage=_share((lower <= truth) & (truth <= upper)),
        width=mean_of(upper - lower),
        measures={
            name: mean_of(
                np.array([answer.measures[name] for answer in answers if name in answer.measures])
            )
            for name in names
        },
    )


def mean_of(values: np.ndarray) -> Figure:
    if len(values) < 2:
        return Figure(float(values[0])) if len(values) else Figure()
    return Figure(float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values))))


def rmse_ratio(errors: np.ndarray, others: np.ndarray) -> Figure:
    """Of two methods' errors on the same samples, by the delta method."""
    first, second = np.mean(errors**2), np.mean(others**2)
    ratio = float(np.sqrt(first / second))
    return Figure(ratio, ratio / 2 * mean_of(errors**2 / first - others**2 / second).error)


def _root(square: Figure) -> Figure:
    root = math.sqrt(square.value)
    return Figure(root, square.error / (2 * root) if root else square.error)


def _share(hits: np.ndarray) -> Figure:
    """A hit and a miss are added for the error, or a short run of hits would claim to have none."""
    if len(hits) < 2:
        return mean_of(hits)
    shrunk = (hits.sum() + 1) / (len(hits) + 2)
    return Figure(float(hits.mean()), float(np.sqrt(shrunk * (1 - shrunk) / len(hits))))
