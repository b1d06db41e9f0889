import pandas as pd

from components.workspace import Workspace
from dashboard.screens import checked, show, widget
from studies import survey


def loaded(*contents):
    workspace = Workspace()
    for position, content in enumerate(contents):
        workspace.set_file("phase1", f"f{position}.csv", content.encode(), position)
    return workspace


def press(screen, workspace, label):
    app = show(screen, workspace)
    (button,) = (
        button for button in app.button if button.label.replace("\\", "").startswith(label)
    )
    return checked(button.click().run())


def test_the_event():
    work = loaded("record_id,redcap_event_name,y\n1,pre_arm_1,2\n1,post_arm_1,3\n2,pre_arm_1,4\n")
    app = press("data", work, "pre")
    assert (work.prepared().frame.y.tolist(), work.analysis.data.id) == ([2, 4], "record_id")
    checked(widget(app, "selectbox", "Event").select("post").run())
    assert work.prepared().frame.y[0] == 3


def test_the_detection_limit_in_place_of_a_missing_code():
    work = loaded("id,lead\n1,<LOD\n2,0.8\n3,2\n4,refused\n5,3\n")
    work.change(
        {"prepare": [{"action": "missing", "column": "lead", "codes": ["<LOD", "refused"]}]}
    )
    press("data", work, "Use half")
    assert work.prepared().frame.lead.dropna().tolist() == [0.4, 0.8, 2, 3]


def test_the_order_of_dates():
    work = loaded("a,b\n03/04/2020,02/04/2020\n")
    work.change({"prepare": [{"action": "difference", "column": "a", "into": "c"}]})
    press("data", work, "Month")
    assert work.prepared().frame.c[0] == 29


def test_join_or_stack():
    work = loaded(*(survey(40, seed).to_csv(index=False) for seed in (1, 2)))
    press("data", work, "Stack: cycles, each")
    assert len(work.prepared().frame) == 80


def test_a_dictionary_comes_and_goes_with_its_file():
    work = loaded("0112\n0234\n")
    work.set_dictionary("f0.csv", "d.sas", b"input id 1-2 y 3-4 .1;")
    pd.testing.assert_frame_equal(
        work.prepared().frame, pd.DataFrame({"id": [1.0, 2], "y": [1.2, 3.4]})
    )
    work.set_file("phase1", None)
    assert not work.files


def test_other_text_is_settled_before_the_limit():
    work = loaded("id,lead\n1,<0.5\n2,0.8\n3,2\n4,QNS\n5,3\n6,4\n7,5\n")
    press("data", work, "In lead, treat")
    press("data", work, "Use half")
    assert work.prepared().frame.lead.dropna().tolist() == [0.25, 0.8, 2, 3, 4, 5]
