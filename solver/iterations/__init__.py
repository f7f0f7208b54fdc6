"""Iterative methods for the discrete equation."""

from .base import Method
from .cg import conjugate_gradients

METHODS: dict[str, Method] = {"cg": conjugate_gradients}
