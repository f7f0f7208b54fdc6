"""The errors that the solver raises on purpose."""


class InputError(ValueError):
    """The input cannot be computed with. The message gives the cause and, where there is one, the cure."""


class BadValueError(InputError):
    """An `InputError` whose message starts with the keyword at fault, so a caller can prefix its place."""


class ConvergenceError(RuntimeError):
    """An iteration ended without meeting its stopping rule."""
