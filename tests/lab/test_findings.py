"""The sentences follow the run: they change when its numbers do."""

import numpy as np
import pytest

from twofold.lab.catalogue import STUDIES
from twofold.lab.experiment import Answer
from twofold.lab.findings import Evidence, headline
from twofold.lab.lessons import LESSONS
from twofold.lab.runner import Run

# For each lesson, the bias and half-width of the methods that it expects to do badly.
FAULTS = [
    {"wt-lgm": (2, 2)},
    {"unweighted": (1, 0.5)},
    {"wt-bart": (2, 4)},
    {"mi-bart+quantiles": (0, 0.5)},
    {"wt-bart": (3, 2), "mi-rbart": (2, 2)},
    {"stand-in": (3, 0.5)},
]


def evidence(lesson, faults, replicates=60, **changes):
    study = STUDIES[lesson.study]
    experiment = study(study.settings_type(**{**lesson.settings, **changes}))
    noise = np.linspace(-1.7, 1.7, replicates)

    def draw(replicate):
        def solve(method):
            bias, reach = faults.get(method, (0, 2))
            value = noise[replicate] + bias
            return [Answer("Mean", 0, value, value - reach, value + reach)]

        return solve

    experiment.draw = draw
    return Evidence.of(Run([experiment], replicates).complete(workers=0))


@pytest.mark.parametrize(("lesson", "faults"), list(zip(LESSONS, FAULTS, strict=True)))
def test_a_moral_is_drawn_only_from_a_run_that_shows_it(lesson, faults):
    assert lesson.moral in lesson.takeaway(evidence(lesson, faults))
    assert lesson.moral not in lesson.takeaway(evidence(lesson, {}))
    moved = {"clusters": 0.9} if lesson.study == "two-phase" else {"size": 800}
    assert lesson.moral not in lesson.takeaway(evidence(lesson, faults, **moved))
    assert "needs at least" in lesson.takeaway(evidence(lesson, faults, 5))


def test_the_headline_names_the_best_and_those_that_miss():
    sentence = headline(evidence(LESSONS[0], {"wt-lgm": (2, 2)}))
    assert "WT-BART has the lowest RMSE" in sentence
    assert "too often for WT-LGM (coverage 50%)" in sentence
    assert "No method's coverage" in headline(evidence(LESSONS[0], {}))


def test_the_headline_picks_no_winner_from_a_tie():
    assert "cannot be told apart" in headline(evidence(LESSONS[0], {"wt-lgm": (0.01, 2)}))
    tied = headline(evidence(LESSONS[4], {"wt-bart": (3, 2), "mi-rbart": (0.01, 2)}))
    assert "not clearly below that of MI-rBART." in tied
