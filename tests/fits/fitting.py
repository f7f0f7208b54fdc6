"""Fitting a constant of the product: change it in place, and judge the product again."""

import dataclasses
import functools
import math
import sys
from contextlib import ExitStack, contextmanager
from typing import NamedTuple
from unittest.mock import patch

import numba
import numpy as np
from scipy.optimize import minimize_scalar

# A fit looks this far to either side of the value in use.
REACH = 3


class Constant:
    """`owner` is a module, a class or a dict. The `path` leads into its value, by fields and indices."""

    def __init__(self, owner, name, *path):
        self._owner, self._name, self._path = owner, name, path

    def __str__(self):
        owner = getattr(self._owner, "__name__", "").rpartition(".")[2]
        return ".".join(map(str, [owner, self._name, *self._path])).lstrip(".")

    @property
    def _whole(self):
        return self._owner[self._name] if isinstance(self._owner, dict) else getattr(self._owner, self._name)

    @property
    def value(self):
        return functools.reduce(_part, self._path, self._whole)

    @contextmanager
    def at(self, value):
        old = self._whole
        new = _with_part(old, self._path, value)
        with ExitStack() as stack:
            if isinstance(self._owner, dict):
                stack.enter_context(patch.dict(self._owner, {self._name: new}))
            else:
                modules = [module for name, module in sys.modules.items() if name.startswith("lippmann.")]
                for owner in {self._owner, *(each for each in modules if vars(each).get(self._name) is old)}:
                    stack.enter_context(patch.object(owner, self._name, new))
                for name, kernel in self._compiled_anew().items():
                    stack.enter_context(patch.object(self._owner, name, kernel))
            yield

    def _compiled_anew(self):
        """A kernel holds the value that it was compiled with. The new ones are not kept on disk."""
        kernels = {name: own.py_func for name, own in vars(self._owner).items() if numba.extending.is_jitted(own)}
        if not any(self._name in function.__code__.co_names for function in kernels.values()):
            return {}
        own = {name: function for name, function in kernels.items() if function.__module__ == self._owner.__name__}
        return {name: numba.njit(function, error_model="numpy") for name, function in own.items()}


def _part(whole, key):
    return whole[key] if isinstance(key, int) or isinstance(whole, dict) else getattr(whole, key)


def _with_part(whole, path, value):
    if not path:
        return value
    key, part = path[0], _with_part(_part(whole, path[0]), path[1:], value)
    if isinstance(whole, dict):
        return whole | {key: part}
    if isinstance(key, int):
        return (*whole[:key], part, *whole[key + 1 :])
    return (dataclasses.replace if dataclasses.is_dataclass(whole) else type(whole)._replace)(whole, **{key: part})


class Loss(NamedTuple):
    value: float
    words: str


class Fit(NamedTuple):
    name: str
    used: object
    fitted: object
    losses: tuple

    def __str__(self):
        used, fitted = (np.vectorize(lambda own: float(f"{own:.4g}"))(each).tolist() for each in self[1:3])
        return f"{self.name}\n  in use {used}: {self.losses[0].words}\n  fitted {fitted}: {self.losses[1].words}"


def fitted(constants, loss, resolution=0.2):
    """Yield the fit of each constant, to that relative `resolution`, while the others stay as they are."""
    in_use = loss()
    for constant in constants:
        losses = {constant.value: in_use}

        def loss_at(logarithm, constant=constant, losses=losses):
            with constant.at(value := constant.value * math.exp(logarithm)):
                losses[value] = loss()
            return losses[value].value

        minimize_scalar(loss_at, bounds=np.log([1 / REACH, REACH]), options={"xatol": resolution})
        best = min(losses, key=losses.get)
        yield Fit(str(constant), constant.value, best, (in_use, losses[best]))


def interval_score(rows):
    """Return Gneiting and Raftery's score of 95 % intervals: the width, plus 40 times any miss.

    Each row has a truth, and the two ends. Rows with no interval do not count. A fit must not buy width with misses,
    so each percent that holds less than 95 adds the score once more.
    """
    truth, low, high = np.array([row for row in rows if np.isfinite(row).all()]).T
    widths, misses = high - low, np.maximum(low - truth, truth - high).clip(0)
    score, holding = np.mean(widths + 40 * misses), np.sum(misses == 0)
    words = f"score {score:.3g}, {holding} of {len(truth)} hold, width {np.median(widths):.3g}"
    return Loss(score * (1 + max(95 - 100 * holding / len(truth), 0)), words)


def root_mean_square(logarithms):
    value = math.sqrt(np.mean(np.square(logarithms)))
    return Loss(value, f"{100 * value:.3g} % off, as a root of squares")
