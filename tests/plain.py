"""The schemes as plain formulas on dense arrays. They share no code with the tuned solver."""

import itertools

import numpy as np
import scipy.ndimage

PAIRS = {2: [(0, 0), (1, 1), (0, 1)], 3: [(0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)]}


def mandel(material, dimension):
    if hasattr(material, "conductivity"):
        value = material.conductivity
        return value if np.ndim(value) else np.diag([value] * dimension)
    kept = [PAIRS[3].index(pair) for pair in PAIRS[dimension]]
    return material.mandel[np.ix_(kept, kept)]


def gradient(g, components, shear=None):
    """Return B(g) [..., component, unknown]: from a potential or displacement to its gradient or Mandel strain."""
    dimension, shear = g.shape[-1], g if shear is None else shear
    if components == dimension:
        return g[..., None]
    matrix = np.zeros((*g.shape[:-1], components, dimension), dtype=g.dtype)
    for row, (i, j) in enumerate(PAIRS[dimension]):
        matrix[..., row, i] += g[..., j] / 2 if i == j else shear[..., j] / 2**0.5
        matrix[..., row, j] += g[..., i] / 2 if i == j else shear[..., i] / 2**0.5
    return matrix


def projection(b, reference):
    """Return B (Bᴴ A0 B)⁻¹ Bᴴ, and zero where B is."""
    adjoint = b.conj().swapaxes(-1, -2)
    is_zero = np.abs(b).max(axis=(-2, -1), keepdims=True) < 1e-12
    return b @ np.linalg.inv(adjoint @ reference @ b + is_zero * np.eye(b.shape[-1])) @ adjoint


def alias_sum(q, size, reference, aliases, weight):
    k = q[..., None, :] + np.array(list(itertools.product(aliases, repeat=q.shape[-1])))
    weights = np.prod(weight(k), axis=-1)[..., None, None]
    return np.sum(weights * projection(gradient(k / size, len(reference)), reference), axis=-3)


def consistent(q, size, reference):
    """The series cut at five lengths, and extrapolated in their inverse."""
    cuts = np.array([16, 24, 32, 48, 64] if q.shape[-1] == 2 else [4, 6, 8, 12, 16])
    sums = [alias_sum(q, size, reference, range(-cut, cut), lambda k: np.sinc(k) ** 2) for cut in cuts]
    return np.tensordot(np.linalg.inv(np.vander(1 / cuts))[-1], sums, 1)


def finite_element(q, size, reference):
    """Multilinear shape functions, integrated at their Gauss points."""
    dimension, waves = q.shape[-1], np.exp(2j * np.pi * q)
    matrices = []
    for point in itertools.product(0.5 + np.array([-1, 1]) / 12**0.5, repeat=dimension):
        values = 1 + (waves - 1) * point
        slopes = [(waves[..., i] - 1) * np.prod(np.delete(values, i, -1), axis=-1) for i in range(dimension)]
        matrices.append(gradient(np.stack(slopes, axis=-1) / size, len(reference)))
    stiffness = np.mean([b.conj().swapaxes(-1, -2) @ reference @ b for b in matrices], axis=0)
    mean = np.mean(matrices, axis=0)
    return mean @ np.linalg.pinv(stiffness) @ mean.conj().swapaxes(-1, -2)


def symbol(green, shape, voxel_size, reference):
    """Return Γ̂ as [k_x, k_y(, k_z), row, column]."""
    q, size, n = np.moveaxis(np.indices(shape), 0, -1) / shape, np.asarray(voxel_size, dtype=float), len(reference)
    if green == "filtered":
        return alias_sum(q, size, reference, (-1, 0), lambda k: np.cos(np.pi * k / 2) ** 2)
    if green == "truncated":
        continuous = projection(gradient((q - np.round(q)) / size, n), reference)
        return np.where((q == 0.5).any(axis=-1)[..., None, None], np.linalg.inv(reference), continuous)
    if green == "finite-difference":
        forward, backward = (np.exp(2j * np.pi * q) - 1) / size, (1 - np.exp(-2j * np.pi * q)) / size
        return projection(gradient(forward, n, backward), reference)
    if green == "rotated":
        others = np.stack([np.prod(np.cos(np.pi * np.delete(q, i, -1)), axis=-1) for i in range(len(shape))], axis=-1)
        return projection(gradient(np.sin(np.pi * q) * others / size, n), reference)
    return {"consistent": consistent, "finite-element": finite_element}[green](q, size, reference)


