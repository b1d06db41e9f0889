"""The table that crosses categorical questions, flattened, and what a form sees of it."""

from itertools import combinations

import numpy as np

from twofold.planning.split_questionnaire.incomplete import patterns_of
from twofold.runtime.monitor import Monitor

_CELL_FLATTENING = 0.1  # imaginary respondents in each cell of a saturated table
_PAIRWISE_FLATTENING = 2.0  # and in the whole of a log-linear one
_MOST_STEPS, _TOLERANCE = 2000, 1e-7


class Margins:
    """`cells` is (margin cells, cells in each): the cells that a form cannot tell apart."""

    def __init__(self, levels: tuple[int, ...], asked: np.ndarray) -> None:
        numbers = np.arange(np.prod(levels)).reshape(levels)
        order = np.argsort(~asked, kind="stable")
        self.cells = numbers.transpose(order).reshape(int(np.array(levels)[asked].prod()), -1)

    def collapse(self, table: np.ndarray) -> np.ndarray:
        return table[..., self.cells].sum(axis=-1)


def indicators(levels: tuple[int, ...]) -> list[np.ndarray]:
    """For each question, (cells, its levels but the first): whether the cell gives that answer."""
    answers = np.indices(levels).reshape(len(levels), -1)
    return [np.eye(count)[answer, 1:] for count, answer in zip(levels, answers, strict=True)]


def pairwise_terms(levels: tuple[int, ...]) -> np.ndarray:
    """(cells, terms): the main effects and two-way interactions of a log-linear model."""
    main = indicators(levels)
    pairs = [
        (one[:, :, None] * other[:, None]).reshape(len(one), -1)
        for one, other in combinations(main, 2)
    ]
    return np.hstack(main + pairs)


def whitened(terms: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The terms recombined to have mean 0 and covariance I under `shares`."""
    centred = terms - shares @ terms
    values, vectors = np.linalg.eigh((centred.T * shares) @ centred)
    return centred @ (vectors / np.sqrt(np.maximum(values, 1e-14)))


def form_information(scores: np.ndarray, shares: np.ndarray, form: Margins) -> np.ndarray:
    """The second moment of E[score | the answers on the form]."""
    within = shares[form.cells]
    sums = (within[:, None] @ scores[form.cells])[:, 0]
    return (sums.T / within.sum(axis=1)) @ sums


def fit_shares(
    codes: np.ndarray, levels: tuple[int, ...], monitor: Monitor, *, pairs_only: bool
) -> np.ndarray:
    """Cell shares by EM, from (respondents, questions) codes with gaps.

    A few imaginary respondents, spread evenly, keep every share positive. With `pairs_only`, each
    step is one cycle of proportional fitting to the two-way margins.
    """
    cells, observed = int(np.prod(levels)), []
    for pattern in patterns_of(~np.isnan(codes)):
        form, given = Margins(levels, pattern.seen), codes[pattern.rows][:, pattern.seen]
        places = np.ravel_multi_index(tuple(given.T.astype(int)), np.array(levels)[pattern.seen])
        places, counts = np.unique(places, return_counts=True)
        observed.append((form.cells[places], counts[:, None]))
    questions = np.arange(len(levels))
    chosen = combinations(questions, 2) if pairs_only else [tuple(questions)]
    margins = [Margins(levels, np.isin(questions, crossed)) for crossed in chosen]
    flattening = _PAIRWISE_FLATTENING / cells if pairs_only else _CELL_FLATTENING
    shares = np.full(cells, 1 / cells)
    for step in range(_MOST_STEPS):
        monitor.report(step / _MOST_STEPS)
        expected, before = np.full(cells, flattening), shares.copy()
        for members, counts in observed:
            expected[members] += counts * shares[members] / shares[members].sum(1, keepdims=True)
        expected /= expected.sum()
        for margin in margins:
            shares[margin.cells] *= (margin.collapse(expected) / margin.collapse(shares))[:, None]
        if np.abs(shares - before).sum() < _TOLERANCE:
            break
    return shares
