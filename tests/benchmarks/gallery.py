"""The defaults of `lippmann solve` and their intervals, on the gallery: the tables of docs/explanation/validation.md.

python tests/benchmarks/gallery.py [PICTURE.png]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import groupby

import numpy as np
from gallery.families import FAMILIES, all_cases, image
from gallery.judging import judge, miss

# With other grids, the cases that stay small.
OTHER_GRIDS = {
    "--refine": lambda case: image(case.name, case.voxels).size <= 3400,
    "--coarsen=2": lambda case: case.voxels >= 4 and (case.family.dimension == 2 or case.load == "x"),
}


def share(flags):
    return f"{sum(flags)} of {len(flags)}" if flags else "-"


def worst(verdicts):
    return f"{100 * max((each.deviation for each in verdicts), key=abs):+.0f}" if verdicts else "-"


def row(name, verdicts):
    known = [each for each in verdicts if not each.is_unknown]
    cells = [
        name,
        len(verdicts) - len(known),
        share([each.holds for each in known]),
        f"{100 * np.nanmedian([each.width for each in known]):.1f}",
        *(worst([each for each in verdicts if each.case.voxels == voxels]) for voxels in (1.3, 4, 10)),
        share([each.bracket_holds for each in verdicts if each.own]),
    ]
    print("|", " | ".join(map(str, cells)), "|")


def halves(verdicts):
    for is_held_out, half in groupby(verdicts, lambda each: each.case.family.is_held_out):
        yield "**held out**" if is_held_out else "**chosen on**", list(half)


def report(verdicts):
    print("| | unknown | holds | width | worst at 1.3 | at 4 | at 10 | bracket |")
    for title, half in halves(verdicts):
        for name, family in groupby(half, lambda each: each.case.name):
            row(name, list(family))
        row(title, half)
    row("**all**", verdicts)
    for each in verdicts:
        if not each.holds:
            print(f"Missed: {each.case.key}, {each.interval}, {each.smooth}")


def report_on_voxels(verdicts):
    for title, half in halves(verdicts):
        known = [each for each in half if not each.is_unknown]
        holds = share([miss(each.interval, *each.own) <= 0 for each in known if each.own])
        width = 100 * np.nanmedian([each.width for each in known])
        print(
            f"| {title} | {len(half) - len(known)} | {holds} | {share([each.holds for each in known])} | {width:.0f} |"
        )


def draw(path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 6), layout="constrained")
    all_axes = figure.subplots(3, 6).ravel()
    for axes in all_axes:
        axes.set_axis_off()
    for axes, family in zip(all_axes, FAMILIES.values(), strict=False):
        labels = image(family.name, 4 if family.feature < 0.2 else 10).astype(float)
        if labels.ndim == 3 and labels.mean() > 0.2:
            labels = labels[..., len(labels) // 2]
        elif labels.ndim == 3:
            # The first solid voxel along the line of sight, darker with depth.
            labels = np.where(labels.any(axis=2), 1 - 0.75 * labels.argmax(axis=2) / len(labels), 0)
        axes.imshow(labels.T, cmap="Oranges" if family.is_held_out else "Blues", vmin=0, vmax=1.1, origin="lower")
        axes.set_title(family.name, fontsize=10)
    figure.savefig(path, dpi=80)


if __name__ == "__main__":
    for path in sys.argv[1:]:
        draw(path)
    with ProcessPoolExecutor(2) as pool:
        report(list(pool.map(judge, all_cases())))
        for option, is_small in OTHER_GRIDS.items():
            print(f"\nWith {option}:")
            cases = list(filter(is_small, all_cases()))
            report_on_voxels(list(pool.map(judge, cases, [option] * len(cases))))