def kernel(green, shape, voxel_size, reference):
    return np.fft.ifftn(symbol(green, shape, voxel_size, reference), axes=range(len(shape))).real


def convolved(field, kernel):
    axes = range(field.ndim - 1)
    spectrum = np.einsum("...ij,...j->...i", np.fft.fftn(kernel, axes=axes), np.fft.fftn(field, axes=axes))
    return np.fft.ifftn(spectrum, axes=axes).real


def solve_voxels(stiffness, reference, voxel_size, green="filtered"):
    """Solve ε + Γ ∗ (A − A0) ε = p for Mandel matrices A [x, y(, z), row, column].

    Return the Mandel matrix of A*, and τ as [x, y(, z), component, load].
    """
    shape, n = stiffness.shape[:-2], len(reference)
    response, excess = kernel(green, shape, voxel_size, reference), (stiffness - reference).reshape(-1, n, n)
    columns = np.stack([np.roll(response, voxel, range(len(shape))) for voxel in np.ndindex(shape)], axis=-2)
    matrix = np.einsum("aibj,bjk->aibk", columns.reshape(len(excess), n, len(excess), n), excess)
    matrix = matrix.reshape(len(excess) * n, -1) + np.eye(len(excess) * n)
    # Voids leave the strain in them undetermined, but not the stress.
    solve = np.linalg.solve if np.abs(stiffness).max(axis=(-2, -1)).all() else lambda a, b: np.linalg.pinv(a, 1e-11) @ b
    tau = excess @ solve(matrix, np.tile(np.eye(n), (len(excess), 1))).reshape(-1, n, n)
    return reference + tau.mean(axis=0), tau.reshape(*shape, n, n)


def solve(labels, materials, reference, voxel_size, green="filtered"):
    table = {label: mandel(material, labels.ndim) for label, material in materials.items()}
    stiffness = np.array([table[label] for label in labels.ravel()])
    stiffness = stiffness.reshape(*labels.shape, *stiffness.shape[1:])
    return solve_voxels(stiffness, mandel(reference, labels.ndim), voxel_size, green)


def laminate(matrices, shares, normal):
    """Return the Mandel matrix of layers, from the jumps of the gradient that make the flux through them equal."""
    b = gradient(np.asarray(normal, dtype=float), len(matrices[0]))
    inverses = [np.linalg.inv(b.T @ a @ b) for a in matrices]
    traction = np.linalg.solve(
        np.tensordot(shares, inverses, 1),
        np.tensordot(shares, [h @ b.T @ a for h, a in zip(inverses, matrices, strict=True)], 1),
    )
    return np.tensordot(
        shares, [a + a @ b @ h @ (traction - b.T @ a) for h, a in zip(inverses, matrices, strict=True)], 1
    )


def condensed(blocks, unknowns, volume):
    """Return A* from elements (rows of unknowns, matrices B [point, component, row], weights, tensor), densely."""
    n = len(blocks[0][3])
    stiffness, coupling, mean = np.zeros((unknowns, unknowns)), np.zeros((unknowns, n)), np.zeros((n, n))
    for rows, b, weights, tensor in blocks:
        np.add.at(stiffness, np.ix_(rows, rows), np.einsum("g,gci,cd,gdj->ij", weights, b, tensor, b))
        np.add.at(coupling, rows, np.einsum("g,gci,cd->id", weights, b, tensor))
        mean += tensor
    return (mean - coupling.T @ np.linalg.pinv(stiffness, 1e-12, hermitian=True) @ coupling) / volume


