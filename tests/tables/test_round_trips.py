"""Random tables, written in random dialects or damaged at random."""

import csv
import io
import random

import pandas as pd
import pytest

from twofold.notices import InputError
from twofold.tables.export import to_csv
from twofold.tables.reading import read_table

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

    rows = [list(frame.columns), *([spell(it) for it in row] for row in frame.to_numpy())]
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
    assert len(table.frame) == len(frame) or any(it.level == "warning" for it in table.notices)
