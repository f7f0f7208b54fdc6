"""The permeability of images with no option, against their smooth shapes: the table of Validation."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
from flow_gallery.families import THROATS, all_cases
from flow_gallery.judging import judge


def cells(verdicts):
    deviations = [abs(each.value / each.smooth[0] - 1) for each in verdicts]
    widths = [1 - each.interval[0] / each.interval[1] if each.interval[1] else 1 for each in verdicts]
    holding = sum(each.holds(each.smooth) for each in verdicts)
    return f"{holding} of {len(verdicts)} | {100 * np.median(deviations):.0f} | {100 * np.median(widths):.0f}"


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        found = list(pool.map(judge, all_cases()))
    print("| throats | chosen on: holds | off | width | held out: holds | off | width |")
    for throats in *([voxels] for voxels in THROATS), THROATS:
        own = [each for each in found if each.case.voxels in throats]
        halves = ([each for each in own if each.case.family.is_held_out == flag] for flag in (False, True))
        print(f"| {throats} | {' | '.join(map(cells, halves))} |")
    for each in found:
        if not each.holds(each.smooth):
            print(f"Missed: {each.case.key}, {each.interval}, {each.smooth}")
