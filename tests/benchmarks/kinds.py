"""The intervals of the generated kinds: the second table of docs/explanation/validation.md."""

from itertools import groupby

import numpy as np
from gallery.kinds import VOXELS_PER_DIAMETER, all_cases, judged, miss, stored


def row(name, verdicts):
    cells = [name]
    for fineness in VOXELS_PER_DIAMETER:
        own = [(case, *found[fineness]) for case, found in verdicts]
        known = [(case, value, error) for case, value, error in own if not np.isnan(error)]
        sized = [
            (abs(value - truth) / truth, error / truth)
            for case, value, error in known
            if (truth := stored()[case.key][0])
        ]
        off, error = 100 * np.median(sized, axis=0) if sized else (np.nan, np.nan)
        cells += [
            f"{sum(miss(*each) <= 0 for each in known)} of {len(known)}",
            len(own) - len(known),
            f"{off:.2f}",
            f"{error:.1f}",
        ]
    print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    print("| | holds, coarse | unknown | off | error | holds, fine | unknown | off | error |")
    everything = []
    for name, cases in groupby(all_cases(), lambda case: case.name):
        verdicts = [(case, {fineness: judged(case, fineness) for fineness in VOXELS_PER_DIAMETER}) for case in cases]
        row(name, verdicts)
        everything += verdicts
    row("**all**", everything)
    for case, found in everything:
        for fineness, (value, error) in found.items():
            if miss(case, value, error) > 0:
                print(
                    f"Missed: {case.key}, {fineness}: {value:.5g} ± {error:.2g}, and the truth is {stored()[case.key]}"
                )