def element(dimension, components, voxel_size, hourglass):
    """Return a voxel's corners, B [point, component, corner and unknown] at its Gauss points, and their weights."""
    corners = np.array(list(itertools.product((0, 1), repeat=dimension)))
    points = np.r_[[np.full(dimension, 0.5)], 0.5 + (2 * corners - 1) / 12**0.5]
    weights = np.r_[1 - hourglass, np.full(len(corners), hourglass / len(corners))]
    values = np.where(corners, points[:, None], 1 - points[:, None])
    slopes = [(2 * corners[:, i] - 1) * np.prod(np.delete(values, i, -1), axis=-1) for i in range(dimension)]
    b = gradient(np.stack(slopes, axis=-1) / voxel_size, components).swapaxes(1, 2)
    return corners, b.reshape(len(points), components, -1), weights


def hexahedra(labels, materials, voxel_size, hourglass=1, split=False):
    """Multilinear elements at their Gauss points. With `split`, solid voxels share a node only through faces."""
    table = {label: mandel(material, labels.ndim) for label, material in materials.items()}
    corners, b, weights = element(labels.ndim, len(next(iter(table.values()))), voxel_size, hourglass)
    per_node = b.shape[-1] // len(corners)

    def node(voxel, corner):
        """A split node is named by its place and by the first of the voxels that share it."""
        place = np.add(voxel, corner)
        if not split:
            return tuple(place % labels.shape)
        around = labels[np.ix_(*((place[:, None] + [-1, 0]) % np.array(labels.shape)[:, None]))]
        groups = scipy.ndimage.label(np.isin(around, [label for label in table if table[label].any()]))[0]
        return (*(place % labels.shape), groups[tuple(1 - corner)])

    numbers, blocks = {}, []
    for voxel in np.ndindex(labels.shape):
        nodes = np.array([numbers.setdefault(node(voxel, corner), len(numbers)) for corner in corners])
        blocks.append(((per_node * nodes[:, None] + np.arange(per_node)).ravel(), b, weights, table[labels[voxel]]))
    return condensed(blocks, per_node * len(numbers), labels.size)


def finite_volumes(labels, materials, voxel_size):
    """A network of resistors between the voxels' centers."""
    dimension, numbers, blocks = labels.ndim, np.arange(labels.size).reshape(labels.shape), []
    for axis, voxel in itertools.product(range(dimension), np.ndindex(labels.shape)):
        other = tuple((voxel + np.eye(dimension, dtype=int)[axis]) % labels.shape)
        first, second = (mandel(materials[labels[place]], dimension)[axis, axis] for place in (voxel, other))
        b, tensor = np.zeros((1, dimension, 2)), np.zeros((dimension, dimension))
        b[0, axis] = np.array([-1, 1]) / voxel_size[axis]
        tensor[axis, axis] = first and 2 * first * second / (first + second)
        blocks.append(([numbers[voxel], numbers[other]], b, [1], tensor))
    return condensed(blocks, labels.size, labels.size)


