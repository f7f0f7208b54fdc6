"""What is left of a campaign in a store, and how a cluster would run it. Nothing is written."""

import logging
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from ...solver.arrays import Shape
from ...storage.store.files import Fault, damage_text
from ...storage.store.layout import VARIANTS
from ...storage.store.locking import refuse_other_content
from ...storage.store.reader import holds_store
from ...storage.store.salvage import Salvage
from ...storage.store.solve_files import checkpoint_faults
from ...storage.store.sweeps import Sweep, point_path, surveyed_sweep
from ..analysis.solve_table import SolveTable
from ..spec.campaign_spec import CampaignSpec
from ..spec.point_spec import PointSpec
from ..version import VERSION
from .disk import fields_bytes, require_room
from .policy import Policy
from .resume import Backlog, changed, continued, other_campaign
from .sizing import array_bytes
from .target import steered


class PolicySource(Protocol):
    def policy(self, spec: PointSpec, grids: Collection[Shape]) -> Policy: ...


@dataclass(frozen=True)
class PointPlan:
    """A point, with its spec as it goes on in its store."""

    spec: PointSpec
    store: Path
    backlog: Backlog
    state: Salvage | None


class CampaignPlan:
    """Refuses a campaign that does not go with the store, or does not fit the cluster."""

    def __init__(self, campaign_spec: CampaignSpec, store: Path, provider: PolicySource) -> None:
        refuse_other_content(store)
        self.name, self.store, self.campaign_spec = campaign_spec.name, store, campaign_spec
        self.sweep = continued_sweep(campaign_spec, store)
        if self.sweep is not None and holds_store(store):
            _tell_damage(store, surveyed_sweep(store)[1].faults)
        paths = [store] if self.sweep is None else [point_path(store, index) for index in self.sweep.order]
        self.points: list[PointPlan] = []
        """Each is followed by its variants."""
        for point, path in zip(campaign_spec.points, paths, strict=True):
            self.points.append(own := _point_plan(point, path, provider))
            for variant in own.spec.variant_specs():
                self.points.append(_point_plan(variant, path / VARIANTS / variant.variant_name, provider))
        work = [(point.spec, list(point.backlog.solves_by_grid())) for point in self.points]
        # The largest solve decides how many run side by side.
        spec, grids = max(work, key=lambda item: max((array_bytes(item[0], grid, 1) for grid in item[1]), default=0))
        self.policy = provider.policy(spec, grids)
        for spec, grids in work:
            for grid in grids:
                self.policy.size(spec, grid)

    @property
    def solves(self) -> int:
        return sum(point.spec.solves for point in self.points)

    @property
    def has_work(self) -> bool:
        return any(point.backlog.realizations() for point in self.points)

    def require_disk(self) -> None:
        needed = sum(fields_bytes(point.spec, point.backlog.fields_by_grid()) for point in self.points)
        require_room(needed, self.store)


def _point_plan(point: PointSpec, store: Path, provider: PolicySource) -> PointPlan:
    refuse_other_content(store)
    state = Salvage(store, VERSION) if holds_store(store) else None
    spec = point if state is None else continued(point, state)
    if state is not None:
        _tell_damage(store, state.faults | checkpoint_faults(store, VERSION))
    if state is not None and spec.target is not None and not Backlog(spec, state, retry=False).realizations():
        spec = steered(spec, SolveTable(state), lambda spec, grid: provider.policy(spec, [grid]))
    return PointPlan(spec, store, Backlog(spec, state), state)


def _tell_damage(store: Path, faults: Mapping[str, Fault]) -> None:
    if faults:
        logging.getLogger("lippmann").warning(f"{damage_text(store, faults)} What is lost is computed again.")


def continued_sweep(campaign_spec: CampaignSpec, store: Path) -> Sweep | None:
    """Return the sweep that goes on in `store`, with the points that are there first."""
    if not campaign_spec.swept:
        return None
    points = []
    if holds_store(store):
        stored, _ = surveyed_sweep(store)
        if stored is None or stored.parameters != campaign_spec.swept:
            there = "nothing" if stored is None else ", ".join(stored.parameters)
            raise other_campaign(store, f"it sweeps {there}, and this one {', '.join(campaign_spec.swept)}")
        if stored.name != campaign_spec.name:
            raise other_campaign(store, changed("name", stored.name, campaign_spec.name))
        points = stored.points
    wanted = [list(point.parameters.values()) for point in campaign_spec.points]
    for index, key in enumerate(campaign_spec.swept):
        old, new = (list(dict.fromkeys(values[index] for values in each)) for each in (points, wanted))
        if not set(old) <= set(new):
            raise other_campaign(store, changed(key, old, new), grows=True)
    points += [values for values in wanted if values not in points]
    return Sweep(campaign_spec.name, campaign_spec.swept, points, [points.index(values) for values in wanted])
