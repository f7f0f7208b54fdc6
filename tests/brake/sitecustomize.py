"""Makes the solver processes obey `clusters.Brake`. Python imports this at its start, from PYTHONPATH."""

import json
import os
import sys
import time
from pathlib import Path


class BrakedContext:
    """A solve tells each iteration before it saves it. Held there, it stays in mid-solve and can still be stopped."""

    def __init__(self, label, context):
        self._label, self._context = label, context

    def __getattr__(self, name):
        return getattr(self._context, name)

    def tell(self, iteration, error):
        self._context.tell(iteration, error)
        while self._is_held(iteration) and not self._context.must_stop():
            time.sleep(0.05)
            self._context.tell(iteration, error)

    def _is_held(self, iteration):
        rules = json.loads(Path(os.environ["BRAKE_FILE"]).read_text())
        return any(iteration >= limit and label.items() <= self._label.items() for limit, label in rules)


if "lippmann.workflow.workers.solver_process" in sys.orig_argv:
    from lippmann.workflow.workers.fast_imports import uncollected

    with uncollected():
        from lippmann.workflow.tasks import execution

    execute = execution.execute
    execution.execute = lambda request, context: execute(request, BrakedContext(request.label or {}, context))
