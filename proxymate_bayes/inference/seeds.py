"""Random streams that depend on the seed and on a purpose, never on the order of the work."""

import zlib

import numpy as np


def stream(seed: int, *purpose: object) -> np.random.Generator:
    """A generator of its own for each seed and purpose."""
    high, low = divmod(seed, 2**32)
    words = [low, *[high] * (high > 0), *(zlib.crc32(str(part).encode()) for part in purpose)]
    return np.random.default_rng(np.array(words, np.uint32))  # far quicker to read than a list
