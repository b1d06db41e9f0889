"""Plan a split questionnaire: search, score the finalists, and compare with chance."""

from dataclasses import replace

import numpy as np

from twofold.io.table import Table
from twofold.notices import Notice
from twofold.planning.split_questionnaire.answers import without_summary_row
from twofold.planning.split_questionnaire.designs import DesignSpace
from twofold.planning.split_questionnaire.findings import small_gain_notices
from twofold.planning.split_questionnaire.matrices import matrix_names
from twofold.planning.split_questionnaire.models.interface import AnswerModel, Unreliable
from twofold.planning.split_questionnaire.pilot import Pilot, read_pilot
from twofold.planning.split_questionnaire.results import (
    Averaged,
    Comparison,
    Finalist,
    Question,
    SplitPlan,
    fingerprint,
)
from twofold.planning.split_questionnaire.search import score_all, search
from twofold.planning.split_questionnaire.settings import SplitSettings
from twofold.planning.split_questionnaire.threads import one_thread
from twofold.runtime.monitor import Monitor

_SIMULATED_FINALISTS = 3
_CLEAR_ERRORS = 3.0  # Monte Carlo errors by which a simulated design must win
_RANDOM_EFFORT = 2.0  # nominal seconds, which set the number of random designs
_FEWEST_RANDOM, _MOST_RANDOM = 30, 500


def plan_split(table: Table, settings: SplitSettings, monitor: Monitor | None = None) -> SplitPlan:
    """`table` holds a pilot's answers or a correlation matrix."""
    with one_thread():
        return _plan(table, settings, monitor or Monitor())


def design_space(questions: tuple[str, ...], settings: SplitSettings) -> DesignSpace:
    alone = [(name,) for name in questions if name not in settings.placed]
    blocks = [
        [questions.index(name) for name in block] for block in (*settings.blocks, *alone) if block
    ]
    return DesignSpace(blocks, len(questions), settings.splits, settings.splits_per_form)


def _plan(table: Table, settings: SplitSettings, monitor: Monitor) -> SplitPlan:
    data = fingerprint(table)
    if matrix_names(table) is None:
        table = without_summary_row(table)
    else:  # its last question may well be called “Total”
        others = [notice for notice in table.notices if notice.code != "summary_row"]
        table = replace(table, notices=tuple(others))
    pilot = read_pilot(table, settings, monitor.part(0, 0.05, "Reading the pilot"))
    model, space = pilot.model, design_space(pilot.questions, settings)
    rng = np.random.default_rng([settings.seed, 0])
    searching = monitor.part(0.05, 0.6)
    found = search(
        space, model.guide, model.guide_cost, pilot.association, settings.search, rng, searching
    )
    notices = [*table.notices, *pilot.notices, *_design_notices(space, settings)]
    designs, finalists = _score_finalists(
        pilot, space, found.finalists, settings, notices, monitor.part(0.6, 0.9)
    )
    comparing = monitor.part(0.9, 1, "Comparing with random designs")
    comparison, random_ratios = _against_chance(model, space, designs[0], settings, comparing)
    ratios = model.variance_ratios(space.asked(designs[:1]))[0].round(12)
    questions = [
        Question(
            name=name,
            label=table.labels.get(name),
            split=None if block < 0 else int(designs[0][block]),
            variance_ratio=ratio,
            random_variance_ratio=by_chance,
        )
        for name, block, ratio, by_chance in zip(
            pilot.questions, space.block_of, ratios, random_ratios, strict=True
        )
    ]
    plan = SplitPlan(
        settings=settings,
        data=data,
        pilot_size=pilot.size,
        questions=tuple(questions),
        association=pilot.association.round(6).tolist(),
        finalists=finalists,
        comparison=comparison,
        enumerated=found.enumerated,
        tried=found.tried,
        designs=found.designs,
    )
    return plan.model_copy(update={"notices": (*notices, *small_gain_notices(plan))})


