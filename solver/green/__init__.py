"""Discrete Green operators."""

from collections.abc import Callable

from .base import GreenOperator, Setting
from .filtered import filtered

__all__ = ["GREEN_OPERATORS", "GreenOperator", "Setting"]

GREEN_OPERATORS: dict[str, Callable[[Setting], GreenOperator]] = {"filtered": filtered}
