"""How often the interval of an image with resisting interfaces holds the value of its smooth shapes."""

import numpy as np
from gallery.resisting import chosen_cases, held_out_cases

if __name__ == "__main__":
    for cases in chosen_cases, held_out_cases:
        rows = []
        for name, solve, arguments in cases():
            truth, *numbers = solve(*arguments)
            rows.append(100 * (np.array(numbers) / truth - 1))
            print(f"{name:56} {rows[-1].round(1)}", flush=True)
        value, low, high = np.transpose(rows)
        print(f"{np.sum(low * high <= 0)} of {len(rows)} hold. Medians: {np.median(abs(value)):.1f} % off,", end=" ")
        print(f"{np.median(high - low):.0f} % wide.")
