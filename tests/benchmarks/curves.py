"""How often the band of a curve holds a far finer solve, and how wide it is. Name families to run only those."""

import sys

import numpy as np
from curve_gallery.families import FAMILIES
from curve_gallery.judging import cases, judged, summary_of


def report(title, verdicts):
    if verdicts:
        points = np.mean([own.held.mean() for own in verdicts])
        whole, ratio, error = (
            np.array(own) for own in zip(*((v.held.all(), v.ratio, v.error) for v in verdicts), strict=True)
        )
        print(
            f"{title}: {len(whole)} campaigns. The band holds {points:.1%} of the numbers, and all in {whole.sum()}. "
            f"Its median is {np.median(ratio):.1f} times the error, whose median is {np.median(error):.1%}."
        )


def main():
    found = {}
    for name in sys.argv[1:] or FAMILIES:
        own = {(name, str(size)): judged(name, summary_of(name, size)) for size in cases(name)}
        print(
            f"{name:18}", *(f"{v.held.mean():4.0%} {v.ratio:4.1f}× {v.error:5.1%} |" for v in own.values()), flush=True
        )
        found |= own
    for is_chosen in True, False:
        for kind in "shapes", "images":
            keys = [
                key
                for key in found
                if FAMILIES[key[0]]().chosen_on == is_chosen and key[1].isdigit() == (kind == "images")
            ]
            report(f"{'Chosen on' if is_chosen else 'Held out'}, {kind}", [found[key] for key in keys])
    report("All", list(found.values()))


if __name__ == "__main__":
    main()
