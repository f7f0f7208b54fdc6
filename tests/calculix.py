"""What CalculiX makes of a material card, on cubes of one element each."""

import itertools
import re
import subprocess

import numpy as np

CORNERS = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)])
VOIGT = [(0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)]
# From the order xx, yy, zz, xy, xz, yz in which it prints.
TO_VOIGT = [0, 1, 2, 5, 4, 3]


def run(folder, card, material, model, step, held, printed):
    """Return what is printed for each cube. `held` is [cube, corner, unknown], with the unknowns' numbers."""
    values, unknowns = held
    name = re.findall(r"^\*MATERIAL, NAME=(.*)", card.read_text(), re.MULTILINE)[material].strip('"')
    nodes = list(enumerate(itertools.product(range(len(values)), range(8)), start=1))
    lines = ["*NODE, NSET=NALL", *(f"{n}, {', '.join(map(str, CORNERS[c] + (2 * i, 0, 0)))}" for n, (i, c) in nodes)]
    lines += ["*ELEMENT, TYPE=C3D8, ELSET=EALL"]
    lines += [", ".join(map(str, [i + 1, *range(8 * i + 1, 8 * i + 9)])) for i in range(len(values))]
    lines += [f"*INCLUDE, INPUT={card}", f"*SOLID SECTION, ELSET=EALL, MATERIAL={name}", *model]
    lines += ["*STEP", *step, "*BOUNDARY"]
    lines += [f"{n}, {u}, {u}, {values[i, c, k]:.1f}" for n, (i, c) in nodes for k, u in enumerate(unknowns)]
    lines += ["*EL PRINT, ELSET=EALL", printed, "*END STEP"]
    (folder / "cubes.inp").write_text("\n".join(lines) + "\n")
    done = subprocess.run(["ccx", "cubes"], cwd=folder, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0 and "*ERROR" not in done.stdout and "*WARNING reading" not in done.stdout, done.stdout
    rows = [line.split()[2:] for line in (folder / "cubes.dat").read_text().splitlines() if re.match(r" +\d", line)]
    return np.array(rows, float).reshape(len(values), 8, -1).mean(axis=1)


def conductivity(folder, card, material=0):
    temperatures = CORNERS.T[..., None]
    model, step = ["*INITIAL CONDITIONS, TYPE=TEMPERATURE", "NALL, 0"], ["*HEAT TRANSFER, STEADY STATE", "1, 1"]
    return -run(folder, card, material, model, step, (temperatures, [11]), "HFL").T


def stiffness(folder, card, material=0):
    """Return the Voigt matrix."""
    displacements = np.zeros((6, 8, 3))
    for load, (i, j) in enumerate(VOIGT):
        displacements[load, :, i] = CORNERS[:, j]
    return run(folder, card, material, [], ["*STATIC"], (displacements, [1, 2, 3]), "S")[:, TO_VOIGT].T


def expansion(folder, card, material=0):
    """Return the strain of a degree, with engineering shears, from the stress in a cube that is held."""
    model, step = ["*INITIAL CONDITIONS, TYPE=TEMPERATURE", "NALL, 0"], ["*STATIC", "*TEMPERATURE", "NALL, 1"]
    (stress,) = run(folder, card, material, model, step, (np.zeros((1, 8, 3)), [1, 2, 3]), "S")
    return -np.linalg.solve(stiffness(folder, card, material), stress[TO_VOIGT])


def pulled(folder, card, strain):
    """Return the stress of a cube whose sides are free."""
    name = re.search(r"^\*MATERIAL, NAME=(.*)", card.read_text(), re.MULTILINE)[1]
    lines = ["*NODE, NSET=NALL", *(f"{n}, {', '.join(map(str, corner))}" for n, corner in enumerate(CORNERS, 1))]
    lines += ["*ELEMENT, TYPE=C3D8, ELSET=EALL", "1, 1, 2, 3, 4, 5, 6, 7, 8", f"*INCLUDE, INPUT={card}"]
    lines += [f"*SOLID SECTION, ELSET=EALL, MATERIAL={name}", "*STEP", "*STATIC", "0.1, 1", "*BOUNDARY"]
    for n, axis in np.argwhere((CORNERS == 0) | (np.arange(3) == 0)):
        lines.append(f"{n + 1}, {axis + 1}, {axis + 1}, {strain * CORNERS[n, axis]:.6f}")
    (folder / "cube.inp").write_text("\n".join([*lines, "*EL PRINT, ELSET=EALL", "S", "*END STEP\n"]))
    subprocess.run(["ccx", "cube"], cwd=folder, capture_output=True, check=True, timeout=120)
    return float((folder / "cube.dat").read_text().split()[-6])
