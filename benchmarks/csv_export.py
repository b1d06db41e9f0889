"""Time to write 230,000 rows of 4 columns and 200 replicate weights, against `DataFrame.to_csv`."""

import io

import numpy as np
import pandas as pd
from peers import timed

from twofold.io.export import to_csv

ROWS, REPLICATES = 230_000, 200


def weighted_survey() -> pd.DataFrame:
    """Every weight is distinct and has all 17 digits, which is the slowest to write."""
    rng = np.random.default_rng(1)
    weight = rng.lognormal(6, 1, ROWS)
    columns = {
        "id": np.arange(ROWS) + 1.0,
        "region": rng.choice(["North", "South", "East, far", "West"], ROWS),
        "y": np.where(rng.random(ROWS) < 0.1, np.nan, rng.normal(50, 10, ROWS).round(2)),
        "weight": weight,
    }
    replicates = {f"rep{k}": weight * rng.exponential(size=ROWS) for k in range(REPLICATES)}
    return pd.DataFrame(columns | replicates)


def main() -> None:
    frame = weighted_survey()
    ours, written = timed(lambda: to_csv(frame))
    print(f"{frame.shape[0]:,} rows × {frame.shape[1]} columns, {len(written) / 1e6:.0f} MB")
    assert written.count(b"\n") == ROWS + 1
    top = pd.read_csv(io.BytesIO(written), nrows=2000)
    pd.testing.assert_frame_equal(top, frame[:2000], check_dtype=False, check_exact=True)
    del written
    theirs, _ = timed(lambda: frame.to_csv(index=False).encode())
    print(f"Twofold {ours:.1f} s, pandas {theirs:.1f} s; ratio {ours / theirs:.2f}")


if __name__ == "__main__":
    main()
