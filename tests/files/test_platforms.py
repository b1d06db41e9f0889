"""Exports of survey platforms and of REDCap, and other layouts that are not one plain table."""

import csv
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from studies import analyse
from twofold.io.options import ReadOptions
from twofold.io.reader import read_table
from twofold.notices import InputError
from twofold.study.analysis_file import load_analysis

pytestmark = pytest.mark.usefixtures("in_process")


def as_csv(rows):
    csv.writer(text := io.StringIO()).writerows(rows)
    return text.getvalue().encode()


def as_sheet(rows, top=0):
    with xlsxwriter.Workbook(buffer := io.BytesIO(), {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(top + number, 0, row)
    return buffer.getvalue()


def read(data, **options):
    return read_table(data, "a", ReadOptions(**options))


def values(table):
    return table.frame.astype(object).where(table.frame.notna(), None).to_dict("list")


NAMES, LABELS = ["ResponseId", "Q1", "Q2"], ["Response ID", "Your\nage?", "Smoke?"]
IMPORT_IDS = [f'{{"ImportId":"{name}"}}' for name in NAMES]
ANSWERS = [["R_1", 30, "Yes"], ["R_2", 41.5, "No"]]


@pytest.mark.parametrize("write", [as_csv, as_sheet])
@pytest.mark.parametrize("extra", [[LABELS, IMPORT_IDS], [LABELS], [IMPORT_IDS]])
def test_qualtrics(write, extra):
    table = read(write([NAMES, *extra, *ANSWERS]))
    assert values(table) == {"ResponseId": ["R_1", "R_2"], "Q1": [30, 41.5], "Q2": ["Yes", "No"]}
    assert table.labels.get("Q1") == ("Your age?" if LABELS in extra else None)


def test_qualtrics_previews_are_pointed_out():
    rows = [["Status", "Progress"], ["Type", "Progress"], ["Survey Preview", 5], ["IP Address", 9]]
    assert [notice.rows for notice in read(as_csv(rows)).notices if notice.level == "warning"] == [
        (1,)
    ]


@pytest.mark.parametrize("write", [as_csv, as_sheet])
@pytest.mark.parametrize("ticks", [["Cat", "Dog"], [1, 2]])
def test_survey_monkey(write, ticks):
    rows = [
        ["Respondent ID", "Age?", "Pets", "", "", "Rate", "", "", "", "", ""],
        ["", "Open-Ended Response", "Cat", "Dog", "Other", *"abcdef"],
        [11, 30, ticks[0], "", "", 1, 2, 3, 4, 5, 1],
        [12, 41, *ticks, "", 2, 2, 3, 4, 5, 2],
        [13, 52, "", "", "", 3, 1, 1, 1, 1, 1],
        [14, 63, "", "", "Newt", 3, 1, 1, 1, 1, 1],
    ]
    found = values(read(write(rows)))
    assert (found["Age?"], found["Rate - b"]) == ([30, 41, 52, 63], [2, 2, 1, 1])
    assert found["Pets - Dog"] == ["Unchecked", "Checked", None, "Unchecked"]
    assert found["Pets - Other"] == [None, None, None, "Newt"]


def test_any_row_of_labels_but_no_respondent():
    body = [[f"p{row}", row, 2 * row] for row in range(4)]
    labelled = as_csv([["id", "a", "b"], ["Person", "Age", "Blood lead"], *body])
    assert read(labelled).labels == {"id": "Person", "a": "Age", "b": "Blood lead"}
    assert len(read(labelled, label_rows=0).frame) == 5
    assert len(read(as_csv([["id", "a", "b"], ["p", "refused", "refused"], *body])).frame) == 5
    assert len(read(as_csv([["a"], ["x"], ["y"], ["z"]]), label_rows=2).frame) == 1


def test_a_ticked_box_is_the_event():
    boxes = pd.DataFrame({"box": ["Checked", "Unchecked", "Unchecked", "Unchecked"] * 5})
    roles = {"analysis.outcomes": "box", "analysis.estimators": "weighted"}
    assert analyse(boxes, roles=roles).estimates[0].estimate == pytest.approx(0.25)


VISITS = b"""record_id,redcap_event_name,redcap_repeat_instrument,redcap_repeat_instance,wt,y,dose
1,baseline_arm_1,,,1,10,
1,month_6_arm_1,,,,12,
1,month_6_arm_1,drugs,1,,,5
1,month_6_arm_1,drugs,2,,,7
2,baseline_arm_2,,,3,20,
2,month_6_arm_2,,,,26,
3,baseline_arm_1,,,4,40,
"""


def test_an_event_gives_one_row_for_each_record():
    found = values(read(VISITS, event="month_6"))
    assert (found["record_id"], found["wt"]) == ([1, 2, 3], [1, 3, 4])
    assert (found["y"], found["y (baseline)"]) == ([12, 26, None], [10, 20, 40])
    assert found["dose (month_6 drugs 2)"] == [7, None, None]
    assert len(read(VISITS, event="*").frame) == 7


@pytest.mark.parametrize("labelled", [False, True])
def test_events_are_never_pooled_unasked(labelled):
    frame, column = pd.read_csv(io.BytesIO(VISITS)), "redcap_event_name"
    first = ["baseline_arm_1", "baseline_arm_2"]
    if labelled:
        first = ["baseline (Arm 1: Drug)", "baseline (Arm 2: Drug)"]
        frame[column] = frame[column].str.replace(r"_arm_(\d)", r" (Arm \1: Drug)", regex=True)
        frame, column = frame.rename(columns={column: "Event Name"}), "Event Name"
    roles = {"design.weight": "wt", "analysis.outcomes": "y", "analysis.estimators": "weighted"}
    with pytest.raises(InputError, match="Which event"):
        analyse(frame, roles=roles)
    for answer in (
        {"subpopulation": [{"column": column, "among": first}]},
        {"reading": {"one.csv": {"event": "baseline"}}},
    ):
        assert analyse(frame, answer, roles=roles).estimates[0].estimate == pytest.approx(230 / 8)


ALIGNED = "  id age  name    y\n   1  30  Al B  1.5\n   2      Cy      2\n   3  41  Di       \n"


@pytest.mark.parametrize("delimiter", [None, " "])
def test_aligned_columns_with_gaps(delimiter):
    table = read(ALIGNED.replace("Al B", "Al-B").encode(), delimiter=delimiter)
    assert (values(table)["age"], values(table)["y"]) == ([30, None, 41], [1.5, 2, None])


def test_a_gap_among_single_spaces_is_refused():
    with pytest.raises(InputError, match="line 3 has 2 values"):
        read(b"id age y\n1 30 1.5\n22 2\n333 4 100\n")


def test_a_column_of_addresses_stays_one_column():
    assert read(b"Home address\n1 High Street\nThe Old Mill\n22 Low Road West\n").frame.shape == (
        3,
        1,
    )


ROWS = [["g", "y"], ["a", 1], ["b", 2.5]]


def test_a_table_far_down():
    assert values(read(as_sheet(ROWS, top=900)))["y"] == [1, 2.5]
    assert values(read(b",\n" * 900 + as_csv(ROWS)))["y"] == [1, 2.5]


@pytest.mark.parametrize(
    "moves",
    [{"xl/": ""}, {"xl/": "book/"}, {"sharedStrings.xml": "s.xml", "workbook.xml": "main.xml"}],
)
def test_a_workbook_with_its_parts_elsewhere(moves):
    source = zipfile.ZipFile(io.BytesIO(as_sheet(ROWS)))
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as moved:
        for name in source.namelist():
            text = source.read(name).decode()
            for old, new in moves.items():
                name, text = name.replace(old, new), text.replace(old, new)
            moved.writestr(name, text)
    assert values(read(buffer.getvalue())) == {"g": ["a", "b"], "y": [1, 2.5]}


def test_a_workbook_whose_zip_headers_disagree_on_the_time():
    data = np.frombuffer(as_sheet(ROWS), np.uint8).copy()
    for entry in zipfile.ZipFile(io.BytesIO(data)).infolist():
        data[entry.header_offset + 10] ^= 1
    assert values(read(data.tobytes()))["y"] == [1, 2.5]


def test_refusals_name_the_right_cause():
    with pytest.raises(InputError, match="column names but no data"):
        read(as_sheet(ROWS[:1]))
    with pytest.raises(InputError, match="ascii = TRUE"):
        read(b"A\n3\n262658\n197888\n5\nUTF-8\n787\n")


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (r"data\nhanes.csv", "data/nhanes.csv"),
        (r"C:\Users\me\tab.sav", "C:/Users/me/tab.sav"),
        (r"caf\u00e9.csv", "café.csv"),
    ],
)
def test_a_windows_path_in_an_analysis_file(tmp_path, written, meant):
    text = f'title = "a\\tb"\n[data]\nphase1 = "{written}"\n[reading."{written}"]\nheader_row = 2\n'
    (tmp_path / "a.toml").write_text(text)
    analysis = load_analysis(tmp_path / "a.toml")
    assert (analysis.title, *analysis.data.phase1, *analysis.reading) == ("a\tb", meant, meant)


