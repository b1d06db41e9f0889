"""Every random draw comes from the analysis's seed."""

import zlib

import numpy as np


def seed_for(seed: int, purpose: str) -> int:
    """A stream of its own for each purpose, whatever else the analysis runs."""
    return int(np.random.SeedSequence([seed, zlib.crc32(purpose.encode())]).generate_state(1)[0])
