"""How often the errors of small real campaigns cover the result of a long one.

Usage: intervals.py [CAMPAIGNS [FOLDER [KIND ...]]]. A folder keeps the stores, so that the run can be resumed.
"""

import sys
from functools import cache
from pathlib import Path

import numpy as np
from benchmarks.running import scratch_folder
from distributed import Client, LocalCluster

from lippmann.workflow import Campaign

CELL = {"kind": "hard-spheres", "dimension": 2, "count": 8, "volume_fraction": 0.45}
DISKS = {
    "microstructure": CELL,
    "materials": {"matrix": {"conductivity": 1.0}, "inclusion": {"conductivity": 10.0}},
    "output": {"packings": False, "images": False, "fields": "none"},
    "grids": [16, 32, 64],
}
SMALL = {
    "plain": {"realizations": 8},
    "multilevel": {"realizations": [32, 8, 4]},
    "target": {"realizations": 4, "target": {"relative_error": 0.015}},
    "infinite": {"realizations": 4, "target": {"relative_error": 0.02, "cell_bias": True}},
}
# Neither has controls or larger cells.
LONG = {
    "cell": {"grids": [16, 32, 64, 128, 256, 512], "realizations": [4000, 1000, 400, 100, 40, 16]},
    "medium": {"grids": [192, 384, 768], "realizations": [200, 24, 8], "microstructure": CELL | {"count": 288}},
}


def long_means(results):
    """Return the mean on each grid, from the changes between grids."""
    values = results.to_xarray().conductivity.values
    changes = np.nanmean(np.diff(values, axis=1, prepend=0), axis=0)
    return dict(zip(LONG["cell"]["grids"], np.cumsum(changes), strict=True))


def measure(client, folder, count, kinds):
    def run(name, keys):
        return Campaign(**DISKS | keys).run(folder / name, client=client, progress=False)

    @cache
    def long(name):
        results = run(name, LONG[name])
        limit = results.summary()["estimate"]["conductivity"]
        print("The long run of the {}: {value:.5f} ± {sampling_error:.5f} ± {grid_error:.5f}".format(name, **limit))
        return results, limit["value"]

    print("campaign     sampling covers its grid   all cover the limit   no grid error   mean sampling error")
    for kind in kinds:
        rows, is_infinite, first = [], kind == "infinite", 1 + 1000 * list(SMALL).index(kind)
        means, limit = long_means(long("cell")[0]), long("medium" if is_infinite else "cell")[1]
        for seed in range(first, first + count):
            summary = run(f"{kind}-{seed}", SMALL[kind] | {"seed": seed}).summary()
            found, grid = summary["estimate"]["conductivity"], summary["grids"][-1]["shape"][0]
            finest, ends = found["finest"], found["interval"]
            on_grid = np.nan if is_infinite else abs(finest["value"] - means[grid]) <= finest["sampling_error"]
            rows.append([on_grid, bool(ends and ends[0] <= limit <= ends[1]), not ends, finest["sampling_error"]])
        on_grid, both, unknown, error = np.sum(rows, axis=0)
        print(
            f"{kind:12} {on_grid:17.0f} of {count} {both:14.0f} of {count} {unknown:15.0f} {error / count:21.4f}",
            flush=True,
        )


def main(count=100, folder=None, *kinds):
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with cluster, scratch_folder() as scratch:
        measure(Client(cluster), Path(folder or scratch), int(count), kinds or SMALL)


if __name__ == "__main__":
    main(*sys.argv[1:])
