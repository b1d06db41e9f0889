"""Whether the population's table and the sample can describe the same people."""

from collections.abc import Iterator

import numpy as np

from twofold.notices import Notice
from twofold.study.study import Study

SIZE_CODES = ("population_size_differs", "sample_exceeds_population")
_NORMALISED = 1.1  # weights whose mean is below this claim no size
_NOTICEABLE, _LARGE = 0.05, 0.1  # gaps, as shares of the table's size
_MISPLACED = 0.02  # of the rows, which a few wrong answers could explain


def check_size(study: Study, people: np.ndarray, rows: np.ndarray) -> tuple[bool, list[Notice]]:
    """Whether each cell's measured `rows` can be taken to be among its `people`, and any doubts."""
    of_weights = list(_of_weights(study, float(people.sum())))
    of_rows = list(_of_rows(people, rows))
    is_short = study.reference_weight.sum() > people.sum()
    is_far_short = is_short and any(notice.level == "warning" for notice in of_weights)
    return not (is_far_short or of_rows), [*of_weights, *of_rows]


def _of_weights(study: Study, size: float) -> Iterator[Notice]:
    weight, name = study.reference_weight, study.analysis.design.weight
    gap = abs(weight.sum() - size)
    if not name or study.design.weight.mean() < _NORMALISED or gap <= _NOTICEABLE * size:
        return
    beyond_chance = gap > max(_LARGE * size, 3 * np.sqrt(weight @ weight))
    yield Notice(
        "population_size_differs",
        f"The weights “{name}” add up to {weight.sum():,.0f} people, but the population's table "
        f"has {size:,.0f}. The two may not describe the same population, and totals follow the "
        "table.",
        "Check the table's units and coverage, or give the population's size.",
        column=name,
        level="warning" if beyond_chance else "note",
    )


def _of_rows(people: np.ndarray, rows: np.ndarray) -> Iterator[Notice]:
    excess = (rows - np.ceil(people))[people > 0].clip(0)
    if excess.sum() > _MISPLACED * rows.sum():
        yield Notice(
            "sample_exceeds_population",
            f"In {np.count_nonzero(excess):,} of the cells, the sample has more rows than the "
            "population's table has people. So the counts serve only as shares of each group's "
            "mean, and totals are too low.",
            "Check the table's units and count column, or give the population's size.",
        )
