"""The errors that the solver raises on purpose."""

from typing import Any


class InputError(ValueError):
    """A `ValueError` for input that cannot be computed with.

    It is raised for a bad value, campaign or cluster file, for a solve that does not fit in memory, and for MPI ranks
    that do not start. The message gives the cause and, where there is one, the cure.
    """


class BadValueError(InputError):
    """An `InputError` whose message starts with the keyword at fault, so a caller can prefix its place."""


class ConvergenceError(RuntimeError):
    """A `RuntimeError` for a solve that ended without meeting its stopping rule, or a path that ended early.

    A campaign does not raise it. It records the solve as failed, and goes on.

    Attributes
    ----------
    curve : Curve or None
        From `simulate`: the steps that have converged.
    """

    curve: Any = None


class NoCardError(InputError):
    """This process has no GPU that works."""
