"""Carrying out a task on one rank."""

import errno
import pickle
import time
from functools import lru_cache

from ...solver.backend.cuda.card import hold_card
from ...solver.errors import NoCardError
from ..errors import cause_of
from .messages import NoStoreError, Placeholder, PostponedError, TaskContext, TaskEnding, TaskReport, TaskRequest

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)

_open_shared = lru_cache(maxsize=4)(pickle.loads)


def execute(request: TaskRequest, context: TaskContext) -> TaskReport:
    try:
        if request.card is not None:
            hold_card(request.card)
        function, *arguments = pickle.loads(request.call)
        arguments = [pickle.loads(request.packing) if each is Placeholder.PACKING else each for each in arguments]
        start = time.perf_counter()
        answer = function(_open_shared(request.shared), *arguments, context)
        return TaskReport(TaskEnding.DONE, pickle.dumps(answer), seconds=time.perf_counter() - start)
    except PostponedError:
        return TaskReport(TaskEnding.POSTPONED)
    except NoCardError as error:
        return TaskReport(TaskEnding.NO_GPU, cause=str(error))
    except NoStoreError as error:
        return TaskReport(TaskEnding.NO_STORE, cause=str(error))
    except Exception as error:
        if isinstance(error, OSError) and error.errno in _NO_ROOM:
            return TaskReport(TaskEnding.NO_STORE, cause=f"the store cannot be written: {str(error.strerror).lower()}.")
        return TaskReport(TaskEnding.FAILED, cause=cause_of(error))
