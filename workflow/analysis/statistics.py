"""Statistics over realizations."""

from typing import Any

import numpy as np
import scipy

from ...solver.arrays import Floats

Json = dict[str, Any]

CONFIDENCE = 0.95
# Cells whose particles nearly touch give A* a long tail: the skewness is 0.6 to 1.6 with a dozen of them. A
# sample cannot tell its own, since it misses the mean just when it has missed the tail.
_SKEWNESS = 1.5


def student(freedom: Any) -> Any:
    """Return the factor from a standard error with these degrees of freedom to the half-width of its interval."""
    return scipy.special.stdtrit(freedom, (1 + CONFIDENCE) / 2)


def interval_factor(shares: Floats, freedoms: Floats) -> Floats:
    """Return the factor from a standard error to the half-width of its interval, for skewed realizations.

    The variance is a sum of parts, with these `shares` [part, ...] of it and these degrees of freedom [part].
    Student's factors of the parts are averaged (Cochran and Cox). Pooled degrees of freedom would be highest just when
    a part of few realizations scatters little by chance. They grow by the share of order γ²/n that the
    Edgeworth expansion of Student's statistic gives, for the skewness γ.

    >>> [round(float(interval_factor(np.ones(1), np.array([n - 1]))), 2) for n in (4, 32, 1000)]
    [5.12, 2.19, 1.97]
    """
    z = student(np.inf)
    of_skewness, factors = _SKEWNESS**2 * (z**4 + 2 * z**2 - 3) / 18, student(freedoms)
    return np.asarray(factors @ shares + factors * of_skewness / (freedoms + 1) @ shares**2)


def half_width(std: Any, count: int) -> Any:
    """Return that of the interval of a plain mean."""
    return interval_factor(np.ones(1), np.array([count - 1.0])) * std / np.sqrt(count)


def statistic(samples: Floats) -> dict[str, Any]:
    """Return the mean over the first axis, the standard deviation, and the 95 % interval of the mean.

    >>> statistic(np.array([2.0]))
    {'mean': 2.0, 'std': None, 'interval': None}
    """
    count = len(samples)
    if count == 0:
        return {"mean": None, "std": None, "interval": None}
    mean = samples.mean(axis=0)
    if count == 1 or np.isnan(mean).all():
        return {"mean": as_json(mean), "std": None, "interval": None}
    # Relative to the mean, so that the squares stay in range in any units.
    unit = np.nanmax(np.abs(mean)) or 1.0
    std = unit * (samples / unit).std(axis=0, ddof=1)
    error = half_width(std, count)
    return {
        "mean": as_json(mean),
        "std": as_json(std),
        "interval": [as_json(mean - error), as_json(mean + error)],
    }


def as_json(values: Any) -> Any:
    """Return nested lists, with None for what is not finite."""
    return np.where(np.isfinite(values), values, np.array(None)).tolist()


def entry_at(entry: Json, place: Any) -> Json:
    """Return a part of an estimate whose numbers are lists."""

    def part(values: Any) -> Any:
        return None if values is None else np.array(np.array(values, object)[place], object).tolist()

    numbers = {key: part(own) for key, own in entry.items() if key == "value" or key.endswith("_error")}
    return entry | numbers | {"interval": entry["interval"] and [*map(part, entry["interval"])]}
