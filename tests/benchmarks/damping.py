"""How often the intervals of complex moduli hold those of a far finer solve. No factor was chosen on these."""

import numpy as np
from curve_gallery.families import FAMILIES, RESIN

from lippmann.solver import homogenize
from lippmann.solver.materials.inelastic import Inelastic
from lippmann.workflow import Campaign

FREQUENCY, FINEST = 0.05, 128
NAMES = ("particles", "pores", "short fibres", "platelets", "gyroid foam", "relaxing ply", "concrete", "flakes")


def ratios(name):
    """Yield the error over the interval's half-width, for each number of each campaign."""
    family = FAMILIES[name]()
    family = family._replace(materials=[RESIN if isinstance(own, Inelastic) else own for own in family.materials])
    fine = homogenize(
        family.shapes, family.by_name, grid=FINEST * family.refinement, frequency=FREQUENCY, tolerance=1e-3
    )
    shapes = {
        "microstructure": family.shapes,
        "materials": family.by_name,
        "grids": [n * family.refinement for n in (16, 32, 64)],
    }
    image = {"microstructure": family.image(32 * family.refinement), "materials": dict(enumerate(family.materials))}
    for keys in shapes, image:
        estimate = (
            Campaign(**keys, solver={"frequency": FREQUENCY, "faces": "periodic"})
            .run(progress=False)
            .summary()["estimate"]
        )
        found = []
        for key, modulus in fine.engineering_constants.items():
            for part, true in ("storage", modulus.real), ("loss_factor", modulus.imag / modulus.real):
                entry = estimate[f"{part}_{key}"]
                found.append(abs(entry["value"] - true) / (entry["grid_error"] or np.nan))
        yield np.array(found)


if __name__ == "__main__":
    found = {name: list(ratios(name)) for name in NAMES}
    for name, own in found.items():
        print(
            f"{name:14}", *(f"{(each <= 1).sum():2} of {len(each):2} held, at most {each.max():.2f} |" for each in own)
        )
    every = np.concatenate([each for own in found.values() for each in own])
    print(f"{(every <= 1).sum()} of {len(every)} hold, at a median of {np.nanmedian(1 / every):.1f} times the error.")
