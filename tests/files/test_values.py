import pytest

from twofold.io.options import ReadOptions
from twofold.io.reader import read_table
from twofold.notices import InputError


def read_x(text, **options):
    """Column x with None for missing, and the codes of the warnings. Slashes end lines."""
    table = read_table(text.replace(" / ", "\n").encode(), "a.csv", ReadOptions(**options))
    values = table.frame["x"]
    warnings = [notice.code for notice in table.notices if notice.level == "warning"]
    return values.astype(object).where(values.notna(), None).tolist(), warnings


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("x / 1e3 / +2 / .5 / −4", [1000, 2, 0.5, -4]),
        ('x / "1,234.5" / 12', [1234.5, 12]),
        ('x / "1,234,567" / "12,34,567"', [1234567, 1234567]),
        ("x;y / 1.234,5;1 / 12;1", [1234.5, 12]),
        ("x;y / 1\u202f234,5;1 / 12;1", [1234.5, 12]),
        ("x;y / 1’234.5;1 / 12;1", [1234.5, 12]),
        ("x / 12% / 0.5 %", [12, 0.5]),
        ("x / $12 / -$3.50", [12, -3.5]),
        ("x,y / 1.234,1 / 5.678,1", [1.234, 5.678]),
        ("x;y / 1,234;0,5 / 5,678;1", [1.234, 5.678]),
        ("x;y / 1.234;0.5 / 5.678;1", [1.234, 5.678]),
        ('x,y / "1,234",0.5 / 5,1', [1234, 5]),
        ("x,y / 1,a / NA,a / .,a / ,a / #N/A,a / NaN,a", [1, None, None, None, None, None]),
        ("x / 007 / 12 / NA", ["007", "12", None]),
        ("x / 00 / 1", ["00", "1"]),
        ("x / 008.45 / 250.00", ["008.45", "250.00"]),
        ('x,y / ="007",1 / ="012",1', ["007", "012"]),
        ("x / 9007199254740993 / 1", ["9007199254740993", "1"]),
        ("x / 999999999999999 / 0 / 0.5", [999999999999999, 0, 0.5]),
        ("x / TRUE / FALSE", ["TRUE", "FALSE"]),
        ("x / None / Mild / .", ["None", "Mild", None]),
        ('"x","y" / "NA",1 / NA,2 / "EU",NA', ["NA", None, "EU"]),
        ('x,y / "NA",1 / EU,NA', ["NA", "EU"]),
        ("x,y / NA,1 / Mild,NA", [None, "Mild"]),
        ("x / Male / male / Male / MALE / Female", ["Male"] * 4 + ["Female"]),
        ("x / New York / New  York / New York", ["New York"] * 3),
        ("x / 18-24 / 18 - 24 / 18-24", ["18-24"] * 3),
        ("x / aB1 / Ab1 / c", ["aB1", "Ab1", "c"]),
        ("x / abc / ABC / Abc", ["abc", "ABC", "Abc"]),
    ],
)
def test_clear_values_need_no_warning(text, values):
    assert read_x(text) == (values, [])


@pytest.mark.parametrize(
    ("text", "values", "code"),
    [
        ('x,y / "1,234",1 / 5,1', [1234, 5], "ambiguous_number"),
        ("x;y / 1,234;1 / 5;1", [1.234, 5], "ambiguous_number"),
        ("x;y / 1.234;0,5 / 5;1", [1234, 5], "ambiguous_number"),
        ("x\ty / 1.234\t1 / 5\t1", [1.234, 5], "ambiguous_number"),
        ('x,y / "1,3",0.5 / 2,1', [1.3, 2], "ambiguous_number"),
        ("x;y / 1,5;1 / 2.5;1 / 3,5;1", ["1,5", "2.5", "3,5"], "stray_text"),
        ("x / 50% / 0.5 / 20%", ["50%", "0.5", "20%"], "stray_text"),
        ("x / 1 / None / 2", ["1", "None", "2"], "stray_text"),
        ("x / 1 / Inf / 2", ["1", "Inf", "2"], "stray_text"),
        ("x / 1 / 1e999 / 2", ["1", "1e999", "2"], "stray_text"),
        ("x / - / - / - / 1 / 2", ["-", "-", "-", "1", "2"], "stray_text"),
        ("x,y / NA,1 / EU,", ["NA", "EU"], "ambiguous_missing"),
        ("x,y / NA,1 / EU,NA", [None, "EU"], "ambiguous_missing"),
        ("x,y / NA,NA / ,1 / Mild,1", ["NA", None, "Mild"], "ambiguous_missing"),
        ("x / Yes / NA / No", ["Yes", None, "No"], "ambiguous_missing"),
        ('"x","y" / "NA","1" / "EU","2"', ["NA", "EU"], "ambiguous_missing"),
        ("x / aB1 / Ab1 / aB1 / Ab1", ["aB1", "Ab1"] * 2, "similar_values"),
        ("x / aBc / AbC / aBc / AbC", ["aBc", "AbC"] * 2, "similar_values"),
        ("x / M / m / M / F", ["M", "M", "M", "F"], "unified_spelling"),
    ],
)
def test_doubtful_values_come_with_a_warning(text, values, code):
    assert read_x(text) == (values, [code])


