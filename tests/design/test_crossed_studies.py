"""A slice of benchmarks/design_audit.py. A mistake in the weights is many standard errors."""

import numpy as np
import pandas as pd

from benchmarks.crossed_studies import CHOICES, design_number
from benchmarks.design_audit import FAR_OUT, scores

ESTIMATORS = ("double-expansion", "regression", "wt-lgm", "wt-chaid")


def covering_studies():
    """Those that each bring a choice not yet seen."""
    seen = set()
    for study in range(100):
        if not (choices := set(design_number(study)._asdict().items())) <= seen:
            seen |= choices
            yield study


STUDIES = list(covering_studies())


def test_the_slice_has_every_choice():
    designs = pd.DataFrame(map(design_number, STUDIES))
    assert {name: set(designs[name]) for name in CHOICES} == {
        k: set(options) for k, options in CHOICES.items()
    }


def test_every_answer_is_within_its_error():
    table = pd.concat(scores(study, ESTIMATORS) for study in STUDIES)
    answered = table[table.verdict == "answered"]
    assert answered.study.nunique() > 0.75 * len(STUDIES)
    assert answered.z.abs().max(skipna=False) < FAR_OUT
    assert 0.75 < np.sqrt(np.mean(answered.z**2)) < 1.3
