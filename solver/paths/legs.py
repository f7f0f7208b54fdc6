"""A load path: legs, each of which ends at some mean strains and stresses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..cell.mixed_loads import MixedLoad
from ..checks import finite_number, whole_number
from ..errors import BadValueError
from ..materials import Law
from ..physics import Physics
from ..physics.oriented import CAUSES, TEMPERATURE
from ..scheme.composition import Composition

LARGEST_STRAIN = 1.0
_MOST_STEPS = 10_000
_FORM = 'a list of legs, such as [{"strain_xx": 0.02}, {"stress_xx": 0}]'
_QUARTERS = (0.25, 0.5, 0.75, 1.0)
_STATIONS, _MOST_FRAMES = 32, 24


@dataclass(frozen=True, eq=False)
class Leg:
    end: MixedLoad
    """Its temperature is the change since the start of the path."""
    time: float
    """How long it takes."""
    steps: int | None

    @property
    def stops(self) -> Floats:
        """The shares of it at which steps must end."""
        return np.array(_QUARTERS) if self.steps is None else np.arange(1, self.steps + 1) / self.steps

    @property
    def stations(self) -> Floats:
        """Those at which all cells report. Most happens early in a leg, and most of all if time matters."""
        return self.stops if self.steps else (np.arange(1, _STATIONS + 1) / _STATIONS) ** (4 if self.time else 2)


class MainLoad(NamedTuple):
    """The first leg that has a load, and its largest component. A modulus and a proof stress are of these."""

    leg: int
    component: int


@dataclass(frozen=True, eq=False)
class LoadPath:
    """A place on it is the number of legs that are done, with the share of the next."""

    legs: tuple[Leg, ...]
    physics: Physics

    @classmethod
    def of(cls, given: object, physics: Physics, *, expands: bool = True) -> "LoadPath":
        if physics.unknowns == 1:
            raise BadValueError("path is for solids, but these materials have no stiffness. Leave it out.")
        given = [given] if isinstance(given, Mapping) else given
        if not isinstance(given, list | tuple) or not given or not all(isinstance(leg, Mapping) for leg in given):
            raise BadValueError(f"path is {given!r:.80}; it must be {_FORM}.")
        legs: list[Leg] = []
        for index, keys in enumerate(given):
            try:
                legs.append(_leg(keys, physics, legs[-1].end.temperature if legs else 0.0, expands))
            except BadValueError as error:
                raise BadValueError(f"path[{index}]: {str(error).removeprefix('load ')}") from None
        path = cls(tuple(legs), physics)
        if len(path.stations) > _MOST_STEPS + 1:
            raise BadValueError(f"path has {len(path.stations) - 1:,} steps; the limit is {_MOST_STEPS:,}.")
        if not any(leg.end.values.any() or leg.end.temperature for leg in legs):
            raise BadValueError("path has no strain, stress or temperature other than 0.")
        return path

    @classmethod
    def given(cls, legs: object, composition: Composition) -> "LoadPath":
        """Check a user's, against the materials too."""
        feels = any(isinstance(own, Law) and own.takes_temperature for own in composition.materials)
        return cls.of(legs, composition.physics, expands=TEMPERATURE in composition.causes or feels)

    def keys(self) -> list[dict[str, Any]]:
        """Return what gives this path again."""
        return [_keys(leg, self.physics) for leg in self.legs]

    @property
    def duration(self) -> float:
        return sum(leg.time for leg in self.legs)

    @property
    def stations(self) -> Floats:
        return _places([leg.stations for leg in self.legs])

    @property
    def ends(self) -> Integers:
        """The index among the stations at which each leg ends."""
        return np.cumsum([len(leg.stations) for leg in self.legs])

    @property
    def frames(self) -> Floats:
        """The places at which a store keeps the fields. The ends of the legs come first."""
        stops, ends = _places([leg.stops for leg in self.legs])[1:], np.arange(1.0, len(self.legs) + 1)
        others = np.setdiff1d(stops, ends)
        return np.union1d(_thinned(ends, _MOST_FRAMES), _thinned(others, _MOST_FRAMES - len(ends)))

    def times(self, places: Floats) -> Floats:
        return self._at(places, np.cumsum([leg.time for leg in self.legs]).tolist())

    def temperatures(self, places: Floats) -> Floats:
        return self._at(places, [leg.end.temperature for leg in self.legs])

    def _at(self, places: Floats, ends: Sequence[float]) -> Floats:
        return np.asarray(np.interp(places, np.arange(len(ends) + 1), [0.0, *ends]))

    @property
    def main_load(self) -> MainLoad | None:
        for index, leg in enumerate(self.legs):
            if leg.end.values.any():
                named = leg.end.values * leg.end.is_gradient
                return MainLoad(index, int(np.abs(named if named.any() else leg.end.values).argmax()))
        return None

    @property
    def shown(self) -> list[int]:
        """The components that say the most: those that are loaded, or else the normal ones."""
        loaded = [place for place, name in enumerate(self.physics.components) if name in self.loaded]
        return loaded or list(range(self.physics.dimension))

    @property
    def loaded(self) -> set[str]:
        """The components that are given a value other than 0."""
        is_loaded = np.any([leg.end.values != 0 for leg in self.legs], axis=0)
        return {name for name, flag in zip(self.physics.components, is_loaded, strict=True) if flag}


def _leg(keys: Mapping[str, Any], physics: Physics, temperature: float, expands: bool) -> Leg:
    load = {key: value for key, value in keys.items() if key not in ("steps", "time")}
    if not keys:
        raise BadValueError(f"it is empty. A path is {_FORM}.")
    if (time := finite_number("time", keys.get("time", 0))) < 0:
        raise BadValueError(f"time is {time:g}; it is how long the leg takes, so it must be at least 0.")
    if others := load.keys() & {*CAUSES} - {TEMPERATURE}:
        raise BadValueError(f"{min(others)} is for a load on elastic phases, and not for a path.")
    end = MixedLoad.of(load or {"stress_xx": 0}, physics, [TEMPERATURE] * expands)
    if (largest := np.abs(end.values[end.is_gradient]).max(initial=0)) >= LARGEST_STRAIN:
        raise BadValueError(f"a strain is {largest:g}, but the laws are for small strains. 1 % is 0.01.")
    steps = None if keys.get("steps") is None else whole_number("steps", keys["steps"], 1, _MOST_STEPS)
    held = end.temperature if TEMPERATURE in load else temperature
    return Leg(MixedLoad(physics, end.values, end.is_gradient, {TEMPERATURE: held}), time, steps)


def _keys(leg: Leg, physics: Physics) -> dict[str, Any]:
    items = zip(physics.components, leg.end.values.tolist(), leg.end.is_gradient, strict=True)
    keys = {
        f"{'strain' if is_strain else 'stress'}_{name}": value for name, value, is_strain in items if is_strain or value
    }
    return keys | {TEMPERATURE: leg.end.temperature, "time": leg.time} | ({"steps": leg.steps} if leg.steps else {})


def _places(shares: Sequence[Floats]) -> Floats:
    return np.concatenate([[0.0], *(index + own for index, own in enumerate(shares))])


def _thinned(places: Floats, most: int) -> Floats:
    count = max(min(most, len(places)), 0)
    return places[np.arange(1, count + 1) * len(places) // max(count, 1) - 1]