@pytest.mark.parametrize(
    ("text", "options", "values"),
    [
        ("x;y / 1.234;1", {"decimal": ","}, [1234]),
        ("x;y / 1.234;1", {"decimal": "."}, [1.234]),
        ("x;y / 1.234;1", {"thousands": "."}, [1234]),
        ("x;y / 1.234;1", {"thousands": ""}, [1.234]),
        ("x,y / -9,1 / -9.0,1 / ?,1 / ,1 / 2,1", {"missing": [-9, "?"]}, [None] * 4 + [2]),
        ("x,y / NA,1 / EU,1", {"missing": []}, ["NA", "EU"]),
        ('x,y / "NA",1 / EU,1', {"missing": ["NA"]}, [None, "EU"]),
        ("x,y / 1.10,1 /  NA,1 / NA,1 / ,1", {"text_columns": ["X"]}, ["1.10", " NA", "NA", None]),
        ("x~y / 1~2", {"delimiter": "~"}, [1]),
    ],
)
def test_options_settle_doubts(text, options, values):
    assert read_x(text, **options) == (values, [])


@pytest.mark.parametrize("text", ["x;y / 5;1 / 1.234;1", "x;y;z / 5;1,5;1.5 / 1.234;1;1"])
def test_a_number_with_no_likelier_reading_is_refused(text):
    with pytest.raises(InputError, match=r"“1.234” in column “x”, row 2.*“decimal”"):
        read_x(text)


def test_oddities_far_down_a_column_are_found():
    start = "x" + " / 1" * 5000
    assert read_x(start + " / 007")[0][-1] == "007"
    table = read_table(f"{start} / <5 / 2 / refused".replace(" / ", "\n").encode(), "a.csv")
    (notice,) = table.notices
    assert (notice.column, notice.rows) == ("x", (5001, 5003))
    assert "“<5” and “refused”" in notice.cause


def test_a_column_named_as_an_id_is_never_unified():
    table = read_table(b"HouseholdID\nab\nAB\nab\nAB\n", "a.csv")
    assert table.frame["HouseholdID"].tolist() == ["ab", "AB", "ab", "AB"]


def test_floats_are_rounded_correctly():
    hard = [
        "0.1",
        "2.2250738585072011e-308",
        "1.00000000000000011102230246251565404236316680908204",
    ]
    assert read_x(" / ".join(["x", *hard]))[0] == [float(text) for text in hard]


def test_an_unknown_text_column_is_refused():
    with pytest.raises(InputError, match="no column “z”"):
        read_x("x / 1", text_columns=["z"])


def test_a_full_stop_or_wide_letters_make_no_new_category():
    table = read_table("sex\nMale\nMale\nMale.\nＭａｌｅ\nFemale\n".encode(), "a.csv")
    assert list(table.frame["sex"]) == ["Male"] * 4 + ["Female"]


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["1", "", "0", "NA", "9"], {}, [1, -1, 0, -1, 9]),
        (["12", "", "3"], {}, [12, -1, 3]),
        (["0", "7", "10", "0.5", "0"], {}, [0, 7, 10, 0.5, 0]),
        (["1", "", "07"], {}, ["1", -1, "07"]),
        (["1", "09", "2"], {"missing": ["09"]}, [1, -1, 2]),
    ],
)
def test_short_codes_stay_in_their_rows(cells, options, expected):
    data = "id,x\n" + "".join(f"{row},{cell}\n" for row, cell in enumerate(cells))
    values = read_table(data.encode(), "a.csv", ReadOptions(**options)).frame["x"]
    assert list(values.astype(object).where(values.notna(), -1)) == expected
