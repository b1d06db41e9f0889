"""Archives, limits, and files that are damaged or locked."""

import bz2
import gzip
import io
import lzma
import os
import random
import tarfile
import tracemalloc
import zipfile
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

from twofold.io import limits
from twofold.io.export import to_file, to_workbook
from twofold.io.formats.isolation import isolated
from twofold.io.options import ReadOptions
from twofold.io.reader import list_parts, read_table
from twofold.notices import InputError

FIXTURES = Path(__file__).parent / "fixtures"
CSV = b"a,b\n1,2\n"
FRAME = pd.DataFrame({"id": [1.0, 2, 3, 4], "x": [0.5, 1, 2, 3], "t": ["a", "b", "c", "d"]})
FILES = {
    "xlsx": to_workbook({"S": FRAME}),
    "sav": to_file(FRAME, "sav"),
    "dta": to_file(FRAME, "dta"),
    "parquet": FRAME.to_parquet(),
    "rds": gzip.decompress((FIXTURES / "people.rds").read_bytes()),
    "xpt": (FIXTURES / "measures.xpt").read_bytes(),
    "xls": (FIXTURES / "people.xls").read_bytes(),
}


def zipped(members, method=zipfile.ZIP_DEFLATED):
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w", method) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return output.getvalue()


def refusal(data, **options):
    with pytest.raises(InputError) as caught:
        read_table(data, "a", ReadOptions(**options))
    assert caught.value.notice.file == "a"
    return caught.value.code


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_compressed_files(pack):
    assert read_table(pack(CSV), "a").frame.to_dict("list") == {"a": [1], "b": [2]}


def test_an_archive_of_one_file_needs_no_choice():
    data = zipped({"d/": "", "../a.csv": CSV, "__MACOSX/._a.csv": "x", "d/.DS_Store": "x"})
    table = read_table(data, "a")
    assert (table.frame.shape, table.dialect.member) == ((1, 2), "../a.csv")


def test_the_member_and_then_the_sheet_are_chosen():
    data = zipped({"a.csv": CSV, "b.xlsx": to_workbook({"S": FRAME[:1], "T": FRAME})})
    members = {"member": ("a.csv", "b.xlsx")}
    assert list_parts(data, "a") == members
    assert list_parts(data, "a", ReadOptions(member="b.xlsx")) == {**members, "sheet": ("S", "T")}
    assert refusal(data) == "several_members"
    assert refusal(data, member="c") == "unknown_member"
    assert refusal(data, member="b.xlsx") == "several_sheets"
    table = read_table(data, "a", ReadOptions(member="b.xlsx", sheet="T"))
    pd.testing.assert_frame_equal(table.frame, FRAME)


def locked_zip():
    data = bytearray(zipped({"a.csv": CSV}))
    data[data.index(b"PK\x01\x02") + 8] |= 1
    return bytes(data)


UNUSABLE = {
    "zip in zip": (zipped({"a.zip": zipped({"a.csv": CSV})}), "nested_archive"),
    "three layers": (gzip.compress(gzip.compress(gzip.compress(CSV))), "nested_archive"),
    "empty zip": (zipped({}), "empty_file"),
    "locked zip": (locked_zip(), "password_protected"),
    "locked sav": (bytes(8) + b"ENCRYPTEDSAV" + bytes(99), "password_protected"),
    "locked xlsx": (FILES["xls"] + "EncryptedPackage".encode("utf-16-le"), "password_protected"),
    "bzip2 in zip": (zipped({"a.csv": CSV}, zipfile.ZIP_BZIP2), "unsupported_format"),
    "tar": (gzip.compress(tarfile.TarInfo("a.csv").tobuf()), "unsupported_format"),
    "Word": (zipped({"word/document.xml": "x"}), "unsupported_format"),
    "cut gzip": (gzip.compress(CSV)[:-5], "damaged_file"),
    "R sequence": ((FIXTURES / "sequence.rds").read_bytes(), "too_large"),
}


@pytest.mark.parametrize(("data", "code"), UNUSABLE.values(), ids=UNUSABLE)
def test_unusable_files_are_refused_and_have_no_sheets(data, code):
    assert refusal(data) == code
    assert "sheet" not in list_parts(data, "a")


@pytest.mark.parametrize("member", [None, "a.csv", "xl/workbook.xml"])
def test_a_bomb_is_refused_without_being_unpacked(member, monkeypatch):
    huge = bytes(2**25)
    data = zipped({member: huge}) if member else gzip.compress(huge, 1)
    monkeypatch.setattr(limits, "MOST_BYTES", 2**20)
    tracemalloc.start()
    code = refusal(data)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert code == "too_large"
    assert peak < len(huge) / 2


@pytest.mark.usefixtures("in_process")
@pytest.mark.parametrize("limit", ["MOST_ROWS", "MOST_COLUMNS"])
@pytest.mark.parametrize("kind", FILES)
def test_limits_hold_in_every_format(kind, limit, monkeypatch):
    monkeypatch.setattr(limits, limit, 1)
    assert refusal(FILES[kind]) == "too_large"


def test_parquet_is_refused_from_its_metadata(monkeypatch):
    data = pd.DataFrame({"x": False}, range(limits.MOST_ROWS + 1)).to_parquet()
    monkeypatch.setattr(pq.ParquetFile, "read", None)
    assert refusal(data) == "too_large"


def test_parquet_text_counts_at_its_full_size():
    text = pd.Categorical.from_codes([0] * 2000, ["x" * 2**20])
    assert refusal(pd.DataFrame({"x": text}).to_parquet()) == "too_large"


@pytest.mark.usefixtures("in_process")
@pytest.mark.parametrize("kind", FILES)
def test_a_file_cut_short_is_refused(kind):
    data, rng = FILES[kind], random.Random(1)
    # The end of an xls file is padding, and that of a Stata file is closing tags.
    end = {"xls": 1500, "dta": len(data) - 100}.get(kind, len(data))
    for length in [end - 9, *rng.sample(range(25, end), 3)]:
        assert refusal(data[:length]) == "damaged_file"


@pytest.mark.usefixtures("in_process")
def test_a_transport_file_cut_between_records_is_refused():
    assert refusal(FILES["xpt"][:-80]) == "damaged_file"


@pytest.mark.parametrize("kind", ["sav", "xls"])
def test_a_child_process_gives_the_table_or_its_error(kind):
    assert read_table(FILES[kind], "a").frame["id"][1] == 2
    assert refusal(FILES[kind][:300]) == "damaged_file"


class Crash:
    def __reduce__(self):
        return os._exit, (139,)


def test_a_reader_that_crashes_is_a_damaged_file():
    with pytest.raises(InputError, match="damaged"):
        isolated(max, b"", "a", Crash())
