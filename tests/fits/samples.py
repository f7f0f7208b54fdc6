"""The constants of sampling errors: of realizations, and of the sub-volumes of one scan."""

import itertools
from functools import partial

import numpy as np
from benchmarks.sampling import POOLS
from media import capsules, gaussian_field
from pools import solved_pool

from lippmann.workflow.analysis import statistics
from lippmann.workflow.analysis.estimation import sub_volumes

from .fitting import Constant, fitted, interval_score

SIDE = 48
MEDIA = [
    partial(gaussian_field, length=2.5, share=0.4),
    partial(capsules, radius=4, share=0.3),
    partial(capsules, radius=2.5, length=30, share=0.15),
]


def of_realizations(every):
    """Campaigns of 3 to 30 cells, in standard deviations of their pool."""
    random, campaigns = np.random.default_rng(0), []
    for cell_of, materials, grids, count, *_ in list(POOLS.values())[::every]:
        values = solved_pool(cell_of, materials, grids[1:2], count // 2).values[:, 0, 0]
        values = (values - values.mean()) / values.std()
        campaigns += [random.choice(values, (1000, size)) for size in (3, 5, 10, 30)]

    def rows(samples):
        means, errors = samples.mean(axis=1), statistics.half_width(samples.std(axis=1, ddof=1), samples.shape[1])
        return np.c_[0 * means, means - errors, means + errors]

    return fitted([Constant(statistics, "_SKEWNESS")], lambda: interval_score(np.vstack([*map(rows, campaigns)])))


def parts_of(window, count):
    side = SIDE // count
    corners = np.array(list(itertools.product(range(0, SIDE, side), repeat=3)))
    means = window.reshape([count, side] * 3).mean(axis=(1, 3, 5)).ravel()
    return sub_volumes.SubVolumes((side,) * 3, corners, means[:, None, None], means / window.std())


def of_sub_volumes(every):
    """The quantity is a phase's fraction, whose truth is that of a medium of 64 windows."""
    windows = []
    for make in MEDIA[::every]:
        medium = make(4 * SIDE, 3)
        for corner in itertools.product(range(0, len(medium), SIDE), repeat=3):
            window = medium[tuple(slice(at, at + SIDE) for at in corner)]
            windows.append((medium.mean(), window.mean(), [parts_of(window, count) for count in (2, 3, 4)]))

    def row(truth, value, sizes):
        error = sub_volumes.Partitions((SIDE,) * 3, sizes).sampling_error([size.tensors.ravel() for size in sizes])
        return np.array([truth, value - error, value + error]) / truth

    constants = [Constant(sub_volumes, name) for name in ("_EDGE", "_MARGIN")]
    return fitted(constants, lambda: interval_score(itertools.starmap(row, windows)), 0.05)


def fits(every=1):
    yield from of_realizations(every)
    yield from of_sub_volumes(every)