def _score_finalists(
    pilot: Pilot,
    space: DesignSpace,
    designs: np.ndarray,
    settings: SplitSettings,
    notices: list[Notice],
    monitor: Monitor,
) -> tuple[np.ndarray, tuple[Finalist, ...]]:
    """The designs and their scores, the chosen one first. All share the same random numbers."""
    rng, asked, draws = np.random.default_rng([settings.seed, 1]), space.asked(designs), []
    for draw in range(settings.datasets):
        monitor.report(0.3 * draw / settings.datasets, "Scoring the finalists")
        draws.append(pilot.model.drawn(rng).divergence(asked))
    expected, simulated = np.array(draws).T, None
    order = np.argsort(expected.mean(axis=1), kind="stable")
    if settings.goal == "joint" and settings.model != "known-covariance":
        try:
            simulating = monitor.part(0.3, 1, "Simulating surveys")
            scores = pilot.model.simulate(asked[order[:_SIMULATED_FINALISTS]], settings, simulating)
        except Unreliable as reason:
            cause = f"No surveys were simulated: {reason}."
            remedy = "The divergences shown come from the large-sample formula."
            notices.append(Notice("not_simulated", cause, remedy))
        else:
            winner = simulated_winner(scores)
            ranks = [winner, *(rank for rank in range(len(scores)) if rank != winner)]
            order, simulated = order[ranks], _averages(scores[ranks])
    finalists = [
        Finalist(
            splits=_named_splits(pilot.questions, space, design),
            expected=average,
            simulated=simulated[rank] if simulated else None,
        )
        for rank, (design, average) in enumerate(
            zip(designs[order], _averages(expected[order]), strict=True)
        )
    ]
    return designs[order], tuple(finalists)


def simulated_winner(scores: np.ndarray) -> int:
    """Simulation is noisier than the formula, so it overrules the first design only if clear."""
    averages = _averages(scores)
    clear = [
        score.excess if score.excess < -_CLEAR_ERRORS * score.excess_error else 0
        for score in averages
    ]
    return int(np.argmin(clear))


def _averages(scores: np.ndarray) -> list[Averaged]:
    def error(values: np.ndarray) -> float:
        # Shifted, so that equal values have an error of exactly 0.
        return float((values - values[0]).std(ddof=1) / np.sqrt(len(values)))

    return [
        Averaged(mean=row.mean(), error=error(row), excess=gap.mean(), excess_error=error(gap))
        for row, gap in zip(scores, scores - scores[0], strict=True)
    ]


def _named_splits(
    questions: tuple[str, ...], space: DesignSpace, design: np.ndarray
) -> tuple[tuple[str, ...], ...]:
    split_of = np.where(space.block_of < 0, -1, design[space.block_of])
    return tuple(
        tuple(questions[question] for question in np.flatnonzero(split_of == split))
        for split in range(space.splits)
    )


def _against_chance(
    model: AnswerModel,
    space: DesignSpace,
    design: np.ndarray,
    settings: SplitSettings,
    monitor: Monitor,
) -> tuple[Comparison, np.ndarray]:
    """The comparison, and each question's average variance ratio in the random designs."""
    count = int(np.clip(_RANDOM_EFFORT / model.cost, _FEWEST_RANDOM, _MOST_RANDOM))
    others = space.every(count)
    all_of_them = others is not None
    if others is None:
        others = space.random(count, np.random.default_rng([settings.seed, 2]))
    scores = score_all(space, others, model.divergence, model.cost, monitor.part(0, 0.5))
    ratios = score_all(space, others, model.variance_ratios, model.cost, monitor.part(0.5, 1))
    chosen = model.divergence(space.asked(design[None]))[0]
    comparison = Comparison(
        divergence=chosen, random_divergences=scores.tolist(), every_design=all_of_them
    )
    return comparison, ratios.mean(axis=0).round(12)


def _design_notices(space: DesignSpace, settings: SplitSettings) -> list[Notice]:
    notices = []
    if settings.splits_per_form == 1:
        cause = (
            "With one split on each form, questions in different splits are never asked together, "
            "and the survey cannot estimate their correlations. The precision shown takes those "
            "from the pilot."
        )
        remedy = "Use three or more splits with two on each form, unless you need only means."
        notices.append(Notice("never_asked_together", cause, remedy))
    if space.longest - space.shortest > 1:
        cause = f"The blocks allow splits of {space.shortest} to {space.longest} questions."
        notices.append(Notice("uneven_splits", cause, "Smaller blocks would even them out."))
    if settings.goal == "joint":
        cause = (
            "The joint divergence tends to keep related questions in one split, which protects "
            "the differences between them but makes each one's own estimate less precise."
        )
        remedy = "If you will publish questions one by one, protect each question's own result."
        notices.append(Notice("joint_goal", cause, remedy))
    return notices
