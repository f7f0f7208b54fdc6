"""Plain checks of fibres and ellipsoids, which share nothing with the code that packs them."""

import itertools

import numpy as np
from scipy.spatial import KDTree


def quadrics(packing):
    """Return M of each ellipsoid, which is where x · M x < 1."""
    along = packing.axes[:, :, None] * packing.axes[:, None]
    return (
        4 * (np.eye(packing.dimension) - along) / packing.diameter**2 + 4 * along / packing.lengths[:, None, None] ** 2
    )


def cover(packing, points, is_capsule):
    """Return how many particles or their images hold each point."""
    counts, side = np.zeros(len(points), int), packing.box[0]
    layers = int(np.ceil(packing.lengths.max() / 2 / side))
    for center, axis, length, quadric in zip(
        packing.centers, packing.axes, packing.lengths, quadrics(packing), strict=True
    ):
        for shift in itertools.product(range(-layers, layers + 1), repeat=packing.dimension):
            offsets = points - center - side * np.array(shift)
            if is_capsule:
                feet = (offsets @ axis).clip(*np.array([-1, 1]) * (length - packing.diameter) / 2)
                counts += np.linalg.norm(offsets - feet[:, None] * axis, axis=1) < packing.diameter / 2
            else:
                counts += np.einsum("ni,ij,nj->n", offsets, quadric, offsets) < 1
    return counts


def least_distance_of_axes(fibres, per_diameter=12):
    """Return it in diameters, between points along the axes. It is above the true one by less than 0.4 %."""
    points, owners, places = [], [], []
    for index, (center, axis, length) in enumerate(zip(fibres.centers, fibres.axes, fibres.lengths, strict=True)):
        steps = np.linspace(-0.5, 0.5, 2 + int(per_diameter * length / fibres.diameter)) * (length - fibres.diameter)
        points.append(center + steps[:, None] * axis)
        owners.append(np.full(len(steps), index))
        places.append(steps)
    points, owners, places, side = (
        np.concatenate(points) % fibres.box,
        np.concatenate(owners),
        np.concatenate(places),
        fibres.box,
    )
    i, j = KDTree(points, boxsize=side).query_pairs(1.3 * fibres.diameter, output_type="ndarray").T
    is_other = (owners[i] != owners[j]) | (np.abs(places[i] - places[j]) > 1.5 * fibres.diameter)
    offsets = (points[i] - points[j])[is_other]
    return np.linalg.norm(offsets - side * np.rint(offsets / side), axis=1).min(initial=np.inf) / fibres.diameter


def least_contact_function(ellipsoids):
    """Two overlap if and only if Perram and Wertheim's function stays below 1 for all λ."""
    shapes, side, least = np.linalg.inv(quadrics(ellipsoids)), ellipsoids.box[0], np.inf
    shares = np.linspace(0, 1, 201)[1:-1, None, None]
    shifts = side * np.array(list(itertools.product((-1, 0, 1), repeat=ellipsoids.dimension)))
    for i, j in itertools.combinations_with_replacement(range(len(shapes)), 2):
        offsets = ellipsoids.centers[j] - ellipsoids.centers[i] + shifts[shifts.any(axis=1) | (i != j)]
        mixed = np.linalg.inv((1 - shares) * shapes[i] + shares * shapes[j]) * shares * (1 - shares)
        least = min(least, np.einsum("ni,lij,nj->nl", offsets, mixed, offsets).max(axis=1).min())
    return least
