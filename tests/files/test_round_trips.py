"""Random tables, written in random dialects or damaged at random."""

import csv
import gzip
import io
import random
from functools import partial

import pandas as pd
import pyreadstat
import pytest
import rdata

from twofold.io.export import to_csv, to_file, to_workbook
from twofold.io.reader import read_table
from twofold.notices import InputError

ANSWERS = ["None", "Zürich", "a, b", "c; d", "e|f", 'say "hi"', "two\nlines", "5'10\"", "Yes"]


def random_table(rng):
    rows = rng.randint(6, 25)

    def column(draw):
        return [draw(), *(None if rng.random() < 0.2 else draw() for _ in range(rows - 1))]

    columns = {
        "id": [float(1000 + row) for row in range(rows)],
        "score": column(lambda: rng.gauss(0, 1) * 10 ** rng.randint(-9, 9)),
        "income": column(lambda: float(rng.randrange(10 ** rng.randint(1, 8)))),
        "Größe, cm": column(lambda: rng.randrange(200) + 0.25),
        "zip": column(lambda: f"{rng.randrange(9999):05}"),
        "barcode": column(lambda: str(rng.randrange(10**17, 10**18))),
        "answer": column(lambda: rng.choice(ANSWERS)),
    }
    return pd.DataFrame({name: columns[name] for name in rng.sample(list(columns), len(columns))})


def write(frame, rng):
    delimiter = rng.choice(",;\t|")
    decimal = rng.choice(".,")
    thousands = rng.choice(["", " ", "'", "," if decimal == "." else "."])
    missing = rng.choice(["", "NA", "."])

    def spell(value):
        if pd.isna(value):
            return missing
        if isinstance(value, str):
            return value
        return f"{value:_}".removesuffix(".0").replace(".", decimal).replace("_", thousands)

    rows = [list(frame.columns), *([spell(value) for value in row] for row in frame.to_numpy())]
    if rng.random() < 0.3:
        rows = [[str(number or ""), *row] for number, row in enumerate(rows)]
    if rng.random() < 0.3:
        rows = [[*row, ""] for row in rows]
    if rng.random() < 0.3:
        rows.insert(rng.randint(1, len(rows)), [""] * rng.choice([0, len(rows[0])]))
    if rng.random() < 0.3:
        rows.insert(0, ["Survey, wave 2", *[""] * rng.choice([0, len(rows[0]) - 1])])
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=delimiter,
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        lineterminator=rng.choice(["\n", "\r\n"]),
    ).writerows(rows)
    return text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


@pytest.mark.parametrize("seed", range(100))
def test_every_dialect_reads_back_exactly(seed):
    rng = random.Random(seed)
    frame = random_table(rng)
    table = read_table(write(frame, rng), "a.csv")
    pd.testing.assert_frame_equal(table.frame, frame, check_exact=True)


@pytest.mark.parametrize("seed", range(10))
def test_exports_read_back_exactly(seed):
    frame = random_table(random.Random(seed))
    pd.testing.assert_frame_equal(read_table(to_csv(frame), "a.csv").frame, frame, check_exact=True)


@pytest.mark.parametrize("seed", range(100))
def test_a_damaged_file_never_crashes_or_loses_a_row_without_warning(seed):
    rng = random.Random(seed)
    frame = random_table(rng)
    data = bytearray(to_csv(frame))
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data))
        data[at : at + rng.randint(0, 1)] = rng.choice([b"", b'"', b",", b"\n", b" ", b"\xe9"])
    try:
        table = read_table(bytes(data), "a.csv")
    except InputError:
        return
    assert len(table.frame) == len(frame) or any(
        notice.level == "warning" for notice in table.notices
    )


def through_file(write):
    def to_bytes(frame, path):
        write(frame, path)
        return path.read_bytes()

    return to_bytes


def write_rds(frame, path):
    rdata.write_rds(
        path, frame.astype(dict.fromkeys(frame.select_dtypes("str"), pd.StringDtype("python")))
    )


WRITERS = {
    "sav": lambda frame, _: to_file(frame, "sav"),
    "dta": lambda frame, _: to_file(frame, "dta"),
    "xlsx": lambda frame, _: to_workbook({"Data": frame}),
    "parquet": lambda frame, _: frame.to_parquet(),
    "zsav": through_file(partial(pyreadstat.write_sav, compress=True)),
    "xpt": through_file(pyreadstat.write_xport),
    "por": through_file(pyreadstat.write_por),
    "rds": through_file(write_rds),
}


@pytest.mark.usefixtures("in_process")
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", WRITERS)
def test_every_format_reads_back(kind, seed, tmp_path):
    frame = random_table(random.Random(seed)).rename(columns={"Größe, cm": "size"})
    frame = frame.rename(columns=str.upper)
    if kind == "por":  # It holds only plain text.
        frame = frame.drop(columns="ANSWER")
    data = WRITERS[kind](frame, tmp_path / "a")
    table = read_table(gzip.compress(data) if seed % 2 else data, "a.csv")
    # Excel keeps 16 digits, and portable files count in base 30.
    tolerance = {"xlsx": 1e-15, "por": 1e-12}.get(kind, 0)
    pd.testing.assert_frame_equal(table.frame, frame, rtol=tolerance, atol=0)
