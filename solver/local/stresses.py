"""The stresses in a cell's phases under any load, and the load at which one of them begins to fail."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats, Integers
from ..backend.parallel.decomposition import Decomposition
from ..checks import number_within
from ..errors import InputError
from ..materials import Elastic, Material
from ..materials.strength import limits_of
from ..physics import Physics
from ..physics.oriented import CAUSES, expansion_of
from ..scheme.composition import Composition
from .distribution import Distribution, Tally
from .invariants import fill_exposures, measure_names, measures_of
from .points import Factors, Points, RankStresses, has_stresses

FAILED_SHARE = 0.01
RAYS = 24
_TALLIES_AT_ONCE = 200
# A fixed stress may leave a point only so little of its strength.
_LEAST_ROOM = 2.0**-8

Group = Sequence[int]


def strength_of(material: Material) -> Any:
    return material.strength if isinstance(material, Elastic) and has_stresses(material) else None


def checked_share(key: str, share: object) -> float:
    return number_within(key, share, 1e-4, 0.5)


def has_phases(composition: Composition) -> bool:
    return composition.physics.has_bounds and not (composition.is_field or composition.has_resistance)


def require_phases(composition: Composition) -> None:
    if not has_phases(composition):
        raise InputError("the fields in each phase need solids or conductors, with no interface_resistance.")


def require_strengths(materials: Sequence[Material], physics: Physics) -> None:
    having: list[Any] = [own for own in materials if strength_of(own) is not None]
    if not having:
        raise InputError("no solid has a strength, so none can fail. Give one, as in strength = 80.")
    solids: list[Any] = [own for own in materials if has_stresses(own)]
    if physics.dimension == 2 and physics.plane == "strain" and any(len(own.voigt) == 3 for own in solids):
        raise InputError("a strength needs the stress along z, of which a 3 × 3 matrix says nothing. Give a 6 × 6 one.")


def scaled_and_fixed(load: Any) -> tuple[Any, Any]:
    """Return the part of a load that grows until something fails, and any that stays, such as a temperature."""
    causes = {key: value for key, value in load.items() if key in CAUSES} if isinstance(load, Mapping) else {}
    others = {key: value for key, value in load.items() if key not in CAUSES} if causes else {}
    return (others, dict.fromkeys(others, 0.0) | causes) if any(others.values()) else (load, None)


@dataclass(frozen=True, eq=False)
class Stresses:
    """All `ranks` must ask alike. Threads that have ended leave several `parts` to one."""

    parts: Sequence[RankStresses]
    ranks: Decomposition
    physics: Physics
    materials: Sequence[Material]
    factors_of: Callable[[Any], Factors]
    """From a load as the user gives it."""
    sizes: Mapping[str, float]
    """The largest mean strain of each solved load that has one."""

    def __post_init__(self) -> None:
        RankStresses.prepare(self.parts, self.ranks)

    def statistics(self, load: Any, groups: Sequence[Group]) -> list[dict[str, Distribution]]:
        names, factors = measure_names(self.physics), self.factors_of(load)
        found = self._tallied(
            [factors], groups, len(names), self._scale(factors), lambda own: measures_of(*own.stresses)
        )
        return [dict(zip(names, own, strict=True)) for own, _ in found]

    def failures(self, load: Any, groups: Sequence[Group], share: float) -> Floats:
        """Return [as given or reversed, group]: the factor on a load at which a `share` of each has failed."""
        scaled, fixed = scaled_and_fixed(load)
        return self._factors([scaled, None, fixed], np.array([[1.0, 0], [-1, 0]]), groups, share)

    def envelope(self, first: Any, second: Any, groups: Sequence[Group], share: float) -> Floats:
        """Return [ray, load]: the factors on two loads at which the first group fails, all around."""
        (first, fixed), (second, other) = scaled_and_fixed(first), scaled_and_fixed(second)
        if other is not None:
            raise InputError("the envelope's second load has a part that stays. Give that with the first load.")
        loads, angles = [first, second, fixed], 2 * np.pi * np.arange(RAYS) / RAYS
        # Rays are spread evenly in terms of the strengths along the two loads, which may differ a hundredfold.
        alone = self._factors(loads, np.r_[np.eye(2), -np.eye(2)], groups, share).min(axis=1).reshape(2, 2)
        alone = np.where(np.isfinite(alone), alone, np.nan_to_num(alone[::-1], posinf=1))
        rays = np.column_stack([np.cos(angles), np.sin(angles)]).round(12)
        rays *= np.where(rays < 0, alone[1], alone[0])
        factors = self._factors(loads, rays, groups, share).min(axis=1, keepdims=True)
        return np.asarray(rays * np.where(np.isfinite(factors), factors, np.nan))

    def at_centers(self, load: Any, phases: Sequence[int]) -> Iterator[tuple[RankStresses, Points]]:
        is_wanted, factors = np.isin(np.arange(len(self.materials)), phases), self.factors_of(load)
        return (
            (part, own)
            for part in self.parts
            for own in part.points([factors], is_wanted, at_centers=True, with_moments=False)
        )

    def _factors(self, loads: Sequence[Any], rays: Floats, groups: Sequence[Group], share: float) -> Floats:
        factors = [{} if load is None else self.factors_of(load) for load in loads]
        limits = np.array([limits_of(strength_of(own)) for own in self.materials])
        stresses = np.abs(rays).max(axis=0) @ [self._scale(own) for own in factors[:2]]

        def exposures(points: Points) -> Floats:
            found = np.empty((*points.stresses[0].shape[:2], len(rays)))
            first, second, fixed = points.stresses
            fill_exposures(found, first, second, fixed, rays, limits, points.phases)
            return found

        found = self._tallied(factors, groups, len(rays), stresses / limits[limits > 0].min() / _LEAST_ROOM, exposures)
        with np.errstate(divide="ignore"):
            rows = [(np.array([each.percentile(100 - 100 * share) for each in own]), reach) for own, reach in found]
            # A phase that the grid does not hold never fails.
            return np.transpose([np.where(own >= reach, 0, 1 / np.nan_to_num(own)) for own, reach in rows])

    def _tallied(
        self,
        loads: Sequence[Factors],
        groups: Sequence[Group],
        count: int,
        scale: float,
        read: Callable[[Points], Floats],
    ) -> Iterator[tuple[list[Distribution], float]]:
        """Yield the distributions of each group, and how far they reach."""
        step = max(1, _TALLIES_AT_ONCE // count)
        for some in (groups[start : start + step] for start in range(0, len(groups), step)):
            places: Integers = np.full(len(self.materials), -1)
            for place, phases in enumerate(some):
                places[list(phases)] = place
            tally = Tally(len(some), count, scale)
            for part in self.parts:
                for points in part.points(loads, places >= 0, with_moments=len(loads) == 1):
                    tally.add(read(points), places[points.phases], points)
            yield from ((own, tally.reach) for own in tally.distributions(self.ranks))

    def _scale(self, factors: Factors) -> float:
        """Return about the largest stress that a solid could have."""
        solids = [own for own in self.materials if has_stresses(own)]

        def size(load: str) -> float:
            if load not in CAUSES:
                return self.sizes[load]
            return max(
                float(np.abs(0 if (own := expansion_of(each, load)) is None else own).max()) for each in self.materials
            )

        return float(self.physics.table(solids).max()) * math.fsum(
            abs(own) * size(load) for load, own in factors.items()
        )
