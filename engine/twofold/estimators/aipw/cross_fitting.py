"""Predictions for each row from a model that was fitted without it."""

from collections.abc import Iterator, Sequence

import numpy as np

from twofold import bart
from twofold.estimators.bart_models.model import draws_in_batches

FOLDS = 3

# A model for each fold, or a constant where the other folds' rows are all alike.
FoldFits = Sequence[bart.Fit | float]


def assign_folds(kind: np.ndarray, seed: int) -> np.ndarray:
    """Each row's fold, at random, with the rows of each `kind` shared out evenly."""
    order = np.lexsort((np.random.default_rng(seed).random(len(kind)), kind))
    return np.argsort(order) % FOLDS


def held_out(fits: FoldFits, fold: np.ndarray, draws: int) -> Iterator[np.ndarray]:
    """(draws, rows), a few draws at a time. Fit k must have been made to predict fold k."""
    for batch in draws_in_batches(draws, len(fold)):
        predictions = np.empty((len(fold), len(batch)))
        for number, fit in enumerate(fits):
            own = fit.predict(draws=batch).T if isinstance(fit, bart.Fit) else fit
            predictions[fold == number] = own
        yield predictions.T
