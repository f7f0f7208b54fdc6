"""The error of a cluster, and the words that are recorded for any failure."""

from ..solver.errors import ConvergenceError, InputError
from ..storage import StorageError


class ClusterError(InputError):
    """An `InputError` for a cluster whose jobs are refused, never start, or keep dying.

    `Campaign.run` and `Service.wait` raise it. Finished solves are kept. Once the cluster works or its file is mended,
    the same run goes on.
    """


def cause_of(error: BaseException) -> str:
    """Return one line. Lippmann's own errors explain themselves; any other needs its type."""
    worded = isinstance(error, ConvergenceError | InputError | StorageError)
    return " ".join((str(error) if worded else f"{type(error).__name__}: {error}").split())
