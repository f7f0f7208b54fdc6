"""The time of a packing against its count."""

import time

from lippmann.solver import hard_spheres

if __name__ == "__main__":
    hard_spheres(10, 0.4)
    for fraction in (0.4, 0.62):
        base = None
        for count in (500, 5_000, 50_000):
            start = time.perf_counter()
            hard_spheres(count, fraction)
            seconds = time.perf_counter() - start
            base = base or seconds / count
            ratio = seconds / count / base
            print(f"{count:6} spheres at {fraction}: {seconds:6.2f} s, per sphere {ratio:.2f} times that of 500")
