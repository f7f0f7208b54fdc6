"""Random numbers from a user's seed."""

import math

import numpy as np

from ..checks import whole_number


def seeded(seed: object) -> np.random.Generator:
    """`seed` is a whole number, or several, as (a campaign's seed, a realization)."""
    entropy = list(seed) if isinstance(seed, list | tuple) else [seed]
    first, *rest = [whole_number("seed", number, 0, math.inf) for number in entropy] or [0]
    return np.random.default_rng(np.random.SeedSequence(first, spawn_key=rest))
