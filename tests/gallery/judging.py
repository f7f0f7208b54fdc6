"""What `lippmann solve` prints for a case, beside the truth."""

import math
from dataclasses import dataclass

import numpy as np
from campaigns import solved_image, tensor_with_interval

from .families import Case, image
from .truth import stored

# A truth is known to its doubt, and at best to the tolerance of its solves.
LEAST_DOUBT = 5e-4


def miss(interval, truth, doubt):
    """Return how far outside the interval the truth surely lies."""
    return max(0, interval[0] - truth, truth - interval[1]) - max(doubt, LEAST_DOUBT * truth) - 1e-9


@dataclass(frozen=True)
class Verdict:
    case: Case
    value: float
    interval: tuple
    bracket: tuple
    smooth: tuple
    own: tuple | None
    """The truths of the smooth shape and of the image's own voxels, each with its doubt."""

    @property
    def is_unknown(self):
        return math.isnan(self.interval[1])

    @property
    def width(self):
        """Of the interval, over its upper end."""
        return 1 - self.interval[0] / self.interval[1] if self.interval[1] > 0 else math.nan

    @property
    def holds(self):
        return not self.is_unknown and miss(self.interval, *self.smooth) <= 0

    @property
    def bracket_holds(self):
        return miss(self.bracket, *self.own) <= 0

    @property
    def deviation(self):
        """From the smooth shape, relative to it."""
        return self.value / self.smooth[0] - 1 if self.smooth[0] > 1e-9 else self.value


def options_of(case):
    constants = "k={}" if case.physics == "conduction" else "G={},nu=0.3"
    materials = [f"-m{label}:{constants.format(modulus)}" for label, modulus in enumerate(case.moduli)]
    return [*materials, "--loads", case.load]


def judge(case, *options):
    summary, at = solved_image(image(case.name, case.voxels), *options_of(case), *options), case.index
    value, *interval = tensor_with_interval(summary)[:, at, at]
    sides = [summary["bracket"][side] for side in ("lower", "upper")]
    bracket = tuple(np.inf if side is None else side["tensor"][at][at] for side in sides)
    return Verdict(case, value, tuple(interval), bracket, stored()[case.smooth_key], stored()[case.key])
