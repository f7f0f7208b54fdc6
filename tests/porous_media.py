"""Families of porous images, and a way to decide for small ones whether they get the coarse space."""

import math
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

import numpy as np
from cases import gyroid
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

from lippmann.solver.cell import corrector_solver
from lippmann.solver.coarse import multigrid, space

NEVER = math.inf


@contextmanager
def coarse_after(steps):
    """Take it where so many steps lie ahead. Even a tiny image then has several levels, which the ranks share."""
    with ExitStack() as stack:
        stack.enter_context(patch.object(corrector_solver, "steps_worth_coarse", lambda *_: steps))
        stack.enter_context(patch.multiple(multigrid, _DIRECT_NODES=30, _SHARED_NODES=20))
        stack.enter_context(patch.object(space, "_MOST_NODES", 8))
        yield


def _waves(shape, length, seed):
    field = gaussian_filter(np.random.default_rng(seed).normal(size=shape).astype("f4"), length, mode="wrap")
    return field / field.std()


def _distances(count, points, seed, nearest):
    centers = np.random.default_rng(seed).random((int(points), 3)) * count
    tree, plane = KDTree(centers, boxsize=count), np.indices((1, count, count)).reshape(3, -1).T + 0.5
    found = [tree.query(plane + np.array([x, 0, 0]), nearest)[0].astype("f4") for x in range(count)]
    return np.reshape(found, (count, count, count, -1))


def sponge(shape, share=0.35, length=2.5, seed=0):
    field = _waves(shape, length, seed)
    return (field > np.quantile(field, 1 - share)).astype("u1")


def grains(count, seed=0):
    """Overlapping spheres of 12 voxels, which fill 45 %."""
    return (_distances(count, 0.6 * count**3 / 905, seed, 1)[..., 0] < 6).astype("u1")


def foam(count, seed=0):
    """Open cells of about 20 voxels, whose struts fill 15 %."""
    distances = _distances(count, (count / 20) ** 3, seed, 3)
    return (distances[..., 2] - distances[..., 0] < 2.5).astype("u1")


def trabeculae(count, seed=0):
    """Plates and rods that fill a quarter."""
    first, second = (abs(_waves((count,) * 3, 5, 2 * seed + own)) for own in (0, 1))
    return ((first < 0.7) & (second < 0.7)).astype("u1")


def sandstone(count, seed=0):
    """Pores of 18 %, on two scales."""
    field = _waves((count,) * 3, 4, 2 * seed) + 0.3 * _waves((count,) * 3, 1.5, 2 * seed + 1)
    return (field > np.quantile(field, 0.18)).astype("u1")


CHOSEN_ON = {
    "sponge": lambda count, seed=0: sponge((count,) * 3, seed=seed),
    "grains": grains,
    "gyroid": lambda count, seed=0: np.tile(gyroid(48, 0.25), (1 + count // 48,) * 3)[:count, :count, :count],
}
HELD_OUT = {"foam": foam, "trabeculae": trabeculae, "sandstone": sandstone}
