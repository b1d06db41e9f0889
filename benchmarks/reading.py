"""Time to read a CSV file of 250,000 rows × 200 columns, against `pandas.read_csv`."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from twofold.io.reader import read_table

ROWS, COLUMNS, REPEATS = 250_000, 200, 3
ANSWERS = np.array(["Agree", "Disagree", "Neither", "No opinion"])


def write_survey(path: Path) -> None:
    """Six columns in ten are codes, three are measurements and one is text; half have gaps."""
    rng = np.random.default_rng(1)
    columns = {"id": pa.array(np.arange(ROWS) + 100_000)}
    for number in range(1, COLUMNS):
        if number % 10 < 6:
            values = rng.integers(1, 6, ROWS)
        elif number % 10 < 9:
            values = rng.normal(50, 10, ROWS).round(4)
        else:
            values = rng.choice(ANSWERS, ROWS)
        gaps = rng.random(ROWS) < 0.1 * (number // 10 % 2)
        columns[f"q{number}"] = pa.array(values, mask=gaps)
    csv.write_csv(pa.table(columns), path, csv.WriteOptions(quoting_style="none"))


def timed(read: Callable[[], pd.DataFrame]) -> tuple[float, float]:
    """Seconds on the clock and of processor time."""
    clock, processor = time.perf_counter(), time.process_time()
    assert read().shape == (ROWS, COLUMNS)
    return time.perf_counter() - clock, time.process_time() - processor


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "survey.csv"
        write_survey(path)
        print(f"{ROWS:,} rows × {COLUMNS} columns, {path.stat().st_size / 1e6:.0f} MB")
        readers = (lambda: read_table(path, path.name).frame, lambda: pd.read_csv(path))
        ours, theirs = np.min([[timed(read) for read in readers] for _ in range(REPEATS)], axis=0)
    for name, (clock, processor) in (("Twofold", ours), ("pandas", theirs)):
        print(f"{name}: {clock:.2f} s, {processor:.2f} s of processor time (best of {REPEATS})")
    clock, processor = ours / theirs
    print(f"Ratio: {clock:.2f} (at most 2 is the target); of processor time: {processor:.2f}")


if __name__ == "__main__":
    main()
