"""The scheme as plain formulas on dense arrays. It shares no code with the tuned solver."""

import itertools

import numpy as np

PAIRS = {2: [(0, 0), (1, 1), (0, 1)], 3: [(0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)]}


def mandel(material, dimension):
    if hasattr(material, "conductivity"):
        return material.conductivity * np.eye(dimension)
    kept = [PAIRS[3].index(pair) for pair in PAIRS[dimension]]
    return material.mandel[np.ix_(kept, kept)]


def gradient(q, components):
    """Return B(q): from a potential or displacement to its gradient or Mandel strain."""
    if components == len(q):
        return q[:, None]
    matrix = np.zeros((components, len(q)))
    for row, (i, j) in enumerate(PAIRS[len(q)]):
        matrix[row, i] += q[j] / (2 if i == j else 2**0.5)
        matrix[row, j] += q[i] / (2 if i == j else 2**0.5)
    return matrix


def filtered_symbol(shape, voxel_size, reference):
    symbol = np.zeros((*shape, *reference.shape))
    for k in itertools.product(*map(range, shape)):
        for alias in itertools.product((-1, 0), repeat=len(shape)):
            q = np.array(k) / shape + alias
            if q.any():
                b = gradient(q / voxel_size, len(reference))
                symbol[k] += np.prod(np.cos(np.pi * q / 2)) ** 2 * b @ np.linalg.solve(b.T @ reference @ b, b.T)
    return symbol


def system_matrix(labels, materials, reference, voxel_size):
    """Return K, with the unknowns ordered as [x, y(, z), component]."""
    shape, axes = labels.shape, tuple(range(labels.ndim))
    a0 = mandel(reference, labels.ndim)
    kernel = np.fft.ifftn(filtered_symbol(shape, np.asarray(voxel_size), a0), axes=axes).real
    voxels = list(np.ndindex(shape))
    matrix = np.stack([np.roll(kernel, voxel, axes) for voxel in voxels], axis=-2)
    matrix = matrix.reshape(len(voxels), len(a0), len(voxels), len(a0))
    for index, voxel in enumerate(voxels):
        matrix[index, :, index] += np.linalg.inv(mandel(materials[labels[voxel]], labels.ndim) - a0)
    return matrix.reshape(len(voxels) * len(a0), -1)


def solve(labels, materials, reference, voxel_size):
    """Return the Mandel matrix of A*, and τ as [x, y(, z), component, load]."""
    a0 = mandel(reference, labels.ndim)
    loads = np.tile(np.eye(len(a0)), (labels.size, 1))
    tau = np.linalg.solve(system_matrix(labels, materials, reference, voxel_size), loads)
    return a0 + tau.reshape(-1, *a0.shape).mean(axis=0), tau.reshape(*labels.shape, *a0.shape)
