"""Grain maps as their programs write them. Arrays are [x, y(, z), ...], and angles are Bunge's, in radians."""

import numpy as np
from scipy.spatial.transform import Rotation


def grains(shape, count, seed=0):
    """Return each point's grain, and the angles of each grain."""
    random = np.random.default_rng(seed)
    points = np.stack(np.indices(shape), axis=-1)[..., None, :]
    cells = np.linalg.norm(points - random.random((count, len(shape))) * shape, axis=-1).argmin(axis=-1)
    angles = Rotation.random(count, rng=random).as_euler("ZXZ") % (2 * np.pi)
    return cells, angles.round(5)


def write_ang(path, angles, phases, step=0.5, is_hexagonal=False):
    """Phase 0 was not indexed."""
    (columns, rows), count = phases.shape, phases.max()
    lines = ["# TEM_PIXperUM          1.000000", "# x-star                0.5", "#"]
    for phase, name in list(enumerate(["Iron (alpha)", "Iron (gamma)"][:count], 1))[::-1]:
        lines += [f"# Phase {phase}", f"# MaterialName  \t{name}", "# Formula     \tFe", "# Info", "# Symmetry 43"]
        lines += ["# LatticeConstants 2.870 2.870 2.870 90.000 90.000 90.000", "# NumberFamilies 0", "#"]
    rise = step * (0.75**0.5 if is_hexagonal else 1)
    lines += [f"# GRID: {'Hex' if is_hexagonal else 'Sqr'}Grid", f"# XSTEP: {step:f}", f"# YSTEP: {rise:f}"]
    lines += [f"# NCOLS_ODD: {columns}", f"# NCOLS_EVEN: {columns - is_hexagonal}", f"# NROWS: {rows}", "#"]
    for y in range(rows):
        for x in range(columns - (is_hexagonal and y % 2)):
            own, confidence = (angles[x, y], 0.8) if phases[x, y] else ([4 * np.pi] * 3, -1)
            place = step * (x + (is_hexagonal and y % 2) / 2), rise * y
            numbers = " ".join(f"{value:9.5f}" for value in (*own, *place, 1500, confidence))
            lines.append(f"{numbers} {phases[x, y] * (count > 1):2} 1 0.700")
    path.write_text("\n".join(lines) + "\n")
    return path


def write_ctf(path, angles, phases, step=0.5):
    (columns, rows), count = phases.shape, phases.max()
    lines = [
        "Channel Text File",
        "Prj\tsteel.cpr",
        "Author\t",
        "JobMode\tGrid",
        f"XCells\t{columns}",
        f"YCells\t{rows}",
    ]
    lines += [f"XStep\t{step}", f"YStep\t{step}", "AcqE1\t0", "AcqE2\t0", "AcqE3\t0"]
    lines += ["Euler angles refer to Sample Coordinate system (CS0)!\tMag\t100", f"Phases\t{count}"]
    lines += [f"2.87;2.87;2.87\t90;90;90\t{name}\t11\t229\t\t\tnone" for name in ["Iron bcc", "Iron fcc"][:count]]
    lines.append("Phase\tX\tY\tBands\tError\tEuler1\tEuler2\tEuler3\tMAD\tBC\tBS")
    for y, x in np.ndindex(rows, columns):
        own = "\t".join(f"{value:.4f}" for value in np.degrees(angles[x, y]) * (phases[x, y] > 0))
        lines.append(
            f"{phases[x, y]}\t{x * step:.4f}\t{y * step:.4f}\t8\t{3 * (not phases[x, y])}\t{own}\t0.5\t120\t130"
        )
    path.write_text("\n".join(lines) + "\n")
    return path


def write_tesr(path, cells, rotations, form="ascii", groups=None, descriptor="rodrigues:active", version="2.1"):
    """`cells` count from 1, and 0 is void."""
    quaternions = rotations.as_quat()
    rows = np.degrees(rotations.as_euler("ZXZ")) if "bunge" in descriptor else quaternions[:, :3] / quaternions[:, 3:]
    lines = ["***tesr", " **format", f"   {version}", " **general", f"   {cells.ndim}", " ".join(map(str, cells.shape))]
    lines += [" ".join(["0.125"] * cells.ndim), " **cell", f"   {len(rows)}", "  *id"]
    lines += [" ".join(map(str, range(1, len(rows) + 1))), "  *ori", f"   {descriptor}"]
    lines += [" ".join(f"{value:17.12f}" for value in row) for row in rows]
    lines += [] if groups is None else ["  *group", " ".join(map(str, groups))]
    lines += ["  *crysym", "   cubic", " **data", f"   {form}", ""]
    data = " ".join(map(str, cells.T.ravel())).encode() if form == "ascii" else cells.T.astype("<u2").tobytes()
    path.write_bytes("\n".join(lines).encode() + data + b"\n***end\n")
    return path
