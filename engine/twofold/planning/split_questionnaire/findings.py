"""A plan's findings as sentences, and its tables."""

import numpy as np
import pandas as pd

from twofold.notices import Notice, counted
from twofold.planning.split_questionnaire.designs import form_names, form_splits, split_name
from twofold.planning.split_questionnaire.results import Question, SplitPlan
from twofold.planning.split_questionnaire.rotation.options import assignment

CORE = "Core"
_ROUNDING = 1e-9
_WORTHWHILE = 0.01  # a fall in standard errors, worth 2% more respondents


def part_name(question: Question) -> str:
    return CORE if question.split is None else split_name(question.split)


def is_categorical(plan: SplitPlan) -> bool:
    return plan.settings.model in ("saturated", "log-linear")


def forms(plan: SplitPlan) -> dict[str, list[Question]]:
    """Each form's questions, in the order of the pilot's columns."""
    shape = plan.settings.splits, plan.settings.splits_per_form
    return {
        name: [
            question
            for question in plan.questions
            if question.split is None or holds[question.split]
        ]
        for name, holds in zip(form_names(*shape), form_splits(*shape), strict=True)
    }


def length_saved(plan: SplitPlan) -> float:
    lengths = [len(questions) for questions in forms(plan).values()]
    return 1 - float(np.mean(lengths)) / len(plan.questions)


def forms_finding(plan: SplitPlan) -> str:
    lengths = sorted({len(questions) for questions in forms(plan).values()})
    asked = f"{lengths[0]} to {lengths[-1]}" if len(lengths) > 1 else lengths[0]
    return (
        f"Each respondent gets one of {plan.settings.forms} forms and answers {asked} of the "
        f"{len(plan.questions)} questions: {length_saved(plan):.0%} fewer than in the full "
        "questionnaire."
    )


def association_finding(plan: SplitPlan) -> str:
    split = [number for number, question in enumerate(plan.questions) if question.split is not None]
    strength = np.abs(np.array(plan.association))[np.ix_(split, split)]
    np.fill_diagonal(strength, -1)
    home = np.array([plan.questions[number].split for number in split])
    parted = int((home != home[strength.argmax(axis=1)]).sum())
    return (
        f"For {parted} of the {len(split)} questions in the splits, the most closely related of "
        "the others is in another split, where it helps to fill in the missing answers."
    )


def precision_finding(plan: SplitPlan) -> str:
    split = [question for question in plan.questions if question.split is not None]
    worst = max(split, key=lambda question: question.variance_ratio)
    average = np.mean([error_increase(question.variance_ratio) for question in split])
    alone = error_increase(plan.settings.splits / plan.settings.splits_per_form)
    return (
        f"Standard errors of the split questions are {average:.1f}% larger on average than with "
        f"the full questionnaire, and at most {error_increase(worst.variance_ratio):.1f}% "
        f"({worst.label or worst.name}). Without help from related questions they would be "
        f"{alone:.1f}% larger."
    )


def gain(plan: SplitPlan) -> float:
    """The share of a random design's divergence that the chosen design avoids."""
    return 1 - plan.comparison.divergence / float(np.mean(plan.comparison.random_divergences))


def error_gain(plan: SplitPlan) -> float:
    """The average share by which the split questions' standard errors beat a random design's."""
    split = [question for question in plan.questions if question.split is not None]
    ratios = [question.variance_ratio / question.random_variance_ratio for question in split]
    return 1 - float(np.sqrt(ratios).mean())


def gain_matters(plan: SplitPlan) -> bool:
    """The joint divergence covers more than the means, so it is judged as it stands."""
    if plan.settings.goal == "joint":
        return gain(plan) >= 2 * _WORTHWHILE
    return error_gain(plan) >= _WORTHWHILE


def small_gain_notices(plan: SplitPlan) -> list[Notice]:
    if gain_matters(plan):
        return []
    cause = f"The gain over a random split is too small to matter: {_size_of_gain(plan)}."
    remedy = "Feel free to split by topic, or by what reads best."
    return [Notice("small_gain", cause, remedy, level="note")]


def _size_of_gain(plan: SplitPlan) -> str:
    if plan.settings.goal == "joint":
        return f"it saves under {2 * _WORTHWHILE:.0%} of the information lost"
    change = error_gain(plan)
    return (
        f"standard errors are {abs(change):.1%} {'smaller' if change >= 0 else 'larger'} on average"
    )


def gain_finding(plan: SplitPlan) -> str:
    if not gain_matters(plan):
        return f"{_against_random(plan)} That is too small a gain to matter: {_size_of_gain(plan)}."
    if plan.settings.goal == "joint":
        return _against_random(plan)
    return f"{_against_random(plan)} Its {_size_of_gain(plan)}."


