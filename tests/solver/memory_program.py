"""Run by test_scheme.py in a process of its own, where no other thread allocates."""

import json
import tracemalloc

import numpy as np
from cases import cell_of, three_phases

from lippmann.solver.iterations import METHODS
from lippmann.solver.memory import solve_bytes

if __name__ == "__main__":
    labels, materials = np.random.default_rng(0).integers(3, size=(64, 64, 64)), three_phases("elasticity")
    cell_of(labels[:4, :4, :4], materials).solve_unit_load("xx")
    tracemalloc.start()
    system = cell_of(labels, materials).system
    iterates = METHODS["cg"](system, np.eye(6)[0], True, None)
    next(iterates)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.reset_peak()
    for _ in range(3):
        next(iterates)
    peak = tracemalloc.get_traced_memory()[1]
    print(json.dumps([held, peak, solve_bytes(system.physics, labels.shape, keep_field=False, distributed=False)]))