def test_questions_under_the_names_but_not_a_respondents_question():
    body = [["Yes", "a b"], ["No", "c"], ["Yes", "d"], ["No", "e"]]
    assert len(read(as_csv([["Q1", "Q2"], ["Do you smoke?", "Why"], *body])).frame) == 4
    for answer in ("Yes", "Maybe"):
        assert len(read(as_csv([["Q1", "Q2"], [answer, "Who is asking?"], *body])).frame) == 5


@pytest.mark.parametrize(("unit", "label"), [("mmHg", "sbp (mmHg)"), ("-", None)])
def test_a_row_of_units(unit, label):
    table = read(
        as_csv([["id", "sbp", "dbp"], ["", unit, unit], *([row, 120, 80] for row in range(4))])
    )
    assert (table.frame.sbp.tolist(), table.labels.get("sbp")) == ([120] * 4, label)


def test_ratings_and_ranks_are_not_ticks():
    rows = [
        ["Respondent ID", "Rank", "", "Rate", "", "", "Pets", ""],
        ["", "A", "B", "Food", "Staff", "Price", "CAT", "Other"],
        [11, 1, 2, 1, 2, 5, "Cat", ""],
        [12, 1, 2, 1, "", 4, "", "Newt"],
    ]
    found = values(read(as_csv(rows)))
    assert (found["Rank - B"], found["Rate - Staff"]) == ([2, 2], [2, None])
    assert found["Pets - CAT"] == ["Checked", "Unchecked"]


