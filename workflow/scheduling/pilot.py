"""Short solves of a campaign's first realization. They tell `lippmann plan` the iterations and the speed."""

import statistics
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ...solver import ConvergenceError, InputError
from ...solver.arrays import Shape
from ...storage import StorageError
from ...storage.store.writer import StoreWriter
from ..spec.microstructures import Sample
from ..spec.point_spec import PointSpec
from ..spec.recording import description_of, layout_of
from ..workers.scratch import scratch_folder
from .trial import TooLongError, Trial, trial_grid, try_grid

# For all trials, and for making or reading one microstructure. Compiling the kernels does not count.
_SECONDS, _PACK_SECONDS = 5.0, 10.0


class Pilot:
    """Tries the points of a campaign in turn, until its time is spent. The others are taken to be like those."""

    def __init__(self) -> None:
        self._spent = 0.0
        self._trials: dict[tuple[int, Shape], Trial] = {}
        self._pack_seconds: dict[int, float] = {}

    def run(self, spec: PointSpec, grids: list[Shape]) -> None:
        """What fails here is left to the run, which says why."""
        # Making shapes cannot be cut short, as reading an image can.
        is_slow = spec.microstructure.has_shapes and spec.microstructure.pack_seconds > _SECONDS
        if not grids or is_slow or self._spent > _SECONDS:
            return
        with suppress(TooLongError, InputError, StorageError, OSError), self._first_realization(spec) as sample:
            self._spent += self.pack_seconds(spec)
            for place, grid in enumerate(grids):
                if self.trial(spec, grid) is None and (not place or self._spent <= _SECONDS):
                    with suppress(ConvergenceError):
                        if (trial := try_grid(spec, sample, grid)) is not None:
                            self._trials[id(spec), trial_grid(grid)] = trial
                            self._spent += trial.seconds

    def trial(self, spec: PointSpec, grid: Shape) -> Trial | None:
        return self._trials.get((id(spec), trial_grid(grid)))

    def factors(self, spec: PointSpec, grid: Shape) -> tuple[float, float]:
        """Return the time of the set-up and that of the iterations, each over the model's."""
        own = self.trial(spec, grid)
        trials = list(self._trials.values()) if own is None else [own]
        if not trials:
            return 1.0, 1.0
        return statistics.median(each.set_up for each in trials), statistics.median(each.iterating for each in trials)

    def pack_seconds(self, spec: PointSpec) -> float:
        return self._pack_seconds.get(id(spec), spec.microstructure.pack_seconds)

    @contextmanager
    def _first_realization(self, spec: PointSpec) -> Iterator[Sample]:
        if spec.microstructure.has_shapes:
            sample = self._packed(spec, Path())
            # The first call may have loaded the kernels.
            is_suspect = self.pack_seconds(spec) > 2 * spec.microstructure.pack_seconds
            yield self._packed(spec, Path()) if is_suspect else sample
        else:
            # An image is only ever solved from a store, so it gets one for the moment.
            with scratch_folder() as folder, StoreWriter(folder) as writer:
                writer.prepare(description_of(spec), layout_of(spec), {})
                yield self._packed(spec, folder)

    def _packed(self, spec: PointSpec, store: Path) -> Sample:
        start = time.perf_counter()

        def check() -> None:
            if time.perf_counter() - start > _PACK_SECONDS:
                raise TooLongError

        packing = spec.microstructure.pack(store, spec.seed, 0, is_stored=False, check=check)
        self._pack_seconds[id(spec)] = time.perf_counter() - start
        return Sample(store, 0, packing)
