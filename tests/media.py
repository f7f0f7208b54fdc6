"""Smooth, periodic random media, sampled at any resolution. Lengths are in voxels of the coarsest sampling."""

import numpy as np
from scipy import fft
from scipy.special import ndtri


def gaussian_field(side, seed, split=1, *, length, share):
    """White noise under a Gaussian filter, cut where `share` lies below."""
    noise = fft.rfftn(np.random.default_rng(seed).standard_normal((side,) * 3, np.float32))
    numbers = np.ix_(*[fft.fftfreq(side, 1 / side).astype(int)] * 2, np.arange(side // 2 + 1))
    filtered = np.exp(-2 * (np.pi * length / side) ** 2 * sum(k**2 for k in numbers)).astype(np.float32)
    spectrum = np.zeros((side * split, side * split, side * split // 2 + 1), np.complex64)
    spectrum[numbers] = noise * filtered * split**3
    deviation = (2 * np.pi**0.5 * length) ** -1.5
    return (fft.irfftn(spectrum, (side * split,) * 3) < ndtri(share) * deviation).astype("u1")


def capsules(side, seed, split=1, *, radius, length=0.0, share):
    """Overlapping spheres, or with a `length` fibres of any direction, which cover `share` in the mean."""
    random, image = np.random.default_rng(seed), np.zeros((side * split,) * 3, "u1")
    count = round(-np.log(1 - share) * side**3 / (np.pi * radius**2 * (length + 4 * radius / 3)))
    for center, direction in zip(random.random((count, 3)) * side, random.normal(size=(count, 3)), strict=True):
        direction /= np.linalg.norm(direction)
        reach = radius + np.abs(direction) * length / 2
        indices = np.ix_(*map(np.arange, np.ceil((center - reach) * split), (center + reach) * split))
        offsets = [(own / split - middle).astype(np.float32) for own, middle in zip(indices, center, strict=True)]
        along = sum(own * np.float32(part) for own, part in zip(offsets, direction, strict=True))
        nearest = along.clip(-length / 2, length / 2)
        is_inside = sum(own**2 for own in offsets) - nearest * (2 * along - nearest) < radius**2
        image[tuple(own.astype(int) % len(image) for own in indices)] |= is_inside
    return image
