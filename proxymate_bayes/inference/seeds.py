"""Random streams that depend on the seed and on a purpose, never on the order of the work."""

import zlib

import numpy as np


def stream(seed: int, *purpose: object) -> np.random.Generator:
    """A generator of its own for each seed and purpose."""
    words = np.array([zlib.crc32(str(part).encode()) for part in purpose], np.uint32)
    # NumPy reads an array of words far faster than a list of them, though not by its type hints.
    return np.random.default_rng([seed, words])  # type: ignore[arg-type]
