"""The task graph pack → voxelize → solve of one point: what each task needs, and which are unfinished."""

from enum import IntEnum
from typing import NamedTuple

from ...solver.arrays import Shape
from ...storage.store.layout import grid_name
from ...storage.store.solve_files import SolveKey
from ..planning.costs import solves_together
from ..planning.resume import Backlog
from ..spec.point_spec import PointSpec


class TaskKind(IntEnum):
    """In lower case, these are the tasks' names on dask's dashboard."""

    PACK = 0
    VOXELIZE = 1
    SOLVE = 2
    REDUCE = 3
    CONTROL = 4
    AHEAD = 5


class Task(NamedTuple):
    kind: TaskKind
    realization: int = 0
    grid: Shape = ()
    loads: tuple[str, ...] = ()

    @property
    def key(self) -> SolveKey:
        return SolveKey(self.realization, self.grid, "".join(self.loads[:1]))

    @property
    def name(self) -> str:
        place = "control" if self.kind == TaskKind.CONTROL else grid_name(self.grid)
        return f"{self.realization} {place} {' '.join(self.loads)}".rstrip()


class Graph:
    """Unfolds the backlog a few realizations at a time. The rest wait as missing marks, and cost no memory."""

    def __init__(self, spec: PointSpec, backlog: Backlog) -> None:
        self._spec, self._backlog = spec, backlog
        self._later = backlog.realizations()[::-1]
        self.open: dict[int, set[Task]] = {}
        """The unfinished tasks of each realization that has some."""
        self._needs: dict[int, dict[Task, tuple[Task, ...]]] = {}
        """Of all tasks of those realizations. Among the needs of one, a `pack` stands first."""

    @property
    def is_unfolded(self) -> bool:
        return not self._later

    @property
    def realizations_left(self) -> int:
        return len(self._later) + len(self.open)

    @property
    def has_only_controls_left(self) -> bool:
        """Whether no realization that is still to be unfolded is solved."""
        return bool(self._later) and self._later[-1] >= self._spec.realizations

    @property
    def is_finished(self) -> bool:
        return not self._later and not self.open

    def unfold(self, realizations: int) -> list[Task]:
        """Return the tasks of the next realizations, each after those that it needs."""
        tasks: list[Task] = []
        for _ in range(min(realizations, len(self._later))):
            realization = self._later.pop()
            self._needs[realization] = self._tasks_of(realization)
            self.open[realization] = set(self._needs[realization])
            tasks += self._needs[realization]
        return tasks

    def lacks(self, task: Task) -> bool:
        return task in self.open.get(task.realization, ())

    def needs(self, task: Task) -> tuple[Task, ...]:
        return self._needs[task.realization][task]

    def is_ready(self, task: Task) -> bool:
        return not any(map(self.lacks, self.needs(task)))

    def takes_packing(self, task: Task) -> bool:
        if task.kind == TaskKind.CONTROL:
            return bool(self.needs(task))
        makes_voxels = task.kind == TaskKind.VOXELIZE or not self._spec.reads_images
        return makes_voxels and self._spec.microstructure.has_shapes

    def finish(self, task: Task) -> None:
        self.open[task.realization].remove(task)
        if not self.open[task.realization]:
            del self.open[task.realization], self._needs[task.realization]

    def reopen(self, task: Task) -> None:
        """Make a task of an open realization unfinished again."""
        self.open[task.realization].add(task)

    def split(self, task: Task) -> None:
        """Give each of its loads a task of its own, which saves checkpoints and fails for itself alone."""
        needs = self._needs[task.realization]
        for load in task.loads:
            needs[single := task._replace(loads=(load,))] = needs[task]
            self.reopen(single)
        self.finish(task)

    def again(self, task: Task) -> list[Task]:
        """Return what is still to do of a task that has been tried."""
        parts = [task._replace(loads=(load,)) for load in task.loads if len(task.loads) > 1]
        return list(filter(self.lacks, [task, *parts]))

    def abandon(self, task: Task) -> list[Task]:
        """Drop a task that failed with all that need it, and return them."""
        dropped = [task]
        for other, needs in self._needs[task.realization].items():
            if any(need in dropped for need in needs):
                dropped.append(other)
        dropped = list(filter(self.lacks, dropped))
        for each in dropped:
            self.finish(each)
        return dropped

    def _tasks_of(self, realization: int) -> dict[Task, tuple[Task, ...]]:
        work, has_shapes = list(self._backlog.work(realization)), self._spec.microstructure.has_shapes
        needs_shapes = has_shapes and any(item.needs_image or not self._spec.reads_images for item in work)
        packs = [Task(TaskKind.PACK, realization)] if needs_shapes or self._backlog.needs_source(realization) else []
        tasks: dict[Task, tuple[Task, ...]] = dict.fromkeys(packs, ())
        if self._backlog.needs_control(realization):
            tasks[Task(TaskKind.CONTROL, realization)] = tuple(packs)
        for item in work:
            needs = tuple(packs)
            if item.needs_image:
                tasks[image := Task(TaskKind.VOXELIZE, realization, item.grid)] = needs
                needs = (image,) if self._spec.reads_images else (*packs, image)
            is_one = item.loads == self._spec.options.loads and solves_together(self._spec, item.grid, realization)
            groups = [item.loads] if is_one else [(load,) for load in item.loads]
            tasks |= {Task(TaskKind.SOLVE, realization, item.grid, loads): needs for loads in groups}
        return tasks
