"""Random streams that depend on the seed and on a purpose, never on the order of the work."""

import zlib

import numpy as np


def stream(seed: int, *purpose: object) -> np.random.Generator:
    """A generator of its own for each seed and purpose."""
    words = np.array([zlib.crc32(str(part).encode()) for part in purpose], np.uint32)
    return np.random.default_rng([seed, words])
