"""The time to A* of the 500 spheres on a binary 128³ image, in FFTW round trips of three components."""

import statistics

from benchmarks.timing import medians, round_trips, seconds
from cases import PAPER_MATERIALS, relative_error, spheres_500

from lippmann.solver import homogenize

GRID, ROUNDS = 128, 3
SETTINGS = [{"loads": ["xy"]}, {}, {"loads": ["xy"], "precision": "double"}]


def solved(grid=GRID, tolerance=1e-3, **settings):
    return homogenize(spheres_500(), PAPER_MATERIALS, grid=grid, mixing="center", tolerance=tolerance, **settings)


def measure(settings, bare, converged):
    solved(32, **settings)
    results, ratios, times = [], [], []
    for _ in range(ROUNDS):
        (before,) = medians([bare], 9)
        times.append(seconds(lambda: results.append(solved(**settings))))
        ratios.append(2 * times[-1] / (before + medians([bare], 9)[0]))
    result = results[-1]
    print(
        f"{settings}: {statistics.median(times):.1f} s, {statistics.median(ratios):.0f} round trips "
        f"({min(ratios):.0f} to {max(ratios):.0f}); {sum(result.iterations.values())} iterations, finished in "
        f"{result.precisions['xy']}, leave {relative_error(result.response('xy'), converged):.0e} under xy shear",
        flush=True,
    )
    return statistics.median(ratios)


if __name__ == "__main__":
    bare, converged = round_trips(GRID, 3), solved(tolerance=1e-6, loads=["xy"]).response("xy")
    one, whole, _ = (measure(settings, bare, converged) for settings in SETTINGS)
    print(f"The whole tensor takes {whole / one:.1f} times one load.")
