"""Where the data admit two readings, a button settles it."""

import pytest

from dashboard.screens import checked, show, uploaded, widget
from studies import survey


def adults_only():
    d = survey()
    return d.assign(age=d.age.round(), y=d.y_all.where((d.age.round() >= 40) & (d.id % 3 > 0)))


def text_of(app):
    return " ".join(text.value for text in (*app.markdown, *app.warning)).replace("\\", "")


@pytest.mark.parametrize(
    ("answer", "said"),
    [
        ("No, they are out of scope", "except where “age” is below 40"),
        ("Yes, extrapolate to them", "They are extrapolated where “age” is below 40"),
    ],
)
def test_an_unmeasured_part_is_settled_and_can_be_reopened(answer, said):
    workspace = uploaded(adults_only())
    app = show("design", workspace)
    assert "Should the estimates stand for them?" in text_of(app)
    app = checked(widget(app, "button", answer).click().run())
    assert said in text_of(app)
    assert "Should the estimates stand for them?" not in text_of(app)
    app = checked(widget(app, "button", "Undo").click().run())
    assert "Should the estimates stand for them?" in text_of(app)


def test_a_filler_is_read_as_blank_once_that_is_confirmed():
    d = survey()
    filled = d.assign(asked=d.y.notna().astype(int), y=d.y.fillna(0))
    workspace = uploaded(filled, {"phase2.selected": "asked"})
    checked(widget(show("design", workspace), "button", "It is a filler").click().run())
    assert workspace.study().outcomes[0].measured.sum() == d.y.count()
