"""Statistics over realizations."""

from typing import Any

import numpy as np
from scipy.special import stdtrit

from ..solver.arrays import Floats

CONFIDENCE = 0.95


def statistic(samples: Floats) -> dict[str, Any]:
    """Return the mean over the first axis, the standard deviation, and the Student interval of the mean.

    >>> statistic(np.array([2.0]))
    {'mean': 2.0, 'std': None, 'interval': None}
    """
    count = len(samples)
    if count == 0:
        return {"mean": None, "std": None, "interval": None}
    mean = samples.mean(axis=0)
    if count == 1 or np.isnan(mean).all():
        return {"mean": _json(mean), "std": None, "interval": None}
    # Relative to the mean, so that the squares stay in range in any units.
    unit = np.nanmax(np.abs(mean)) or 1.0
    std = unit * (samples / unit).std(axis=0, ddof=1)
    half_width = stdtrit(count - 1, (1 + CONFIDENCE) / 2) * std / np.sqrt(count)
    return {"mean": _json(mean), "std": _json(std), "interval": [_json(mean - half_width), _json(mean + half_width)]}


def _json(values: Floats) -> Any:
    """Return nested lists, with None for NaN."""
    return np.where(np.isnan(values), np.array(None), values).tolist()
