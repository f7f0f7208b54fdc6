"""Images that are solved once, and read with each value of a constant. Estimates are worked out at each reading."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from campaigns import solved_image, tensor_with_interval

from lippmann.workflow import open_results

from .fitting import interval_score


class Stored:
    """`truths` has the true value of some entries of A*, by their place."""

    def __init__(self, image, options, truths):
        self._folder, self._truths = TemporaryDirectory(), truths
        self._store = Path(self._folder.name) / "store"
        solved = tensor_with_interval(solved_image(image, *options, "--store", self._store))
        # Where nothing joins the faces, the truth is 0.
        self._scale = np.nanmax([*truths.values(), *(solved[2][place] for place in truths), 1e-12])

    def rows(self):
        _, low, high = tensor_with_interval(open_results(self._store).summary())
        return [np.array([truth, low[place], high[place]]) / self._scale for place, truth in self._truths.items()]


def score(solves):
    return interval_score(row for solve in solves for row in solve.rows())