def test_redcaps_boxes_written_as_their_choices():
    rows = [
        ["id", "Pet (choice=Cat)", "Pet (choice=Dog)"],
        [1, "Cat", ""],
        [2, "", "Dog"],
        [3, "", ""],
    ]
    assert values(read(as_csv(rows)))["Pet (choice=Cat)"] == ["Checked", "Unchecked", None]


@pytest.mark.parametrize(
    "edit",
    [
        lambda frame: frame[frame.columns[::-1]],
        lambda frame: frame.rename(columns=lambda name: name.replace("_", " ").title()).rename(
            columns={"Y": "y"}
        ),
        lambda frame: frame.drop(columns="record_id"),
        lambda frame: pd.concat([frame, frame[1:2]]),
    ],
)
def test_an_edited_export_is_not_pooled_either(edit):
    frame = edit(pd.read_csv(io.BytesIO(VISITS)))
    with pytest.raises(InputError, match="Which event"):
        analyse(frame, roles={"analysis.outcomes": "y", "analysis.estimators": "weighted"})
    assert values(read(frame.to_csv(index=False).encode(), event="baseline"))["y"] == [10, 20, 40]


def test_survey_monkey_beside_an_empty_column_and_with_hard_spaces():
    rows = [
        ["", "Respondent ID", "Age?", "Pets", ""],
        ["", "", "Open-Ended\u00a0Response", "Cat", "Dog"],
        ["", 11, 30, "Cat", ""],
        ["", 12, 41, "", "Dog"],
    ]
    found = values(read(as_sheet(rows)))
    assert (found["Age?"], found["Pets - Dog"]) == ([30, 41], ["Unchecked", "Checked"])


def test_redcaps_boxes_under_names_in_capitals():
    rows = [["ID", "PET (CHOICE=CAT)", "PET (CHOICE=DOG)"], [1, "Cat", ""], [2, "", "Dog"]]
    assert values(read(as_csv(rows)))["PET (CHOICE=CAT)"] == ["Checked", "Unchecked"]


def test_columns_lined_up_with_hard_spaces():
    text = ALIGNED.replace("Al B", "Al-B").replace(" ", "\u00a0")
    assert values(read(text.encode()))["age"] == [30, None, 41]


def test_a_name_of_two_words_over_aligned_columns_is_pointed_out():
    table = read(b"id  blood lead  y\n1   1.5         3\n2   2.5         4\n")
    assert any("nothing stands under “lead”" in notice.cause for notice in table.notices)
    text = b'id  "blood lead"  y\n1   1.5           3\n2                 4\n3   2             5\n'
    assert values(read(text))["blood lead"] == [1.5, None, 2]
