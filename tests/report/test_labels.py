"""Long labels and tiny numbers stay readable."""

import pandas as pd

from twofold.report.figures.theme import tick_labels
from twofold.report.wording import column_decimals, with_labels


def test_long_questions_with_one_opening_are_told_apart():
    stem = "In the past twelve months, how often did you have trouble with"
    labels = [f"{stem} {task}?: Most months of the year" for task in ("stairs", "<shopping>")]
    assert tick_labels([*labels, "Age"]) == [
        "…with stairs?: Most months of the year",
        "…with &lt;shopping&gt;?: Most months of the year",
        "Age",
    ]


def test_values_next_to_nothing_do_not_set_the_decimals():
    assert column_decimals(pd.DataFrame({"Effect": [0.4, 1e-9, 2e-10]}), "Effect") == 5
    assert column_decimals(pd.DataFrame({"Effect": [4e-8, 1e-8, 2e-8]}), "Effect") == 10


def test_messages_give_a_columns_label_and_its_name():
    message = with_labels("“q1” is missing where “q2” is “No”.", {"q1": "Age"})
    assert message == "“Age” (q1) is missing where “q2” is “No”."
