import pytest

from twofold.io.columns import describe_columns, find_column
from twofold.io.reader import read_table
from twofold.notices import InputError

TABLE = read_table(b"Weight,sex,SEX\n1.5,F,\n2,M,\n3,M,\n4,,\n1250000,M,\n", "a.csv")


@pytest.mark.parametrize(("name", "found"), [("SEX", "SEX"), ("sex", "sex"), (" weight", "Weight")])
def test_find_column(name, found):
    assert find_column(TABLE, name) == found


@pytest.mark.parametrize(
    ("name", "hint"),
    [("Sex", "mean “sex” or “SEX”"), ("wieght", "mean “Weight”"), ("zzz", "Choose from “Weight”")],
)
def test_an_unknown_column_names_the_file_and_close_matches(name, hint):
    with pytest.raises(InputError, match=f"a.csv.*{hint}") as caught:
        find_column(TABLE, name)
    assert caught.value.code == "unknown_column"


def test_describe_columns():
    assert describe_columns(TABLE).to_dict("list") == {
        "Column": ["Weight", "sex", "SEX"],
        "Type": ["number", "text", "number"],
        "Missing": [0, 1, 5],
        "Distinct": [5, 2, 0],
        "Values": ["1.5 to 1250000", "M, F", ""],
    }