def between_platens(labels, materials, voxel_size, pair, hourglass=1):
    """Return the mean Mandel stress under a unit strain along a `pair` of axes, after Pahr and Zysset (2008)."""
    dimension, nodes = labels.ndim, np.add(labels.shape, 1)
    corners, b, weights = element(dimension, len(PAIRS[dimension]), voxel_size, hourglass)
    numbers = np.arange(nodes.prod() * dimension).reshape(*nodes, dimension)
    stiffness, mean_stress = np.zeros((numbers.size,) * 2), np.zeros((b.shape[1], numbers.size))
    for voxel in np.ndindex(labels.shape):
        rows, tensor = numbers[tuple((voxel + corners).T)].ravel(), mandel(materials[labels[voxel]], dimension)
        stiffness[np.ix_(rows, rows)] += np.einsum("g,gci,cd,gdj->ij", weights, b, tensor, b)
        mean_stress[:, rows] += tensor @ b[0] / labels.size
    strain, is_held = np.zeros((dimension, dimension)), np.zeros(numbers.shape, bool)
    strain[pair] = strain[pair[::-1]] = 1 if pair[0] == pair[1] else 1 / 2
    for axis in range(dimension):
        is_sheared = pair[0] != pair[1] and axis in pair
        np.moveaxis(is_held, axis, 0)[[0, -1]] |= (np.arange(dimension) == axis) != is_sheared
    displacement, free = (np.moveaxis(np.indices(nodes), 0, -1) * voxel_size @ strain).ravel(), ~is_held.ravel()
    displacement[free] -= np.linalg.pinv(stiffness[np.ix_(free, free)], 1e-12) @ stiffness[free] @ displacement
    return mean_stress @ displacement


def potential_between_plates(conductivities):
    """Return that at the centers of a network of resistors, whose plates across x are at 0 and at its length."""
    numbers, size = np.arange(conductivities.size).reshape(conductivities.shape), conductivities.size
    matrix, currents, k = np.zeros((size, size)), np.zeros(size), conductivities.ravel()
    for axis in range(conductivities.ndim):
        for pair in zip(np.delete(numbers, -1, axis).ravel(), np.delete(numbers, 0, axis).ravel(), strict=True):
            matrix[np.ix_(pair, pair)] += 2 / (1 / k[pair[0]] + 1 / k[pair[1]]) * np.array([[1, -1], [-1, 1]])
    for layer, potential in (numbers[0].ravel(), 0), (numbers[-1].ravel(), len(numbers)):
        matrix[layer, layer] += 2 * k[layer]
        currents[layer] += 2 * k[layer] * potential
    return np.linalg.solve(matrix, currents).reshape(conductivities.shape)


def stokes(pores, voxel_size):
    """Solve a staggered grid's velocities and pressures in the pores alone, as one dense system.

    Return the permeability, the velocities [load, component, x, y(, z)] on the faces before the voxels, and the
    pressures [load, x, y(, z)].
    """
    dimension, steps = pores.ndim, np.eye(pores.ndim, dtype=int)

    def place(voxel):
        return tuple(np.mod(voxel, pores.shape))

    def open_sides(axis, voxel):
        return int(pores[place(voxel)]) + int(pores[place(voxel - steps[axis])])

    voxels = list(np.ndindex(pores.shape))
    faces = [(axis, voxel) for axis in range(dimension) for voxel in voxels if open_sides(axis, voxel) == 2]
    numbers = {name: index for index, name in enumerate(faces + voxels)}
    matrix, forces = np.zeros((len(numbers),) * 2), np.zeros((len(numbers), dimension))
    for row, (axis, voxel) in enumerate(faces):
        forces[row, axis] = 1
        for along, sign in itertools.product(range(dimension), (-1, 1)):
            other, weight = place(voxel + sign * steps[along]), 1 / voxel_size[along] ** 2
            matrix[row, row] += weight * (1 if open_sides(axis, other) else 2)
            if (axis, other) in numbers:
                matrix[row, numbers[axis, other]] -= weight
        for cell, sign in (voxel, 1), (place(voxel - steps[axis]), -1):
            matrix[row, numbers[cell]] += sign / voxel_size[axis]
            matrix[numbers[cell], row] += sign / voxel_size[axis]
    solved = np.linalg.pinv(matrix, 1e-12, hermitian=True) @ forces
    velocities = np.zeros((dimension, dimension, *pores.shape))
    for (axis, voxel), values in zip(faces, solved, strict=False):
        velocities[:, axis, *voxel] = values
    return (
        velocities.reshape(dimension, dimension, -1).mean(axis=2).T,
        velocities,
        solved[len(faces) :].T.reshape(-1, *pores.shape),
    )
