"""Eshelby's closed form for a spheroid along x in an isotropic solid."""

import numpy as np


def eshelby(ratio, nu):
    """Return the Mandel matrix from an eigenstrain to the strain in the spheroid."""
    a2, m = ratio**2, ratio**2 - 1
    if ratio > 1:
        g = ratio / m**1.5 * (ratio * m**0.5 - np.arccosh(ratio))
    else:
        g = ratio / (-m) ** 1.5 * (np.arccos(ratio) - ratio * (-m) ** 0.5)
    s, c = np.zeros((6, 6)), 1 - 2 * nu
    s[0, 0] = (c + (3 * a2 - 1) / m - (c + 3 * a2 / m) * g) / 2
    s[1, 1] = s[2, 2] = 3 * a2 / (8 * m) + (c - 9 / (4 * m)) * g / 4
    s[1, 2] = s[2, 1] = (a2 / (2 * m) - (c + 3 / (4 * m)) * g) / 4
    s[1, 0] = s[2, 0] = -a2 / (2 * m) + (3 * a2 / m - c) * g / 4
    s[0, 1] = s[0, 2] = -(c + 1 / m) / 2 + (c + 3 / (2 * m)) * g / 2
    s[3, 3] = s[1, 1] - s[1, 2]
    s[4, 4] = s[5, 5] = (c - (a2 + 1) / m - (c - 3 * (a2 + 1) / m) * g / 2) / 2
    return s / (1 - nu)


def dilute_effect(matrix, inclusion, ratio):
    """Return what the Mandel matrix gains per volume fraction."""
    jump = inclusion.mandel - matrix.mandel
    return jump @ np.linalg.inv(np.eye(6) + eshelby(ratio, matrix.poisson_ratio) @ np.linalg.inv(matrix.mandel) @ jump)


def stresses_of_a_sphere(matrix, inclusion, far, normals):
    """Return the 3 × 3 stress in a sphere or a fibre under the strain `far`, and that outside at each unit normal."""
    dimension, mu, nu = len(far), matrix.shear_modulus, matrix.poisson_ratio
    identity, own_mu = np.eye(dimension), inclusion.shear_modulus
    lam, own_lam = (each.bulk_modulus - 2 * each.shear_modulus / 3 for each in (matrix, inclusion))
    bulk, own_bulk = lam + 2 * mu / dimension, own_lam + 2 * own_mu / dimension
    of_shear = 2 * (4 - 5 * nu) / (15 * (1 - nu)) if dimension == 3 else (3 - 4 * nu) / (4 * (1 - nu))
    mean = np.trace(far) / dimension * identity
    inside = mean / (1 + (own_bulk - bulk) / (lam + 2 * mu)) + (far - mean) / (1 + of_shear * (own_mu / mu - 1))
    traction = normals @ (2 * (own_mu - mu) * inside + (own_lam - lam) * np.trace(inside) * identity)
    jump = (traction - (lam + mu) / (lam + 2 * mu) * np.sum(traction * normals, -1, keepdims=True) * normals) / mu
    outside = inside + (jump[:, :, None] * normals[:, None] + normals[:, :, None] * jump[:, None]) / 2

    def stress(strain, lam, mu):
        strain = np.pad(strain, [(0, 0), *[(0, 3 - dimension)] * 2])
        return 2 * mu * strain + lam * np.einsum("nii", strain)[:, None, None] * np.eye(3)

    return stress(inside[None], own_lam, own_mu)[0], stress(outside, lam, mu)
