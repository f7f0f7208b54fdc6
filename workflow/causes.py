"""The words that are recorded for a failure."""

from ..solver import ConvergenceError, InputError
from ..storage import StorageError


class JobError(RuntimeError):
    """A job failed in another process. The message is the cause."""


def cause_of(error: BaseException) -> str:
    """Return one line. Lippmann's own errors explain themselves; any other needs its type."""
    worded = isinstance(error, ConvergenceError | InputError | StorageError | JobError)
    return " ".join((str(error) if worded else f"{type(error).__name__}: {error}").split())