def _against_random(plan: SplitPlan) -> str:
    comparison, others = plan.comparison, np.array(plan.comparison.random_divergences)
    if np.ptp(others) < _ROUNDING and abs(gain(plan)) < _ROUNDING:
        return "No assignment of these questions was found to lose less information than another."
    beaten = int((others > comparison.divergence + _ROUNDING).sum())
    verdict = (
        f"This design loses {abs(gain(plan)):.1%} {'less' if gain(plan) >= 0 else 'more'} "
        "information than a random assignment"
    )
    if comparison.every_design:
        return f"{verdict}, and beats {beaten:,} of the {len(others):,} possible designs."
    error = 100 * (1 - gain(plan)) * others.std() / others.mean() / np.sqrt(len(others))
    return (
        f"{verdict} (Monte Carlo error {error:.2f} percentage points), and beats {beaten:,} of "
        f"{len(others):,} random designs."
    )


def search_finding(plan: SplitPlan) -> str:
    if plan.enumerated:
        return f"Every design was tried: {plan.tried:,} in all."
    total = ""
    if plan.designs is not None:
        digits = len(str(plan.designs)) - 1
        total = f" of {plan.designs:,}" if digits < 12 else f" of over 10^{digits}"
    return f"Annealing tried {counted(plan.tried, 'design')}{total}."


def splits_table(plan: SplitPlan) -> pd.DataFrame:
    """A column for the core and for each split."""
    parts = {CORE: plan.names_in(None)} if plan.names_in(None) else {}
    parts |= {f"Split {split_name(number)}": names for number, names in enumerate(plan.splits)}
    return pd.DataFrame({part: pd.Series(names) for part, names in parts.items()}).fillna("")


def forms_table(plan: SplitPlan) -> pd.DataFrame:
    """A row for each question on each form."""
    rows = [
        {
            "Form": form,
            "Position": position,
            **_naming(plan, question),
            "Split": part_name(question),
        }
        for form, questions in forms(plan).items()
        for position, question in enumerate(questions, 1)
    ]
    return pd.DataFrame(rows)


def lengths_table(plan: SplitPlan) -> pd.DataFrame:
    lengths = pd.Series({form: len(questions) for form, questions in forms(plan).items()})
    each, spare = divmod(plan.settings.respondents, len(lengths))
    return pd.DataFrame(
        {
            "Questions": lengths,
            "Shorter by (%)": 100 * (1 - lengths / len(plan.questions)),
            "Respondents": each + (np.arange(len(lengths)) < spare),
        }
    ).reset_index(names="Form")


def respondents_table(plan: SplitPlan) -> pd.DataFrame:
    return assignment(plan.settings, option=1, waves=1).rename(columns={"Wave 1": "Form"})


def association_table(plan: SplitPlan) -> pd.DataFrame:
    names = [question.name for question in plan.questions]
    table = pd.DataFrame(list(plan.association), pd.Index(names, name="Question"), names)
    return table.reset_index(allow_duplicates=True)


def by_precision_lost(plan: SplitPlan) -> list[Question]:
    """The worst first. Ties within rounding keep the pilot's order."""
    return sorted(plan.questions, key=lambda question: -round(question.variance_ratio, 6))


def precision_table(plan: SplitPlan) -> pd.DataFrame:
    rows = [
        {
            **_naming(plan, question),
            "Split": part_name(question),
            "Standard error up by (%)": error_increase(question.variance_ratio),
            "With random splits (%)": error_increase(question.random_variance_ratio),
            "Variance up by (%)": 100 * (max(1, question.variance_ratio) - 1),
            "Effective respondents": round(plan.settings.respondents / question.variance_ratio),
        }
        for question in by_precision_lost(plan)
    ]
    return pd.DataFrame(rows)


def finalists_table(plan: SplitPlan) -> pd.DataFrame:
    rows = []
    for rank, finalist in enumerate(plan.finalists):
        row: dict[str, object] = {"Design": f"Runner-up {rank}" if rank else "Chosen"}
        expected, simulated = finalist.expected, finalist.simulated
        row |= {"Divergence": expected.mean, "Monte Carlo error": expected.error}
        row |= {"Above the chosen": expected.excess, "Error of that": expected.excess_error}
        if simulated is not None:
            row |= {"Simulated": simulated.mean, "Simulation error": simulated.error}
            row |= {"Simulated gap": simulated.excess, "Error of the gap": simulated.excess_error}
        rows.append(row | {"Splits": " | ".join(", ".join(names) for names in finalist.splits)})
    return pd.DataFrame(rows)


def error_increase(variance_ratio: float) -> float:
    """The percent by which the standard error grows. A ratio is below 1 only by rounding."""
    return 100 * (max(1, variance_ratio) ** 0.5 - 1)


def _naming(plan: SplitPlan, question: Question) -> dict[str, str]:
    labelled = any(other.label for other in plan.questions)
    return {"Question": question.name} | ({"Label": question.label or ""} if labelled else {})
